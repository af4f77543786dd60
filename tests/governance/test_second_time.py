"""The portal in a second tab, for a second admin, and after a decision that was a mistake."""

import re
from functools import partial
from html import unescape

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils.html import strip_tags

from connected_apps.core.directory import organizations
from connected_apps.core.governance import access_requests, app_rules
from connected_apps.formats.public_keys import thumbprint
from connected_apps.models import (
    AccessRequest,
    AuditEvent,
    Client,
    Member,
    Organization,
    TrustedIssuer,
)
from connected_apps.testing import access_token
from tests.governance.test_requests import ask
from tests.races.conftest import lanes  # noqa: F401
from tests.support.app import App, ok
from tests.support.console import Console
from tests.support.factories import MemberFactory, UserFactory
from tests.support.portal import Portal, ask_link
from tests.support.races import every_interruption, is_write
from tests.support.signers import IDP, Signer
from tests.support.user_agent import Form

READ, WRITE = "read:documents", "write:documents"


@pytest.fixture
def acme(member):
    Organization.objects.update(third_party_apps="RESTRICTED")
    return Organization.objects.get(pk=member.organization_id)


@pytest.fixture
def second(boss):
    return Portal(MemberFactory(organization=boss.organization, roles=["app_admin"], name="Ira"))


def text(page):
    return " ".join(unescape(strip_tags(page.text)).split())


def after(browser, answer):
    assert answer.status_code == 303, text(answer)
    return text(browser.get(answer["Location"]))


def stamp(browser, path):
    """Of the page's last form, unless that is about personal tokens or approvals."""
    fields = Form(
        re.split('id="tokens"|id="asks"', browser.get(browser.root + path).text)[0]
    ).fields
    return {name: fields[name] for name in ("_shown", "_was")}


def request_for(acme, app, *scopes):
    asker = MemberFactory(organization=acme, roles=["editor"])
    return access_requests.ask(asker, app.model, scopes, "")


class TestOutdatedPages:
    def test_the_second_admin_is_told_and_keeps_their_ticks(self, acme, app, portal, second):
        page = f"apps/{app.id}/"
        request_for(acme, app, READ)
        shown = stamp(portal, page)
        second.press(page, "cap", scope=[WRITE])

        answer = portal.press(page, "cap", scope=[READ], **shown)

        assert (answer.status_code, app_rules.present(acme, app.model).rule.cap) == (409, [WRITE])
        assert "Ira limited Notes" in text(answer)
        kept = Form(answer.text.partition('id="asks"')[0]).fields
        assert answer.context["limit"]["scope"].value() == [WRITE, READ]
        again = portal.press(page, "cap", scope=[READ], _shown=kept["_shown"])
        assert "is saved" in after(portal, again)
        assert app_rules.present(acme, app.model).rule.cap == [READ]

    def test_what_an_admin_left_alone_follows_the_other_admin(self, acme, app, portal, second):
        page = f"apps/{app.id}/"
        app_rules.decide(acme, app.model, cap=[READ, WRITE])
        limit, policy = stamp(portal, page), stamp(portal, "policy/")
        second.press(page, "cap", scope=[READ])
        assert "scope" not in Form(portal.press(page, "cap", scope=[WRITE], **limit).text).fields
        second.confirm(
            "policy/", "save", first_party_apps="ALL_ALLOWED", third_party_apps="NOT_ALLOWED"
        )

        both = dict.fromkeys(["first_party_apps", "third_party_apps"], "RESTRICTED")
        kept = Form(portal.press("policy/", "save", **both, **policy).text).fields

        assert [kept[name] for name in both] == ["RESTRICTED", "NOT_ALLOWED"]

    def test_a_confirmation_is_of_the_name_that_it_showed(self, acme, app, portal):
        question = portal.press("policy/", "approve", client_id=app.id)
        Client.objects.update(name="Payroll")

        again = portal.submit(question, confirmed="0")

        assert "Check them again" in text(again)
        assert not acme.allowed_clients.exists()
        assert portal.press("policy/", "approve", _shown="1:a").status_code == 409

    def test_a_confirmation_is_of_the_apps_that_it_listed(self, app, public_app, portal, member):
        app.tokens()
        question = portal.press(f"members/{member.id}/", "end_all")
        portal.press(f"apps/{app.id}/", "revoke", grant=member.grants.get().id)
        token = public_app.tokens()["access_token"]

        assert "Check them again" in text(portal.submit(question, confirmed="1"))
        assert public_app.is_active(token)

    def test_back_onto_a_confirmation_repeats_no_stale_news(self, acme, app, portal, second):
        portal.get(portal.root + "policy/")
        question = portal.press("policy/", "block", client_id=app.id)
        for _press in range(2):
            assert "Notes is blocked" in after(portal, portal.submit(question, confirmed="0"))
        second.press(f"apps/{app.id}/", "unblock")

        said = after(portal, portal.submit(question, confirmed="0"))

        assert ("is blocked" in said, "was sent before" in said) == (False, True)
        assert not app_rules.present(acme, app.model).rule.is_blocked

    def test_a_first_limit_keeps_its_ticks(self, app, portal, second):
        app.tokens()
        page = f"apps/{app.id}/"
        shown = stamp(portal, page)
        second.press(page, "approve")

        answer = portal.press(page, "cap", limit="ticked", scope=[READ], **shown)

        assert (answer.status_code, Form(answer.text).fields.get("scope")) == (409, READ)

    def test_a_new_url_is_not_dropped_in_silence(self, acme, portal, member, configure):
        configure(PORTAL_TRUSTED_ISSUERS=True)
        issuer = acme.trusted_issuers.create(issuer=IDP, jwks=Signer().jwks)
        page = f"identity-providers/{issuer.id}/"
        shown = stamp(portal, page)
        portal.press(page, "link", email=member.user.email, subject="ada")

        answer = portal.press(page, "save", issuer="https://new.example", **shown)

        assert "in use by now" in text(answer)
        assert TrustedIssuer.objects.values_list("issuer", "is_active").get() == (IDP, True)

    def test_an_old_card_does_not_lift_a_block(self, acme, app, portal, second):
        asked, shown = request_for(acme, app, READ), stamp(portal, "requests/")
        second.confirm(f"apps/{app.id}/", "block")

        answer = portal.press("requests/", "approve", request=asked.id, scope=[READ], **shown)

        assert "Ira blocked Notes" in text(answer)
        assert app_rules.present(acme, app.model).rule.is_blocked

    def test_approvals_add_up(self, acme, app, portal):
        for asked in [request_for(acme, app, scope) for scope in (READ, WRITE)]:
            portal.press("requests/", "approve", request=asked.id, scope=asked.scopes)

        assert app_rules.present(acme, app.model).rule.cap == [READ, WRITE]

    def test_save_does_not_enable_what_another_tab_disabled(self, acme, portal, second, configure):
        configure(PORTAL_TRUSTED_ISSUERS=True)
        issuer = acme.trusted_issuers.create(issuer=IDP, jwks=Signer().jwks)
        page = f"identity-providers/{issuer.id}/"
        shown = stamp(portal, page)
        second.press(page, "save")

        answer = portal.press(page, "save", is_active="on", match_by_email="on", **shown)

        assert {"is_active", "match_by_email"} & {*Form(answer.text).fields} == {"match_by_email"}
        assert not TrustedIssuer.objects.get().is_active

    def test_revoking_in_an_old_list(self, app, portal, member):
        app.tokens()
        page, old = f"apps/{app.id}/", member.grants.get()
        portal.press(page, "revoke", grant=old.id)
        token = app.tokens()["access_token"]

        answer = portal.press(f"{page}?q=Test&page=2", "revoke", grant=old.id)

        assert answer["Location"].endswith("?q=Test&page=2")
        assert "so it still has access" in after(portal, answer)
        assert app.is_active(token)

    def test_two_admins_at_once(self, transactional_db, lanes, acme, portal, second):  # noqa: F811
        def prepare():
            nonlocal app
            AccessRequest.objects.all().delete()
            asked = request_for(acme, app := App(), READ, WRITE)
            press = {"request": asked.id, **stamp(portal, "requests/")}
            return (
                partial(portal.press, "requests/", "approve", scope=[READ], **press),
                partial(second.press, "requests/", "approve", scope=[WRITE], **press),
            )

        app, winners = None, set()
        for one, other, _ in every_interruption(lanes, prepare):
            assert {one.status_code, other.status_code} == {303, 409}
            winners.add(won := READ if one.status_code == 303 else WRITE)
            assert app_rules.present(acme, app.model).rule.cap == [won]
            assert AuditEvent.objects.filter(client_id=app.id, kind="app.approved").count() == 1
        assert winners == {READ, WRITE}

    @pytest.mark.parametrize("where", ["portal", "console", "ask"])
    def test_the_member_who_asks_goes(self, transactional_db, lanes, acme, app, portal, where):  # noqa: F811
        console = Console(UserFactory(is_staff=True, is_superuser=True))

        def prepare():
            acme.allowed_clients.clear()
            asked = request_for(acme, app, READ)
            ask_page = f"/oauth2/ask/{asked.member_id}/{app.id}?scope={WRITE}"
            press = {
                "portal": partial(portal.press, "requests/", "decline", request=asked.id),
                "console": partial(console.operate, asked, "decline"),
                "ask": partial(Console(asked.member.user).post, ask_page),
            }
            return press[where], Member.objects.filter(pk=asked.member_id).delete

        matters = is_write if where == "ask" else bool  # Its first reads would end the walk.
        for answer, _deleted, statement in every_interruption(lanes, prepare, matters):
            assert answer.status_code in (302, 303, 410), statement


class TestWhatIsSaid:
    def test_no_url_makes_a_message(self, app, portal, member):
        app.tokens()

        assert 'role="status"' not in portal.read(done="block")
        assert "no longer" not in app.agent.get("/oauth2/connected-apps?revoked=1").text

    def test_a_block_says_what_it_takes_and_unblocking_what_is_left(self, acme, app, portal):
        page = f"apps/{app.id}/"
        app_rules.decide(acme, app.model, approved=True, cap=[READ])
        ask(app)

        question = text(portal.press(page, "block"))
        assert "also withdraws the app's approval" in question
        assert "will decline 1 request" in question
        assert AccessRequest.objects.get().is_waiting
        portal.confirm(page, "block")

        assert "does not let members connect it" in after(portal, portal.press(page, "unblock"))
        assert "Send the request" in app.agent.get(ask_link(app.authorize())).text

    def test_approving_by_id_asks_before_it_lifts_a_block(self, acme, app, portal):
        app_rules.decide(acme, app.model, blocked=True)

        assert "lifts that block" in text(portal.press("policy/", "approve", client_id=app.id))
        assert app_rules.present(acme, app.model).rule.is_blocked

    def test_an_identity_provider_can_give_access_again(self, app, portal, member):
        issuer = member.organization.trusted_issuers.create(issuer=IDP)
        grant = member.grants.create(client=app.model, trusted_issuer=issuer)

        answer = portal.press(f"apps/{app.id}/", "revoke", grant=grant.id)

        assert "can give access again" in after(portal, answer)

    def test_a_second_request_adds_its_scope(self, acme, app, member, boss):
        for scope in (READ, WRITE):
            app.agent.submit(app.agent.get(ask_link(app.authorize(scope=scope))))

        assert AccessRequest.objects.get().scopes == [READ, WRITE]

    def test_approving_nothing_is_refused(self, acme, app, portal):
        asked = request_for(acme, app, READ)

        assert "Tick at least one" in text(portal.press("requests/", "approve", request=asked.id))
        assert AccessRequest.objects.get().is_waiting

    @pytest.mark.parametrize(
        ("allowed", "answer"), [("ALL_ALLOWED", "approve"), ("NOT_ALLOWED", "decline")]
    )
    def test_a_new_policy_answers_requests(self, acme, app, portal, allowed, answer):
        request_for(acme, app, READ)
        chosen = {"first_party_apps": "ALL_ALLOWED", "third_party_apps": allowed}

        assert f"will {answer} 1 request" in text(portal.press("policy/", "save", **chosen))
        portal.confirm("policy/", "save", **chosen)

        assert AccessRequest.objects.get().status == f"{answer}d"
        assert "/oauth2/ask/" not in app.authorize().text

    def test_the_mail_says_what_was_left_out(self, acme, app, portal, mails):
        asked = request_for(acme, app, READ, WRITE)
        portal.press("requests/", "approve", request=asked.id, scope=[READ])
        more = access_requests.ask(asked.member, app.model, [WRITE], "")
        portal.press("requests/", "decline", request=more.id)

        assert "- Read their documents" in mails[0].body
        assert mails[1].subject == "Approved in part: Notes"
        assert "You can still use the app as before" in mails[3].body

    def test_a_card_tells_namesakes_apart(self, acme, portal):
        apps = [App(stays_connected=True), App()]
        asked = [request_for(acme, app, READ) for app in apps]

        page = portal.read("requests/")

        for each in asked:
            assert each.client_id in page
            assert each.member.user.email in page
        assert page.count("Stay connected while they are away") == 1
        assert "your documents" not in page


class TestLists:
    def shown(self, app, portal, member):
        pages = "", f"apps/{app.id}/", f"members/{member.id}/"
        own = app.agent.get("/oauth2/connected-apps").text
        return [page.partition("now withheld")[0] for page in (*map(portal.read, pages), own)]

    def test_a_scope_that_a_role_has_lost(self, app, portal, member):
        token, line = app.tokens()["access_token"], "<li><bdi>Create and delete"
        assert all(line in page for page in self.shown(app, portal, member))

        member.roles.set(["viewer"])

        assert WRITE not in ok(app.introspect(token))["scope"]
        for page in self.shown(app, portal, member):
            assert line not in page
            assert "<li><bdi>Read" in page

    def test_a_disabled_app(self, app, portal, member):
        app.tokens(), Client.objects.update(is_active=False)

        for page in self.shown(app, portal, member):
            assert "The app is disabled" in page
            assert "<li><bdi>Read" not in page

    def test_a_deactivated_user(self, app, portal, member):
        app.tokens()
        member.user.is_active = False
        member.user.save()

        assert "0 members" in portal.read()
        assert "No access now" in portal.read(f"apps/{app.id}/")
        assert "The account is not active" in portal.read(f"members/{member.id}/")

    def test_a_suspended_organization(self, app):
        app.tokens(), Organization.objects.update(is_active=False)

        assert "The organization is suspended" in app.agent.get("/oauth2/connected-apps").text


class TestWaysOn:
    def test_a_decline_can_be_undone(self, acme, app, portal):
        asked = request_for(acme, app, READ)
        portal.press("requests/", "decline", request=asked.id)
        assert f"apps/{app.id}/" in portal.read("policy/")

        answer = portal.press(f"apps/{app.id}/", "reopen", request=asked.id)

        assert "Approve for everyone" in after(portal, answer)

    @pytest.mark.parametrize(
        ("allowed", "status"), [("ALL_ALLOWED", "approved"), ("NOT_ALLOWED", "declined")]
    )
    def test_reopening_heeds_the_present_policy(self, acme, app, portal, allowed, status):
        access_requests.decline(asked := request_for(acme, app, READ))
        Organization.objects.update(third_party_apps=allowed)

        portal.press(f"apps/{app.id}/", "reopen", request=asked.id)

        assert AccessRequest.objects.get().status == status

    def test_an_app_that_staff_once_listed_has_a_page(self, acme, app, portal):
        for listed in ([app.id], []):
            organizations.save(acme, allowed_clients=listed)

        assert "Not allowed" in portal.read(f"apps/{app.id}/")

    def test_the_ask_page_tells_of_an_approval_in_part(self, acme, app, portal):
        sent = ask(app)["Location"]
        portal.press("requests/", "approve", request=AccessRequest.objects.get().id, scope=[READ])

        page = text(app.agent.get(sent))

        assert "allows this app in part" in page
        assert "You can connect the app now" in page
        assert ("Read your" in page, "Create and delete" in page) == (False, True)

    def test_the_ask_page_after_a_limit_has_undone_an_approval(self, acme, app, portal, member):
        asked = access_requests.ask(member, app.model, [WRITE], "")
        portal.press("requests/", "approve", request=asked.id, scope=[WRITE])
        portal.press(f"apps/{app.id}/", "cap", scope=[READ])

        page = text(app.agent.get(f"/oauth2/ask/{member.id}/{app.id}?scope={WRITE}"))

        assert ("approved in part" in page, "connect it again" in page) == (False, False)
        assert "you can ask for it again" in page

    def test_the_page_of_a_deleted_member_leads_back_to_the_portal(self, portal, member):
        path = f"{portal.root}members/{member.id}/"
        member.delete()

        page = portal.get(path)

        assert (page.status_code, f'href="{portal.root}members/"' in page.text) == (404, True)

    def test_an_ended_session_is_named(self, app, portal, boss):
        del portal.cookies["sessionid"]
        portal.press("policy/", "block", client_id=app.id)
        portal.force_login(boss.user)

        assert "You were signed out, so nothing was changed" in portal.read("policy/")

    def test_an_unblocked_app_keeps_its_page(self, acme, app, portal):
        portal.confirm("policy/", "block", client_id=app.id)
        portal.press(f"apps/{app.id}/", "unblock")

        assert f"apps/{app.id}/" in portal.read("policy/")
        assert "Not allowed" in portal.read(f"apps/{app.id}/")

    def test_the_ask_page_leads_back_once_the_app_is_approved(self, acme, app, boss):
        sent = ask(app)["Location"]
        app_rules.decide(acme, app.model, approved=True)

        page = app.agent.get(sent)

        assert "There is no need to ask" in page.text
        assert f'href="/oauth2/authorize?client_id={app.id}' in page.text
        foreign = f"{sent.partition('?')[0]}?back=https://other.example/oauth2/authorize"
        assert "other.example" not in app.agent.get(foreign).text

    def test_a_member_can_ask_for_more_from_their_list(self, acme, app, boss):
        app_rules.decide(acme, app.model, approved=True, cap=[READ])
        app.tokens()
        page = app.agent.get(ask_link(app.agent.get("/oauth2/connected-apps")))

        assert "Tick what the app" in app.agent.submit(page).text
        app.agent.submit(page, scope=WRITE)

        assert AccessRequest.objects.get().scopes == [WRITE]

    def test_an_identity_providers_url_can_be_corrected(self, acme, portal, configure):
        configure(PORTAL_TRUSTED_ISSUERS=True)
        keys = Signer().jwks
        issuer = acme.trusted_issuers.create(issuer=f"{IDP}/typo", jwks=keys)
        page = f"identity-providers/{issuer.id}/"
        assert thumbprint(keys["keys"][0]) in portal.read(page)

        portal.press(page, "save", issuer=IDP, is_active="on")

        assert TrustedIssuer.objects.values_list("issuer", "jwks").get() == (IDP, keys)


def test_one_button_ends_all_that_a_member_has_connected(app, public_app, portal, member, boss):
    own = [each.tokens()["access_token"] for each in (app, public_app)]
    elsewhere = MemberFactory(user=member.user, roles=["editor"])
    kept = [access_token(each, "openid", client=app.model) for each in (boss, elsewhere)]
    assert "2 connections" in portal.read("members/", q=member.user.email.upper())

    assert portal.confirm(f"members/{member.id}/", "end_all") == 2

    assert not app.is_active(own[0])
    assert not public_app.is_active(own[1])
    assert all(map(app.is_active, kept))


def test_an_approval_locks_the_organization_once(acme, app, portal):
    asked = request_for(acme, app, READ)

    with CaptureQueriesContext(connection) as queries:
        portal.press("requests/", "approve", request=asked.id, scope=[READ])

    lock = f"UPDATE {connection.ops.quote_name(Organization._meta.db_table)} "
    assert sum(each["sql"].startswith(lock) for each in queries) == 1
    # On MariaDB, the audit log reads the name of the organization in a query of its own.
    assert len(queries) <= (43 if connection.vendor == "mysql" else 42)
