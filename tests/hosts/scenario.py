"""Run by test_hosts.py, once in each host of settings.py."""

import io
import sys
import time
from datetime import timedelta

import pytest
from django.apps import apps
from django.conf import settings
from django.contrib.auth import get_user_model
from django.core.management import call_command
from django.db.models.signals import m2m_changed
from django.utils import timezone

from connected_apps.core.keys import keyring
from connected_apps.models import AccessToken
from connected_apps.sync import sync_member
from tests.support.app import ORGANIZATION, basic, ok, verify
from tests.support.console import ROOT, Console, url
from tests.support.flows import run_every_flow
from tests.support.management import ORGANIZATIONS, error, query

pytestmark = pytest.mark.django_db(transaction=True)


def only(host):
    return pytest.mark.skipif(host != settings.HOST, reason=f"For {host}.")


@pytest.fixture
def signing_key(db):
    return keyring.active_key()


@pytest.fixture
def member(policy):
    model = get_user_model()
    names = dict.fromkeys((model.USERNAME_FIELD, model.get_email_field_name()), "Own@example.com")
    return sync_member(
        model.objects.create(**names, is_staff=True, is_superuser=True), "acme", roles=["editor"]
    )


def test_checks_pass_and_no_migration_is_missing():
    call_command("check", fail_level="WARNING", databases=["default"])
    call_command("makemigrations", check=True, dry_run=True)


def test_every_flow(agent):
    assert run_every_flow(agent)


def test_claims_and_times(app):
    tokens = app.tokens()

    claims = verify(tokens["id_token"]).claims
    assert claims["email"] == "Own@example.com"
    for moment in (
        claims["iat"],
        claims["updated_at"],
        ok(app.introspect(tokens["refresh_token"]))["iat"],
    ):
        assert abs(moment - time.time()) < 60


def test_expiry_and_cleanup(clock, app):
    token = app.tokens()["access_token"]

    clock.shift(timedelta(days=2))
    assert not app.is_active(token)
    call_command("connected_apps_cleanup", verbosity=0)

    assert not AccessToken.objects.exists()


def test_the_management_api(api, member):
    ok(api.post(f"{ORGANIZATIONS}/acme/members", email_address="second@example.com"))
    search = {
        "organization_ids": ["acme"],
        "limit": 1,
        "query": query(member_email_fuzzy="example"),
    }

    first = ok(api.post(f"{ORGANIZATIONS}/members/search", **search))
    second = ok(
        api.post(
            f"{ORGANIZATIONS}/members/search",
            cursor=first["results_metadata"]["next_cursor"],
            **search,
        )
    )

    assert (first["members"][0]["user_id"], second["members"][0]["user_id"]) == (
        str(member.user_id),
        None,
    )
    assert first["members"][0]["created_at"].endswith("Z")
    assert error(api.put(f"{ORGANIZATIONS}/acme/members/{member.id}", user_id="x")) == (
        400,
        "bad_request",
    )


def test_the_admin(app, member):
    if not apps.is_installed("django.contrib.admin"):
        assert "connected_apps.admin" not in sys.modules
        return
    app.tokens()
    console = Console(member.user)

    for page in (
        "overview/",
        "member/?q=own",
        "signingkey/",
        "auditevent/",
        "grant/",
        url(app.model),
    ):
        assert console.get(page if page.startswith("/") else f"{ROOT}/{page}").status_code == 200
    assert console.fill(url(member), name="Renamed").status_code == 302


@only("custom_user")
def test_a_closed_account_loses_access(app):
    token = app.tokens()["access_token"]

    get_user_model().objects.update(closed_at=timezone.now())

    assert not app.is_active(token)


@only("custom_user")
def test_the_hosts_own_tenants_are_kept_in_step(app, member):
    team = apps.get_model("accounts.Team").objects.create(name="Équipe")

    def on_change(action, **kwargs):
        if action.startswith("post_"):
            status = "active" if action == "post_add" else "deleted"
            sync_member(member.user, f"team-{team.pk}", organization_name=team.name, status=status)

    m2m_changed.connect(on_change, sender=team.accounts.through)
    team.accounts.add(member.user)
    token = app.tokens(organization_id=f"team-{team.pk}")["access_token"]
    assert verify(token).claims[ORGANIZATION]["slug"] == f"team-{team.pk}"

    team.accounts.remove(member.user)

    assert not app.is_active(token)


@only("toolkit")
def test_beside_the_toolkit(app, member):
    theirs = apps.get_model("swapped.Application").objects.create(
        client_type="confidential",
        authorization_grant_type="client-credentials",
        client_secret="s" * 40,
    )
    their_header = {"Authorization": basic(theirs.client_id, "s" * 40)}

    def their_token(headers):
        return app.http.post("/o/token/", {"grant_type": "client_credentials"}, headers=headers)

    tokens = [ok(their_token(their_header))["access_token"], app.tokens()["access_token"]]
    assert [app.call(token, "/both").status_code for token in tokens] == [200, 200]
    assert app.call(tokens[0]).status_code == 401
    assert their_token({"Authorization": basic(app.id, app.secret)}).status_code == 401
    assert app.own_tokens(headers=their_header).status_code == 401

    call_command("connected_apps_import_dot", stdout=io.StringIO())

    assert ok(app.own_tokens(headers=their_header))
    assert "/admin/swapped/application/" in Console(member.user).page("/admin/").text
