"""What a developer does on the pages, and what nobody else can."""

import re

import pytest
from django.core.cache import cache
from django.core.management import call_command

from connected_apps.adapter import Adapter
from connected_apps.core.events import refusals
from connected_apps.formats import limits
from connected_apps.models import AuditEvent, Client, Grant, Member
from connected_apps.models.clients import DEVELOPERS_FIELDS
from connected_apps.pages.developer.views import AppPage
from tests.developers.conftest import READ, Developer, text
from tests.support.app import REDIRECT_URI, App, ok
from tests.support.console import hidden_fields, shown_secret
from tests.support.documents import FakeInternet
from tests.support.factories import MemberFactory
from tests.support.signers import KeyedApp, Signer
from tests.support.user_agent import UserAgent, callback

METHODS = ("get", "head", "post", "put", "patch", "delete", "options")


@pytest.mark.parametrize("type", ["third_party", "third_party_public"])
def test_a_draft_works_at_home_and_nowhere_else(dev, outsider, type):
    dev.make(type)
    dev.send("save", description="Call Acme")
    home, away = dev.app_of(dev.member), dev.app_of(outsider)

    assert "this site has not reviewed it" in home.authorize().text
    assert home.call(home.tokens()["access_token"]).status_code == 200
    page = away.authorize()
    assert (page.status_code, "not published" in page.text) == (403, True)
    assert "Acme" not in page.text
    assert "Ask for access" not in page.text
    away.agent.submit(page, decision="allow", member_id=outsider.pk)
    assert not outsider.grants.exists()


def test_an_app_outlives_its_author_and_cleanup(dev, clock):
    colleague = Developer(MemberFactory(organization=dev.client.owner, roles=["app_developer"]))
    dev.member.user.delete()
    Client.objects.update(created_at="2020-01-01T00:00Z")
    call_command("connected_apps_cleanup")

    assert "Notes" in colleague.read(dev.path)


@pytest.mark.parametrize("who", ["stranger", "member", "admin", "other", "other_at_home", "off"])
def test_nobody_else_gets_in(dev, outsider, configure, who):
    own = {"organization": dev.client.owner}
    visitor = {
        "member": lambda: MemberFactory(**own, roles=["editor"]),
        "admin": lambda: MemberFactory(**own, roles=["app_admin"]),
        "off": lambda: dev.member,
    }.get(who, lambda: outsider)()
    browser = Developer(visitor)
    if who == "stranger":
        browser.logout()
        browser.cookies["csrftoken"] = "a" * 32
    configure(DEVELOPER_PAGES=who != "off")
    paths = [dev.path, f"{dev.path}try/?scope=openid"]
    if who != "other_at_home":
        browser.root, paths = dev.root, ["", *paths]
    events, fields = AuditEvent.objects.count(), {"name": "Taken", "confirmed": "0"}
    fields |= {"type": "third_party", "redirect_uris": REDIRECT_URI, "url": "https://a.example/"}

    answers = [getattr(browser, m)(browser.root + path) for path in paths for m in METHODS]
    answers += [
        browser.press(p, do, **fields) for p in paths for do in ["create", *AppPage.actions]
    ]

    assert {each.status_code for each in answers} <= {302, 303, 403, 404}
    assert [each for each in answers if "Notes" in each.text] == []
    assert AuditEvent.objects.count() == events


class NoDevelopers(Adapter):
    def get_organization_developers(self, organization, by_role):
        return Member.objects.exclude(pk__in=by_role)


def test_the_adapter_can_choose_but_only_among_members(dev, outsider, configure):
    configure(ADAPTER=f"{__name__}.NoDevelopers")
    plain = Developer(MemberFactory(organization=dev.client.owner))

    found = [each.get(dev.root).status_code for each in (dev, plain, Developer(outsider))]

    assert found == [404, 200, 404]


def test_forged_fields_have_no_effect(dev, outsider):
    forged = {
        field.name: "1" for field in Client._meta.fields if field.name not in DEVELOPERS_FIELDS
    }
    forged |= {"owner": outsider.organization_id, "publication": "published", "type": "first_party"}
    before = Client.objects.values().get()

    dev.send("save", description="New", **forged)
    assert (
        dev.press("", "create", name="X", redirect_uris=REDIRECT_URI, **forged).status_code == 400
    )
    second = dev.make(**forged | {"type": "third_party"})

    after = Client.objects.values().get(pk=before["id"])
    assert {name for name in before if before[name] != after[name]} == {"description", "updated_at"}
    made = Client.objects.values().get(pk=second.pk)
    differing = {name for name in before if before[name] != made[name]}
    assert differing <= {"id", "secret_digest", "secret_last_four", "created_at", "updated_at"}


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("name", " "),
        ("name", "x" * 256),
        ("name", "a\0"),
        ("name", "a\u202eb"),
        ("redirect_uris", ""),
        ("redirect_uris", "http://app.example/"),
        ("redirect_uris", "javascript:alert(1)"),
        ("logo_url", "http://localhost/logo.png"),
        ("jwks_uri", "https://10.0.0.1/keys"),
        ("jwks_uri", "https://intranet/keys"),
        ("jwks", "{"),
    ],
)
def test_bad_input_is_refused_at_its_field(dev, published, field, value):
    page = dev.send("save", **{"description": "Kept", field: value})

    assert (page.status_code, list(page.context["sent"].errors)) == (400, [field])
    assert ("Kept" in page.text, Client.objects.get().description) == (True, "")


def test_a_secret_is_shown_once_and_rotated_in_two_phases(dev):
    old = dev.app_of(dev.member)
    page = dev.open()
    first, again = dev.send("new_secret", page), dev.send("new_secret", page)
    dev.secret = shown_secret(first)
    new = dev.app_of(dev.member)

    assert shown_secret(again) == dev.secret not in dev.open().text
    assert "never been used" in dev.send("retire_secret").text
    assert [each.introspect("x").status_code for each in (old, new)] == [200, 200]
    assert "Only the new secret works" in dev.agree(dev.send("retire_secret")).text
    assert [each.introspect("x").status_code for each in (old, new)] == [401, 200]


def test_an_outdated_form_says_who_changed_it_and_keeps_what_was_typed(dev):
    colleague = Developer(MemberFactory(organization=dev.client.owner, roles=["app_developer"]))
    colleague.path, page = dev.path, dev.open()
    colleague.send("save", redirect_uris=f"{REDIRECT_URI}\r\n{REDIRECT_URI}2")

    refused = dev.send("save", page, description="Mine")
    assert (refused.status_code, f"{colleague.member} set the redirect URIs" in text(refused)) == (
        409,
        True,
    )
    dev.send("save", refused)

    client = Client.objects.get()
    assert (client.description, len(client.redirect_uris)) == ("Mine", 2)


def test_use_and_refusals_name_nobody(dev, published, outsider):
    refusals.written_in.cache_clear()
    published.tokens(scope=READ)
    published.secret = "wrong"
    published.introspect("x")

    page = dev.open()

    assert page.context["use"] == {"connections": 1, "organizations": 1}
    assert "The secret is wrong" in page.text
    theirs = ["Globex", "globex", outsider.pk, outsider.organization_id, outsider.user.username]
    assert [each for each in theirs if each in page.text] == []


def test_keys_are_fetched_only_from_public_addresses(dev, published, monkeypatch):
    refusals.written_in.cache_clear()
    dev.send("save", jwks_uri="https://keys.example/jwks")
    signing = KeyedApp(None, {"client_id": published.id, "redirect_uris": []}, signer=Signer())
    (internet := FakeInternet(monkeypatch)).addresses = ["10.1.2.3"]

    assert signing.introspect("x").status_code in (400, 401)

    assert internet.connections == []
    assert "10.1.2.3" in dev.client.refused_requests.get().cause
    assert ("could not be fetched" in (page := dev.open().text), "10.1.2.3" in page) == (
        True,
        False,
    )


def test_the_sample_works(dev):
    example, agent = dev.open().context["example"], UserAgent(dev.member.user)
    code = callback(agent.submit(agent.get(example["authorization_url"]), decision="allow"))["code"]
    verifier = re.search(r"code_verifier=([\w-]+)", example["curl"])[1]

    assert ok(dev.app_of(dev.member).exchange(code, code_verifier=verifier))["access_token"]


def test_try_it(dev, outsider):
    MemberFactory(user=dev.member.user, organization=outsider.organization)
    url = f"{dev.root}{dev.path}try/"
    consent = dev.get(url, {"scope": ["openid", READ, "offline_access"]})
    assert "Globex" not in consent.text
    steps = dev.submit(consent, decision="allow")
    token = steps.context["tokens"]["access_token"]

    assert App().call(token).status_code == 200
    assert dev.open().context["use"]["connections"] == 0
    assert (
        "trial has ended"
        in dev.post(url, {**hidden_fields(steps), "step": "end"}, follow=True).text
    )
    assert App().call(token).status_code == 401


def test_a_session_that_an_app_opened_changes_nothing(dev, api, configure):
    configure(SESSION_EXCHANGE=True)
    app = App(dev, type="first_party", full_access_allowed=True)
    token = app.tokens(scope="full_access")["access_token"]
    made = ok(api.post("/v1/b2b/sessions/exchange_access_token", access_token=token))
    dev.cookies["sessionid"] = made["session_token"]

    assert dev.send("new_secret").status_code == 400
    assert dev.get(f"{dev.root}{dev.path}try/?scope=openid").status_code == 404


def test_deleting_says_how_many_connections_end(dev, published):
    token = published.tokens(scope=READ)["access_token"]
    question = dev.send("delete")
    assert "This will end 1 connection." in question.text
    assert published.call(token).status_code == 200
    dev.app_of(dev.member).tokens()

    again = dev.agree(question)
    assert "This will end 2 connections." in again.text
    assert "is deleted" in dev.agree(again).text

    assert (published.call(token).status_code, Grant.objects.count()) == (401, 0)


def test_an_organization_has_a_limited_number_of_apps(dev):
    Client.objects.bulk_create(Client(owner=dev.client.owner) for _ in range(limits.OWNED_APPS - 1))

    page = dev.press("", "create", name="X", type="third_party", redirect_uris=REDIRECT_URI)

    assert (page.status_code, "at most 25 apps" in page.text) == (400, True)


@pytest.mark.parametrize("page", ["", "try/"])
def test_the_forms_share_one_rate_limit(dev, configure, page):
    configure(RATE_LIMITS={"developer": "1/d"})
    cache.clear()
    assert dev.send("new_secret").status_code == 200
    fields = {**hidden_fields(dev.open()), "do": "new_secret", "step": "end"}

    answer = dev.post(f"{dev.root}{dev.path}{page}", fields)

    assert answer.status_code == 429
