"""The management API, the console, and adopting the tokens of DRF's authtoken."""

import io
import json
from datetime import timedelta

import pytest
from django.core.exceptions import ValidationError
from django.core.management import CommandError, call_command
from rest_framework.authentication import TokenAuthentication
from rest_framework.authtoken.models import Token

from connected_apps.models import PersonalToken, ServiceAccount
from connected_apps.resource.authentication import AccessTokenAuthentication
from connected_apps.shortcuts import load_policy
from connected_apps.testing import personal_token, service_account_key
from tests.personal.conftest import call
from tests.resource.conftest import serve  # noqa: F401
from tests.support.app import ok
from tests.support.console import Console, url
from tests.support.factories import MemberFactory, UserFactory
from tests.support.management import ORGANIZATIONS, error

ACME, READ = f"{ORGANIZATIONS}/acme", ["read:documents"]


@pytest.fixture(params=["member", "service account"])
def tokens(request, api, member):
    if request.param == "member":
        return f"{ACME}/members/{member.pk}/personal_tokens"
    account = ok(api.post(f"{ACME}/service_accounts", name="CI", roles=["viewer"]))
    return f"{ACME}/service_accounts/{account['service_account']['service_account_id']}/keys"


def test_making_listing_replacing_and_revoking(api, works, tokens):
    made = ok(api.post(tokens, name="Zoë's", scopes=READ, expires_in_days=5))
    one = f"{tokens}/{made['personal_token']['personal_token_id']}"

    assert ok(api.get(tokens))["personal_tokens"] == [made["personal_token"]]
    newer = ok(api.post(f"{one}/replace"))
    assert error(api.post(f"{one}/replace")) == (400, "personal_token_not_replaceable")
    first = ok(api.get(f"{ACME}/personal_tokens", limit=1))
    rest = ok(api.get(f"{ACME}/personal_tokens", cursor=first["results_metadata"]["next_cursor"]))
    assert rest["personal_tokens"] == [newer["personal_token"]]
    ok(api.delete(one)), ok(api.delete(one))
    assert (works(made["token"]), works(newer["token"])) == (False, True)
    assert error(api.delete(f"{tokens}/x")) == (404, "personal_token_not_found")


@pytest.mark.parametrize(
    "fields",
    [
        {"name": "x" * 129},
        {"scopes": []},
        {"scopes": ["openid"]},
        *({"expires_in_days": days} for days in (10**30, 0, -1)),
        {"name": "\u200b"},
        {"name": "a\u202eb"},
    ],
)
def test_a_bad_field_is_named(api, tokens, fields):
    answer = api.post(tokens, **{"name": "x", "scopes": READ, **fields})

    assert error(answer) == (400, "bad_request")
    assert answer.json()["error_message"].startswith(*fields)


def test_service_accounts(api, works, member):
    key = service_account_key(member.organization, ["viewer"])
    (account,) = ok(api.get(f"{ACME}/service_accounts"))["service_accounts"]
    path = f"{ACME}/service_accounts/{account['service_account_id']}"

    assert error(api.put(path, roles=["nobody"])) == (400, "invalid_role")
    ok(api.put(path, roles=["editor"]))
    assert ok(api.get(path))["service_account"] == account | {"roles": ["editor"]}
    ok(api.delete(path))
    assert (error(api.get(path)), works(key)) == ((404, "service_account_not_found"), False)


def test_the_policy(api, works, member):
    policy, tokens = f"{ACME}/personal_token_policy", f"{ACME}/members/{member.pk}/personal_tokens"

    assert ok(api.put(policy, max_days=7))["max_days"] == 7
    token = ok(api.post(tokens, name="x", scopes=READ))["token"]
    assert PersonalToken.objects.get().days == 7
    assert error(api.put(policy, max_days=0)) == (400, "bad_request")
    ok(api.put(policy, max_days="", allowed=False))
    assert error(api.post(tokens, name="x", scopes=READ)) == (403, "personal_tokens_not_allowed")
    assert ok(api.put(policy, allowed=True))["max_days"] is None
    assert not works(token)


def test_the_console(works, member):
    console = Console(UserFactory(is_staff=True, is_superuser=True))
    token, key = personal_token(member), service_account_key(member.organization, ["viewer"])
    row = member.personal_tokens.get()

    assert url(row) in console.post("/admin/connected_apps/tokeninspector/", {"token": token}).text
    found = console.page("personaltoken/", q=member.user.username).context["cl"].result_list
    assert list(found) == [row]
    console.operate(row, "revoke")
    assert (works(token), works(key)) == (False, True)
    assert "Revoked" in console.get("/admin/connected_apps/personaltoken/").text
    console.remove(ServiceAccount.objects.get())
    assert not works(key)


def adopt(*arguments):
    out = io.StringIO()
    call_command("connected_apps_import_authtoken", "--scope", *arguments, stdout=out)
    return out.getvalue()


def test_scripts_go_on_working_after_adoption(client, serve, member):  # noqa: F811
    viewer, twice = MemberFactory(roles=["viewer"]), MemberFactory(roles=["viewer"])
    MemberFactory(user=twice.user)
    users = member.user, viewer.user, twice.user, UserFactory(), MemberFactory().user
    keys = [Token.objects.create(user=user).key for user in users]
    serve(authentication_classes=[AccessTokenAuthentication, TokenAuthentication])

    dry = adopt("read:documents,", "write:documents", "--dry-run")
    assert not PersonalToken.objects.exists()
    report = adopt("read:documents", "write:documents")

    assert dry.replace(" Dry run: nothing was saved.", "") == report
    for words in ("2 adopted", "several organizations", "no organization", "without write:doc"):
        assert words in report
    assert not any(key in report for key in keys)
    statuses = [call(client, key, scheme="Token").status_code for key in keys]
    assert statuses == [200, 200, 401, 401, 401]
    assert call(client, keys[2], "/invoices/", "Token").status_code == 200  # DRF decides.
    assert "quotes" in call(client, f'"{keys[0]}"', scheme="Token").text


def test_an_adopted_token_stays_ended(client, serve, member, clock):  # noqa: F811
    key = Token.objects.create(user=member.user).key
    serve(authentication_classes=[AccessTokenAuthentication, TokenAuthentication])
    adopt(*READ, "--expires-in-days", "1")

    ok(client.post("/v1/oauth2/revoke", {"token": f"Token {key}"}))
    clock.shift(timedelta(days=99))
    call_command("connected_apps_cleanup", verbosity=0)
    member.organization.delete(), MemberFactory(user=member.user, roles=["editor"])

    assert "1 already here" in adopt(*READ)
    assert call(client, key, "/invoices/", "Token").status_code == 401


def test_resetting_drfs_token_ends_its_copy(client, member):
    key = Token.objects.create(user=member.user).key
    adopt(*READ)

    call_command("drf_create_token", member.user.username, "-r", stdout=io.StringIO())

    assert call(client, key, scheme="Token").status_code == 401


def test_an_adopted_token_gets_a_reminder_however_short_its_life(member, mailoutbox):
    Token.objects.create(user=member.user)
    adopt(*READ, "--expires-in-days", "3")

    call_command("connected_apps_cleanup", verbosity=0)

    assert ["expires soon" in mail.subject for mail in mailoutbox] == [True]


def test_a_policy_file_keeps_a_role_that_a_service_account_holds(member):
    service_account_key(member.organization, ["viewer"])
    call_command("connected_apps_dump_policy", stdout=(out := io.StringIO()))
    document = json.loads(out.getvalue())["policy"]
    document["roles"] = [role for role in document["roles"] if role["role_id"] != "viewer"]

    with pytest.raises(ValidationError, match="1 service account"):
        load_policy(document)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["openid"], "no scope 'openid'"), ([*READ, "--expires-in-days", "0"], "1 to 366")],
)
def test_the_command_refuses_bad_arguments(policy, arguments, cause):
    with pytest.raises(CommandError, match=cause):
        adopt(*arguments)
