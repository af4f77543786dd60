"""Every use of a code or token sees the present state, even after QuerySet.update()."""

import pytest
from django.contrib.auth.models import User
from django.utils import timezone

from connected_apps.models import (
    Client,
    Grant,
    Member,
    Organization,
    Resource,
    Role,
    Scope,
    SigningKey,
)
from tests.support.app import App, ok, refusal

ENDINGS = {
    "user deactivated": lambda: User.objects.update(is_active=False),
    "user deleted": lambda: User.objects.all().delete(),
    "member removed": lambda: Member.objects.update(status="deleted"),
    "organization deleted": lambda: Organization.objects.all().delete(),
    "apps forbidden": lambda: Organization.objects.update(third_party_apps="NOT_ALLOWED"),
    "apps restricted": lambda: Organization.objects.update(third_party_apps="RESTRICTED"),
    "grant revoked": lambda: Grant.objects.update(revoked_at=timezone.now()),
}


@pytest.mark.parametrize("end", ENDINGS.values(), ids=ENDINGS)
def test_access_ends_everywhere_at_once(app, end):
    tokens, code = app.tokens(), app.code()
    assert app.call(tokens["access_token"]).status_code == 200

    end()

    assert app.call(tokens["access_token"]).status_code == 401
    assert refusal(app.userinfo(tokens["access_token"]))[:2] == (401, "invalid_token")
    assert refusal(app.refresh(tokens["refresh_token"]))[:2] == (400, "invalid_grant")
    assert refusal(app.exchange(code))[:2] == (400, "invalid_grant")
    assert not app.is_active(tokens["access_token"])
    assert not app.is_active(tokens["refresh_token"])


@pytest.mark.parametrize(
    "end",
    [
        lambda: Client.objects.update(is_active=False),
        lambda: SigningKey.objects.update(revoked_at=timezone.now()),
    ],
)
def test_an_access_token_ends_with_its_client_or_its_key(app, end):
    token = app.tokens()["access_token"]

    end()

    assert app.call(token).status_code == app.userinfo(token).status_code == 401


def test_an_access_token_expires(clock, app):
    token = app.tokens()["access_token"]

    clock.shift(3599)
    assert app.is_active(token)
    clock.shift(1)
    assert not app.is_active(token)
    assert app.call(token).status_code == app.userinfo(token).status_code == 401


def test_a_listed_app_works_until_it_is_taken_off_the_list(app, member):
    tokens = app.tokens()
    Organization.objects.update(third_party_apps="RESTRICTED")
    member.organization.allowed_clients.add(app.id)
    assert app.is_active(tokens["access_token"])
    assert app.is_active(tokens["refresh_token"])

    member.organization.allowed_clients.clear()

    assert not app.is_active(tokens["access_token"])


NARROWINGS = {
    "role replaced": lambda: Member.roles.through.objects.update(role_id="viewer"),
    "role narrowed": lambda: Role.objects.update(permissions={"documents": ["read"]}),
    "action removed": lambda: Resource.objects.update(actions=["read", "create"]),
    "scope deleted": lambda: Scope.objects.filter(id="write:documents").delete(),
}


@pytest.mark.parametrize("narrow", NARROWINGS.values(), ids=NARROWINGS)
def test_scopes_that_the_roles_no_longer_cover_drop_out(app, narrow):
    kept = "offline_access read:documents"
    tokens, code = (make(scope=f"{kept} write:documents") for make in (app.tokens, app.code))
    create = {"method": "post", "data": {"title": "Notes"}}
    assert app.call(tokens["access_token"], **create).status_code == 201

    narrow()

    assert app.call(tokens["access_token"], **create).status_code == 403
    assert app.call(tokens["access_token"]).status_code == 200
    assert ok(app.introspect(tokens["access_token"]))["scope"] == kept
    assert ok(app.introspect(tokens["refresh_token"]))["scope"] == kept
    assert ok(app.refresh(tokens["refresh_token"]))["scope"] == kept
    assert ok(app.exchange(code))["scope"] == kept


def test_a_promotion_does_not_widen_what_was_granted(app, member):
    member.roles.set(["viewer"])
    tokens = app.tokens()

    member.roles.set(["editor"])

    assert "write:documents" not in ok(app.refresh(tokens["refresh_token"]))["scope"]


def test_full_access_follows_the_roles_and_the_clients_allowance(agent, member):
    app = App(agent, type="first_party", full_access_allowed=True)
    token = app.tokens(scope="full_access")["access_token"]
    create = {"method": "post", "data": {"title": "Notes"}}
    assert app.call(token, **create).status_code == 201

    member.roles.set(["viewer"])
    assert (app.call(token).status_code, app.call(token, **create).status_code) == (200, 403)

    Client.objects.update(full_access_allowed=False)
    assert app.call(token).status_code == 403
