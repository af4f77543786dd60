"""What is mailed or stored does not depend on the language of whoever acted."""

import json
from html import unescape

import pytest

from connected_apps.models import Approval, AuditEvent, Delivery, Member, Organization
from tests.approvals.conftest import WRITE, answer, link
from tests.developers.conftest import dev, roles  # noqa: F401
from tests.governance.test_requests import ask
from tests.languages.conftest import browser_of, said, speak
from tests.sharing.conftest import connect
from tests.support.factories import PASSWORD, MemberFactory
from tests.support.user_agent import UserAgent


@pytest.fixture
def mails(mailoutbox, transactional_db):
    def by_address():
        return {to: each for each in mailoutbox for to in each.to}

    return by_address


def languages(mails):
    return {to: each.extra_headers["Content-Language"] for to, each in mails().items()}


def test_each_admin_and_the_member_are_written_to_in_their_own_language(
    app, member, boss, portal, mails, every_language
):
    Organization.objects.update(third_party_apps="RESTRICTED")
    by_claim, by_login, lacking, unknown = (
        MemberFactory(organization=member.organization, roles=["app_admin"], locale=locale)
        for locale in ("de-CH", "", "he", "")
    )
    browser_of(by_claim, "es").get("/oauth2/connected-apps")
    browser = speak(UserAgent(), "ar")
    login = browser.get("/accounts/login/")
    browser.submit(login, username=by_login.user.username, password=PASSWORD)
    speak(portal, "fr").get(portal.root, {"ui_locales": "es"})
    speak(app.agent, "ja")

    ask(app)
    portal.submit(portal.get(f"{portal.root}requests/"), do="approve", limit="none")

    expected = {by_claim: "de", by_login: "ar", lacking: "en", boss: "fr", member: "ja"}
    expected = {each.user.email: code for each, code in expected.items()}
    assert languages(mails) == expected | {unknown.user.email: "en-us"}
    assert "Dokumente der Mitglieder lesen" in mails()[by_claim.user.email].body
    assert "Read their documents" in mails()[lacking.user.email].body
    assert "\u2068Notes\u2069" in mails()[by_login.user.email].subject
    assert said("ja", "Go back to the app and connect it again.") in mails()[member.user.email].body


def test_an_approval_is_stored_in_english_and_read_in_the_members_language(
    app, member, delete, mails, webhook
):
    speak(app.agent, "de").get("/oauth2/connected-apps")
    speak(app.http, "fr")

    url = link(delete())

    assert Approval.objects.get().summary == "Delete the document “Q3 plan”"
    stored = [*AuditEvent.objects.values_list("details"), *Delivery.objects.values_list("payload")]
    assert "Delete the document" in json.dumps(stored)
    assert "löschen" not in json.dumps(stored, ensure_ascii=False)
    assert "Das Dokument „Q3 plan“ löschen" in mails()[member.user.email].body
    assert "Das Dokument „Q3 plan“ löschen" in app.agent.get(url).text
    answer(app.agent, url)
    speak(app.http, "ja")  # The sentence is a part of what was approved.
    assert delete().status_code == 204


@pytest.mark.parametrize(
    ("language", "quoted"),
    [("fr", "« Q3 plan »"), ("ja", "「Q3 plan」"), ("ar", "«Q3 plan»"), ("zh-Hans", "“Q3 plan”")],
)
def test_a_translated_sentence_keeps_its_own_quotation_marks(member, delete, language, quoted):
    Member.objects.update(locale=language)

    link(delete())

    assert quoted in Approval.objects.get().translations[language.lower()]


def test_our_own_sentence_for_an_approval_is_translated_when_it_is_shown(app, member, portal):
    token = connect(app, {f"ask:{member.pk}:{WRITE}": "yes"})["access_token"]
    speak(app.http, "fr")
    english = "Run the action “{action}” on {resource}"
    values = {"action": "create", "resource": "documents"}

    url = link(
        app.call(token, method="post", data={"title": "New"}, content_type="application/json")
    )

    assert Approval.objects.get().summary == english.format(**values)
    german = said("de", english).format(**values)
    assert german in unescape(speak(app.agent, "de").get(url).text)
    assert german in speak(portal, "de").read("activity/")


def test_activity_and_its_download_are_in_the_readers_language(app, member, portal):
    Member.objects.filter(pk=member.pk).update(name="=1+1")
    speak(app.agent, "ja")
    app.tokens(scope="read:documents")
    sentence = "{member} connected {client}, allowing {scopes}"
    values = {"member": "=1+1", "client": "Notes", "scopes": "read:documents"}

    download = speak(portal, "ar").get(f"{portal.root}activity/?format=csv")
    in_german = speak(portal, "de").read("activity/")

    assert said("de", sentence).format(**values) in in_german
    rows = b"".join(download.streaming_content).decode()
    assert said("ar", sentence).format(**values | {"scopes": "\u2068read:documents\u2069"}) in rows
    assert '"\u2068=' not in rows


@pytest.mark.parametrize(
    ("fields", "text", "values"),
    [
        (
            {"redirect_uris": "ftp://a.example"},
            "%(uri)s: this scheme cannot receive a redirect.",
            {"uri": "ftp://a.example"},
        ),
        (
            {"jwks": "-----BEGIN PUBLIC KEY-----\nMA"},
            "The key is damaged or cut short. Copy all of it again.",
            {},
        ),
        ({"jwks": '{"keys": [{}, {}]}'}, "The key's kty or crv is missing or misspelt.", {}),
    ],
)
def test_a_developers_form_refuses_in_their_language(dev, fields, text, values):  # noqa: F811
    page = speak(dev, "de").send("save", **fields)

    assert page.status_code == 400
    assert said("de", text) % values in unescape(page.text)


def test_a_rules_refusal_is_put_in_the_admins_words(dev):  # noqa: F811
    page = speak(dev, "de").press(dev.path, "retire_secret")

    assert page.status_code == 400
    assert said("de", "The client has no next secret. Start a rotation first.") in page.text
