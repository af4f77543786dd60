"""Everything that ends or limits access.

Each function prepares a change. It returns a call that makes the change, and a call that undoes
as much as anyone can. What comes back after that call must not depend on the race.
"""

from functools import partial

from organizations.models import OrganizationUser

from connected_apps.core.keys import keyring
from connected_apps.models import Member, Organization, ResourceServer, Role
from connected_apps.shortcuts import erase_user
from tests.races.world import SESSIONS
from tests.support.app import ok
from tests.support.console import Console
from tests.support.factories import UserFactory

END_TOKENS = "/v1/connected_apps/tokens/end"
#: {name: (function, the options of its World)}
ENDS = {}
#: The names of those that concern a machine client too.
OF_MACHINES = set()


def ends(*, machines=False, **options):
    def enter(function):
        ENDS[function.__name__] = function, options
        OF_MACHINES.update([function.__name__] * machines)

    return enter


def for_good(call, *args, **kwargs):
    return partial(call, *args, **kwargs), lambda: None


def switch(world, path, name, off, on):
    return (partial(world.api.put, path, **{name: value}) for value in (off, on))


def save(row, name, value):
    setattr(row, name, value)
    row.save(update_fields=[name])


def toggle(row, name, off):
    return (partial(save, row, name, value) for value in (off, not off))


def delete(row):
    row.delete()


@ends()
def grant_revoked(world):
    assert world.tokens
    return for_good(world.api.post, f"{world.member_path}/connected_apps/{world.app.id}/revoke")


@ends()
def scope_unticked(world):
    assert world.tokens
    page = world.app.authorize(scope=world.scope, resource=world.resource, prompt="consent")
    unticked = f"allow:{world.member.id}:write:documents"
    return for_good(world.browser.submit, page, decision="allow", **{unticked: []})


@ends(machines=True)
def access_token_revoked(world):
    return for_good(world.app.revoke, world.tokens["access_token"])


@ends(machines=True)
def clients_tokens_ended(world):
    assert world.tokens
    return for_good(world.api.post, END_TOKENS, client_id=world.app.id)


@ends()
def organizations_tokens_ended(world):
    assert world.tokens
    return for_good(world.api.post, END_TOKENS, organization_id=world.member.organization_id)


@ends()
def person_erased(world):
    members = Member.objects.filter(pk=world.member.pk)
    return partial(erase_user, world.member), partial(members.update, status="active")


@ends()
def refresh_token_revoked(world):
    return for_good(world.app.revoke, world.tokens["refresh_token"])


@ends()
def code_replayed(world):
    assert world.tokens
    return for_good(world.app.exchange, world.code)


@ends()
def signed_out(world):
    assert world.sid
    return for_good(world.browser.submit, world.browser.get("/oauth2/logout"), decision="sign_out")


@ends()
def sessions_revoked(world):
    return for_good(world.api.post, f"{SESSIONS}/revoke", member_id=world.member.id)


@ends()
def app_disconnected(world):
    assert world.tokens
    path = f"{world.organization_path}/connected_apps/{world.app.id}/revoke"
    return for_good(world.api.post, path)


@ends()
def app_blocked(world):
    return switch(world, world.rule_path, "decision", "blocked", "none")


@ends()
def approval_withdrawn(world):
    Organization.objects.filter(pk=world.organization.pk).update(first_party_apps="RESTRICTED")
    world.organization.allowed_clients.add(world.app.id)
    return switch(world, world.rule_path, "decision", "none", "approved")


@ends()
def app_limited(world):
    put = partial(world.api.put, world.rule_path)
    return partial(put, scopes=["read:documents"]), partial(put, limits_scopes=False)


@ends()
def policy_tightened(world):
    name = "first_party_connected_apps_allowed_type"
    return switch(world, world.organization_path, name, "NOT_ALLOWED", "ALL_ALLOWED")


@ends()
def organization_suspended(world):
    console, organization = (
        Console(UserFactory(is_staff=True, is_superuser=True)),
        world.organization,
    )
    path = f"organization/{organization.pk}/change/"
    return (partial(console.fill, path, is_active=value) for value in (False, True))


@ends()
def organization_deleted(world):
    return for_good(world.api.delete, world.organization_path)


@ends()
def member_removed(world):
    reactivate = partial(world.api.put, f"{world.member_path}/reactivate")
    return partial(world.api.delete, world.member_path), reactivate


@ends()
def member_suspended(world):
    console = Console(UserFactory(is_staff=True, is_superuser=True))
    path = f"member/{world.member.pk}/change/"
    return (partial(console.fill, path, status=value) for value in ("pending", "active"))


@ends()
def member_relinked(world):
    users = str(UserFactory().pk), str(world.user.pk)
    return switch(world, world.member_path, "user_id", *users)


@ends()
def member_deleted(world):
    return for_good(Console(UserFactory(is_staff=True, is_superuser=True)).remove, world.member)


@ends()
def roles_taken(world):
    return switch(world, world.member_path, "roles", ["viewer"], ["editor"])


@ends()
def role_deleted(world):
    permissions = Role.objects.get(id="editor").permissions
    role = Role.objects.create(id=f"editor-{world.user.pk}", permissions=permissions)
    Member.objects.get(pk=world.member.pk).roles.set([role, "viewer"])
    return for_good(Console(UserFactory(is_staff=True, is_superuser=True)).remove, role)


@ends()
def user_deactivated(world):
    return toggle(world.user, "is_active", False)


@ends()
def user_made_staff(world):
    return toggle(world.user, "is_staff", True)


@ends()
def user_deleted(world):
    return for_good(delete, world.user)


@ends(mirrored=True)
def membership_deleted(world):
    fields = {"organization": world.team, "user": world.user, "is_admin": True}
    return partial(delete, world.membership), partial(OrganizationUser.objects.create, **fields)


@ends(mirrored=True)
def tenant_suspended(world):
    return toggle(world.team, "is_active", False)


@ends(mirrored=True)
def tenant_deleted(world):
    return for_good(delete, world.team)


@ends(machines=True)
def client_disabled(world):
    return switch(world, world.app_path, "status", "inactive", "active")


@ends(machines=True)
def client_deleted(world):
    return for_good(world.api.delete, world.app_path)


@ends(machines=True)
def client_deleted_in_the_console(world):
    """Here all of the deletion is one transaction."""
    return for_good(Console(UserFactory(is_staff=True, is_superuser=True)).remove, world.app.model)


@ends()
def clients_grants_revoked(world):
    return for_good(world.api.post, f"{world.app_path}/grants/revoke")


@ends()
def full_access_withdrawn(world):
    return switch(world, world.app_path, "full_access_allowed", False, True)


@ends()
def staying_connected_withdrawn(world):
    return switch(world, world.app_path, "stays_connected", False, True)


@ends()
def issuer_disabled(world):
    return switch(world, world.issuer_path, "status", "inactive", "active")


@ends()
def issuer_deleted(world):
    return for_good(world.api.delete, world.issuer_path)


@ends()
def subject_unlinked(world):
    path = f"{world.issuer_path}/members/{world.link.member_id}"
    return partial(world.api.delete, path), lambda: ok(world.api.put(path, subject="employee-1"))


@ends(machines=True)
def resource_server_deleted(world):
    again = partial(ResourceServer.objects.create, name="Again", url=world.server.url)
    return partial(delete, world.server), again


@ends(machines=True)
def signing_key_revoked(world):
    return for_good(keyring.revoke, keyring.active_key())
