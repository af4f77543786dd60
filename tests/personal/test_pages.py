"""The member's page, the portal and the mails."""

import subprocess
from datetime import timedelta
from html import unescape

import pytest
from django.core.management import call_command
from playwright.sync_api import expect

from connected_apps.models import PersonalToken, ServiceAccount
from connected_apps.testing import access_token, personal_token, service_account_key
from tests.governance.test_browser import press, sign_in_as
from tests.personal.conftest import PAGE, Own, call, secret_on
from tests.support.app import App, ok
from tests.support.factories import MemberFactory
from tests.support.management import ORGANIZATIONS
from tests.support.portal import Portal
from tests.support.programs import require
from tests.support.user_agent import Form, UserAgent


def add_account(portal, *roles):
    answer = portal.press("service-accounts/", "add", name="CI", roles=[f"all:{r}" for r in roles])
    return answer.get("Location", "").removeprefix(portal.root) or answer


def make_key(portal, path, scope="read:documents"):
    return portal.press(path, "make", name="Deploy", days=30, scopes=[scope])


def test_a_token_is_made_used_and_revoked_by_an_admin(issuer, page, client, member, boss):
    ada, admin = (
        sign_in_as(page.context.browser.new_page(java_script_enabled=False), who, issuer)
        for who in (member, boss)
    )
    ada.goto(issuer + PAGE)
    ada.get_by_label("Name").fill("Nightly <export>")
    ada.get_by_label("Read your documents").check()
    press(ada, "Make the token")
    token, command = (ada.locator(name).inner_text() for name in ("#secret", "#command"))

    require("curl")
    assert b'"read:documents"' in subprocess.check_output(
        ["sh", "-c", f"{command} -s --noproxy '*'"]
    )
    assert ok(call(client, token)) == []
    press(ada, "I have copied it", role="link")
    assert token not in ada.content()

    admin.goto(f"{issuer}/oauth2/organizations/acme/tokens/")
    for text in ("Nightly <export>", "Read their documents", "Last used", token[-4:]):
        expect(admin.locator(".token")).to_contain_text(text)
    press(admin, "Revoke")
    expect(admin.get_by_role("status")).to_contain_text("no longer works")
    assert call(client, token).status_code == 401


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"scopes": []}, "Choose at least one scope"),
        ({"scopes": ["full_access"]}, "no scope “full_access”"),
        ({"scopes": ["write:documents"]}, "do not allow the scope"),
        ({"days": 367}, "366"),
        ({"days": 8}, "from 1 to 7 days"),
        ({"name": " "}, "required"),
        ({"name": "a\nb"}, "one line"),
        ({"member_id": "member-of-another"}, "no longer make a token"),
    ],
)
def test_a_bad_form_makes_no_token(own, member, fields, cause):
    member.roles.set(["viewer"])
    member.organization.personal_token_max_days = 7
    member.organization.save()

    page = own.make(**{"days": 7, **fields})

    assert (page.status_code, cause in unescape(page.text)) == (400, True)
    assert not PersonalToken.objects.exists()


def test_fifty_tokens_are_the_most(own, member):
    for _ in range(50):
        personal_token(member)

    assert "At most 50" in own.make().text
    assert secret_on(own.press("", "replace_token", token=PersonalToken.objects.first().pk))


def test_a_double_click_shows_the_same_token(agent, member):
    page = agent.get(PAGE)
    fields = {"do": "make", "name": "x", f"scope:{member.pk}": "read:documents"}

    first, second = (secret_on(agent.submit(page, **fields)) for _ in "ab")

    assert (first, PersonalToken.objects.get().days) == (second, 30)


def test_a_reload_does_not_show_a_revoked_token(client, agent, member):
    page = agent.get(PAGE)
    fields = {"do": "make", "name": "x", f"scope:{member.pk}": "read:documents"}
    ok(client.post("/v1/oauth2/revoke", {"token": secret_on(agent.submit(page, **fields))}))

    assert agent.submit(page, **fields).status_code == 303
    assert PersonalToken.objects.count() == 1


def test_a_replacement_says_which_scopes_it_lacks(own, portal, member):
    personal_token(member), member.roles.set(["viewer"])

    page = own.press("", "replace_token", token=PersonalToken.objects.get().pk)

    assert "Create and delete" in page.text.partition("The old token had more")[2]
    assert "replaced the token “Test token”" in portal.read("activity/")


def test_a_replaced_token_overlaps_for_a_day(own, works, clock):
    old = secret_on(own.make(days=90))
    row = PersonalToken.objects.get()

    new = secret_on(own.press("", "replace_token", token=row.pk))
    own.press("", "replace_token", token=row.pk)

    assert "was replaced already" in own.read()
    assert [each.days for each in PersonalToken.objects.all()] == [90, 90]
    assert (works(old), works(new)) == (True, True)
    clock.shift(timedelta(days=1))
    assert (works(old), works(new)) == (False, True)


def test_the_list_shows_what_a_token_is_worth_now(own, member):
    personal_token(member)
    member.roles.set(["viewer"])

    allowed, _, withheld = own.read().partition("Make a token")[0].partition("now withheld")

    assert ("Read your" in allowed, "Create and delete" in withheld) == (True, True)


def test_a_session_that_an_app_opened_makes_no_token(api, boss, portal, configure):
    configure(SESSION_EXCHANGE=True)
    path, app = add_account(portal, "viewer"), App(type="first_party", full_access_allowed=True)
    secret_on(make_key(portal, path)), personal_token(boss)
    token = access_token(boss, "full_access", client=app.model)
    session = ok(api.post("/v1/b2b/sessions/exchange_access_token", access_token=token))
    own = Own(boss)
    own.cookies["sessionid"] = portal.cookies["sessionid"] = session["session_token"]
    key = PersonalToken.objects.get(member=None)

    own.press("", "replace_token", token=boss.personal_tokens.get().pk)
    pages = [own.get(PAGE), own.make(), make_key(portal, path)]
    pages.append(portal.press(path, "replace_token", token=key.pk))

    assert all("An app opened this session" in page.text for page in pages)
    assert PersonalToken.objects.count() == 2


def test_a_key_outlives_its_maker(api, portal, boss, works):
    key = secret_on(make_key(portal, add_account(portal, "viewer")))

    ok(api.delete(f"{ORGANIZATIONS}/acme/members/{boss.pk}")), boss.user.delete()

    assert works(key)
    assert ok(api.get(f"{ORGANIZATIONS}/acme/metrics"))["member_count"] == 1


def test_an_admin_gives_no_more_than_they_hold(portal, boss):
    assert add_account(portal, "editor").status_code == 400
    service_account_key(boss.organization, ["editor"])
    account, key = ServiceAccount.objects.get(), PersonalToken.objects.get()
    path = f"service-accounts/{account.pk}/"

    assert make_key(portal, path, "write:documents").status_code == 400
    assert "Your own roles do not allow" in portal.press(path, "replace_token", token=key.pk).text
    assert (PersonalToken.objects.get().replaced_at, key.is_live) == (None, True)
    assert portal.press(path, "save", name="Kept", roles=["all:editor"]).status_code == 303
    assert secret_on(make_key(portal, path))


def test_an_organizations_own_role_serves_a_key(client, portal, boss):
    role = boss.organization.roles.create(name="reader", permissions={"documents": ["read"]})
    added = portal.press("service-accounts/", "add", name="CI", roles=[f"own:{role.pk}"])
    path = added["Location"].removeprefix(portal.root)
    key = secret_on(make_key(portal, path))

    assert call(client, key).status_code == 200
    assert "of this name already" in add_account(portal).text
    portal.press(path, "save", name="CI")
    assert call(client, key).status_code == 403


def test_deleting_an_account_says_first_how_many_keys_end(portal, works):
    key = secret_on(make_key(portal, path := add_account(portal, "viewer")))

    assert "This will end 1 token" in portal.press(path, "delete").text
    assert works(key)
    portal.confirm(path, "delete")

    assert not works(key)
    assert "revoked the key “Deploy” of the service account CI" in portal.read("activity/")


def test_a_policy_says_first_what_it_ends_and_restores_nothing(portal, works, member, clock):
    old, key = personal_token(member), service_account_key(member.organization, ["viewer"])
    clock.shift(timedelta(days=8))
    young, short = personal_token(member), personal_token(member, days=1)
    week = {"personal_tokens_allowed": "on", "personal_token_max_days": 7}

    question = portal.press("policy/", "save_for_tokens", **week).text
    assert "will end 1 token" in question
    assert "1 token will expire sooner" in question
    assert works(old)
    portal.confirm("policy/", "save_for_tokens", **week)
    portal.confirm("policy/", "save_for_tokens", personal_tokens_allowed="on")
    assert list(map(works, (old, young, short))) == [False, True, True]
    assert "will end 2 tokens" in portal.press("policy/", "save_for_tokens").text
    clock.shift(timedelta(days=5))
    last = personal_token(member)
    clock.shift(timedelta(days=2))
    assert (works(young), works(last)) == (False, True)

    Portal(portal_admin(member)).confirm("policy/", "save_for_tokens")
    assert (works(last), works(key)) == (False, True)
    assert "does not allow personal tokens" in Own(member).read()
    assert Own(member).make().status_code == 400


def test_an_outdated_policy_page_keeps_the_other_admins_change(api, portal):
    page = portal.get(f"{portal.root}policy/")
    ok(api.put(f"{ORGANIZATIONS}/acme/personal_token_policy", allowed=False))

    answer = portal.submit(
        page, do="save_for_tokens", personal_tokens_allowed="on", personal_token_max_days=9
    )

    kept = Form(answer.text).fields
    assert (answer.status_code, kept["personal_token_max_days"]) == (409, "9")
    assert "personal_tokens_allowed" not in kept


def portal_admin(member):
    return member.organization.members.get(roles="app_admin")


def test_ending_all_of_a_members_access_ends_their_tokens(portal, works, member):
    token, path = personal_token(member), f"members/{member.pk}/"

    assert "1 personal token" in portal.read("members/")
    assert token[-4:] in portal.read(path)
    portal.confirm(path, "end_all")

    assert not works(token)
    assert "1 personal token of" in portal.read(path)


def test_the_portal_finds_a_leaked_token(portal, member):
    token, key = personal_token(member), service_account_key(member.organization, ["viewer"])

    found = portal.read("tokens/", q=key[-4:])

    assert ("Key of the service account" in found, f"…{token[-4:]}" in found) == (True, False)
    assert f"…{token[-4:]}" in portal.read("tokens/", q=member.user.email)


def test_nobody_else_gets_in(portal, works, member, boss, configure):
    tokens = personal_token(boss), service_account_key(boss.organization, ["viewer"])
    account, ids = ServiceAccount.objects.get(), PersonalToken.objects.values_list("pk", flat=True)
    paths = ["tokens/", "service-accounts/", f"service-accounts/{account.pk}/", "policy/"]
    rival = MemberFactory(roles=["app_admin", "editor"])
    plain, intruder, at_home = Portal(member), Portal(rival), Portal(rival)
    intruder.root = portal.root

    for path in paths:
        assert UserAgent().get(portal.root + path).status_code == 302
        for browser in (plain, intruder):
            assert browser.get(portal.root + path).status_code == 404
            assert browser.press(path, "revoke_token", token=ids[0]).status_code == 404
    assert at_home.get(at_home.root + paths[2]).status_code == 404
    for id in ids:
        at_home.press("tokens/", "revoke_token", token=id)
        at_home.press(paths[2], "replace_token", token=id)
        for action in ("revoke_token", "replace_token"):
            Own(member).press("", action, token=id)
    assert Own(member).make(member_id=boss.pk).status_code == 400
    assert "Test token" not in at_home.read("tokens/") + Own(member).read()
    assert (all(map(works, tokens)), PersonalToken.objects.count()) == (True, 2)

    configure(PERSONAL_TOKENS=False)
    for url in (PAGE, *(portal.root + path for path in paths[:3])):
        assert portal.get(url).status_code == 404
    assert "token" not in portal.read("policy/").replace("csrfmiddlewaretoken", "")


def test_owners_hear_of_a_token_and_of_its_expiry(
    transactional_db, own, portal, boss, mailoutbox, clock
):
    secrets = [secret_on(own.make()), secret_on(make_key(portal, add_account(portal, "viewer")))]
    own.make(days=7, name="Short"), own.make(name="Revoked")
    own.press("", "revoke_token", token=PersonalToken.objects.get(name="Revoked").pk)

    assert [m.to for m in mailoutbox[:2]] == [[own.member.user.email], [boss.user.email]]
    assert not any(secret in mail.body for secret in secrets for mail in mailoutbox)
    assert "https://provider.example/oauth2/tokens/" in mailoutbox[0].body
    mailoutbox.clear()
    for days, count in ((1, 0), (21, 0), (2, 2), (1, 2)):
        clock.shift(timedelta(days=days))
        call_command("connected_apps_cleanup", verbosity=0)
        assert len(mailoutbox) == count
    assert all("expires soon" in mail.subject for mail in mailoutbox)

    clock.shift(timedelta(days=36))
    call_command("connected_apps_cleanup", verbosity=0)
    assert not PersonalToken.objects.exists()
