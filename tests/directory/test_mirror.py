"""The TENANTS setting, with django-organizations' models and with others."""

import io

import pytest
from django.contrib.auth.models import Group, User
from django.core.checks import run_checks
from django.core.management import CommandError, call_command
from django.db import OperationalError, connection
from organizations.models import Organization as Team
from organizations.models import OrganizationUser

from connected_apps.core.directory import members, organizations
from connected_apps.models import AuditEvent, Member, Organization, PersonalToken, Role
from connected_apps.shortcuts import erase_user
from connected_apps.sync import sync_member
from connected_apps.testing import service_account_key
from example_project.documents.models import Document
from tests.hosts.records.models import Club, Seat, Society
from tests.support.app import App
from tests.support.console import Console, url
from tests.support.factories import UserFactory
from tests.support.management import ORGANIZATIONS, error
from tests.support.races import at_once
from tests.support.user_agent import UserAgent

TENANTS = {
    "tenant": "organizations.Organization",
    "membership": "organizations.OrganizationUser",
    "roles": lambda membership: ["viewer", "editor"] if membership.is_admin else "viewer",
}
SEATS = {"tenant": "records.Club", "membership": "records.Seat", "tenant_field": "club"}


@pytest.fixture(autouse=True)
def _declared(configure, policy, signing_key):
    configure(TENANTS=TENANTS)


@pytest.fixture
def user():
    return UserFactory()


@pytest.fixture
def team(user):
    team = Team.objects.create(name="Acme")
    team.add_user(UserFactory())  # Its owner, who cannot be removed.
    team.add_user(user, is_admin=True)
    return team


@pytest.fixture
def works(team, user):
    app = App(UserAgent(user))
    token = app.tokens()["access_token"]
    return lambda: app.call(token).status_code == 200


def state(user):
    member = Member.objects.get(user=user)
    return member.status, sorted(member.roles.values_list("id", flat=True))


def sync(*options):
    out = io.StringIO()
    call_command("connected_apps_sync", *options, stdout=out, stderr=out)
    return out.getvalue()


def save(row, **values):
    vars(row).update(values)
    row.save()


def test_creation_renames_and_roles(team, user):
    assert state(user) == ("active", ["editor", "viewer"])

    save(team, name="é" * 150)
    save(OrganizationUser.objects.get(user=user), is_admin=False)

    assert Organization.objects.values_list("name", "slug").get() == (
        "é" * 128,
        f"organization-{team.pk}",
    )
    assert state(user) == ("active", ["viewer"])


def test_suspension_is_reversible(team, works):
    save(team, is_active=False)
    assert not works()

    save(team, is_active=True)
    assert works()


@pytest.mark.parametrize(
    ("remove", "add"),
    [
        (lambda team, user: team.remove_user(user), lambda team, user: team.add_user(user)),
        (lambda team, user: team.users.remove(user), lambda team, user: team.users.add(user)),
        (
            lambda team, user: user.organizations_organization.clear(),
            lambda team, user: user.organizations_organization.add(team),
        ),
    ],
)
def test_a_member_who_is_added_again_is_back_but_their_tokens_are_not(
    team, user, works, remove, add
):
    remove(team, user)
    assert (state(user), works()) == (("deleted", []), False)

    add(team, user)
    assert (state(user), works()) == (("active", ["viewer"]), False)


def test_a_membership_that_is_given_to_another_user(team, user, works):
    successor = UserFactory(email=user.email)

    save(OrganizationUser.objects.get(user=user), user_id=successor.pk)

    assert (state(user)[0], state(successor)[0], works()) == ("deleted", "active", False)


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize("doomed", ["team", "teams", "user"])
def test_deleting_the_hosts_rows(team, user, works, doomed, caplog):
    {"team": team, "teams": Team.objects.all(), "user": user}[doomed].delete()

    assert not works()
    assert Organization.objects.exists() is (doomed == "user")
    assert "not mirrored" not in caplog.text


def test_an_organization_that_the_hosts_rows_point_to_is_kept_and_suspended(team, user, works):
    Document.objects.create(organization=Organization.objects.get(), title="Plan")
    service_account_key(Organization.objects.get(), ["viewer"])
    key = team.pk

    team.delete()
    Team.objects.create(pk=key, name="Heir").add_user(UserFactory())

    assert PersonalToken.objects.get().revoked_at
    assert (state(user)[0], works(), Document.objects.count()) == ("deleted", False, 1)
    assert list(Organization.objects.order_by("name").values_list("name", "is_active")) == [
        ("Acme", False),
        ("Heir", True),
    ]


class TestAnOperatorsRestrictions:
    def test_a_suspension_outlasts_the_hosts_own(self, team, works):
        organizations.save(Organization.objects.get(), is_active=False)

        for is_active in (True, False, True):
            save(team, is_active=is_active)
        sync()

        assert not works()

    @pytest.mark.parametrize("status", ["pending", "deleted"])
    def test_a_status_outlasts_leaving_and_coming_back(self, team, user, status):
        members.save(Member.objects.get(user=user), status=status)

        team.remove_user(user)
        team.add_user(user)
        sync()

        assert state(user)[0] == status

    def test_a_role_stays_withdrawn_until_the_operator_gives_it_back(self, team, user):
        Role.objects.create(id="auditor")
        members.save(Member.objects.get(user=user), roles=["viewer", "auditor"])

        for is_admin in (False, True):
            save(OrganizationUser.objects.get(user=user), is_admin=is_admin)
        assert state(user)[1] == ["auditor", "viewer"]

        members.save(Member.objects.get(user=user), roles=["viewer", "editor"])
        save(OrganizationUser.objects.get(user=user), is_admin=False)
        assert state(user)[1] == ["viewer"]

    def test_a_deletion_that_would_be_undone_is_refused(self, team, user, api, works):
        console = Console(UserFactory(is_staff=True, is_superuser=True))

        page = console.post(
            url(Member.objects.get(user=user), "delete"), {"post": "yes"}, follow=True
        )
        response = api.delete(f"{ORGANIZATIONS}/organization-{team.pk}")

        assert "set the status to Deleted" in page.text
        assert error(response) == (409, "deletion_protected")
        assert works()


class TestTheHostsSaveGoesThrough:
    @pytest.mark.parametrize("function", ["roles", "member_active"])
    def test_when_its_own_function_fails(self, team, user, configure, caplog, function):
        configure(TENANTS={**TENANTS, function: lambda membership: 1 / 0})

        team.add_user(newcomer := UserFactory())
        team.remove_user(user)

        assert team.is_member(newcomer)
        assert "ZeroDivisionError" in caplog.text
        assert state(user)[0] == "deleted"
        with pytest.raises(CommandError, match="1 tenant"):
            sync()

    @pytest.mark.parametrize("function", ["active", "member_active"])
    def test_but_a_failing_function_leaves_no_access(self, team, user, works, configure, function):
        configure(TENANTS={**TENANTS, function: lambda row: 1 / 0})

        team.save(), OrganizationUser.objects.get(user=user).save()
        assert not works()

        configure(TENANTS=TENANTS)
        sync()
        assert works()

    def test_a_failing_name_stops_no_suspension(self, team, works, configure, caplog):
        configure(TENANTS={**TENANTS, "name": lambda row: 1 / 0})

        save(team, is_active=False)

        assert (works(), Organization.objects.get().name) == (False, "Acme")
        assert "ZeroDivisionError" in caplog.text

    def test_a_failing_slug_is_not_guessed(self, configure):
        configure(TENANTS={**TENANTS, "slug": lambda row: 1 / 0})

        save(Team.objects.create(name="Acme"), name="Renamed")

        assert not Organization.objects.exists()

    def test_when_the_policy_lacks_a_role(self, team, user, configure, caplog):
        configure(TENANTS={**TENANTS, "roles": lambda membership: ["viewer", "owner"]})

        OrganizationUser.objects.get(user=user).save()
        assert (state(user)[1], "no role 'owner'" in caplog.text) == (["viewer"], True)
        assert "no role 'owner'" in sync()

        Role.objects.create(id="owner")
        sync()
        assert state(user)[1] == ["owner", "viewer"]


@pytest.mark.parametrize("adopt", [False, True])
def test_an_organization_with_a_tenants_slug_is_adopted_only_on_request(configure, user, adopt):
    existing = sync_member(user, "acme", roles=["editor"]).organization
    configure(TENANTS={**TENANTS, "slug": "slug", "adopt": adopt})

    team = Team.objects.create(name="Acme")

    assert (Organization.objects.get(tenant_key=str(team.pk)) == existing) is adopt
    assert state(user)[0] == ("deleted" if adopt else "active")


def test_the_command_fills_in_and_repairs(team, user, works, django_assert_max_num_queries):
    Team.objects.bulk_create(Team(name=name, slug=name) for name in ("b", "c"))
    other, gone = Team.objects.get(name="b"), Team.objects.get(name="c")
    newcomers = UserFactory.create_batch(30)
    OrganizationUser.objects.bulk_create(
        OrganizationUser(organization=other, user=u) for u in newcomers
    )
    OrganizationUser.objects.filter(user=user).update(is_admin=False)
    summary = "members created: 30\nmembers updated: 1\norganizations created: 2\n"

    assert sync("--dry-run") == f"{summary}Dry run: nothing was saved.\n"
    assert Organization.objects.count() == 1
    assert sync() == summary
    assert state(newcomers[0]) == state(user) == ("active", ["viewer"])
    assert (
        AuditEvent.objects.filter(kind="member.created", actor__startswith="command").count() == 30
    )
    with django_assert_max_num_queries(12):
        assert sync("-v", "2") == "tenants: 3 of 3\nNo changes.\n"

    Team.objects.filter(pk=team.pk).update(is_active=False)
    Team.objects.filter(pk=gone.pk)._raw_delete("default")
    assert sync() == "organizations removed: 1\norganizations updated: 1\n"
    assert not works()


@pytest.mark.django_db(transaction=True)
def test_members_added_at_once_share_one_organization(caplog):
    Team.objects.bulk_create([Team(name="Acme")])
    team, users = Team.objects.get(), UserFactory.create_batch(6)

    at_once(
        *[lambda u=u: OrganizationUser.objects.create(organization=team, user=u) for u in users]
    )

    assert (Organization.objects.count(), Member.objects.count()) == (1, 6)
    assert "not mirrored" not in caplog.text


def test_a_plain_many_to_many_field_and_a_proxy(configure, user):
    configure(TENANTS={"tenant": "records.Club", "membership": "records.Club_people"})
    club = Society.objects.create()

    club.people.add(user)
    assert state(user) == ("active", [])
    club.people.clear()
    assert state(user) == ("deleted", [])
    club.delete()
    assert not Organization.objects.exists()


def test_roles_in_a_table_and_a_suspended_membership(configure, user):
    configure(TENANTS={**SEATS, "user_field": "holder", "roles": "group_names"})
    seat = Seat.objects.create(club=Club.objects.create(), holder=user)
    group = Group.objects.create(name="editor")

    seat.groups.add(group)
    assert state(user) == ("active", ["editor"])
    save(seat, is_active=False)
    assert state(user)[0] == "pending"
    save(seat, is_active=True)
    assert state(user) == ("active", ["editor"])
    group.seats.clear()
    assert state(user) == ("active", [])


@pytest.mark.parametrize(
    ("change", "hint"),
    [
        ({"tenant": "organizations.Team"}, "has to name a model"),
        ({"role": "x"}, "no key 'role'"),
        ({"active": "enabled"}, "an attribute of organizations.Organization"),
        (SEATS, '"user_field" has to name'),
    ],
)
def test_a_bad_declaration_fails_the_checks(configure, change, hint):
    configure(TENANTS={**TENANTS, **change})

    (message,) = run_checks(tags=["connected_apps"])

    assert (message.id, hint in message.hint) == ("connected_apps.E003", True)


def test_deleting_a_partly_loaded_membership(team, user):
    OrganizationUser.objects.filter(user=user).only("id").delete()

    assert state(user)[0] == "deleted"


def test_a_suspension_that_repeats_the_hosts_outlasts_it(team, works):
    save(team, is_active=False)
    organizations.save(Organization.objects.get(), is_active=False)

    save(team, is_active=True)

    assert not works()


def test_a_removal_that_repeats_the_hosts_outlasts_it(team, user):
    team.remove_user(user)
    members.save(Member.objects.get(user=user), status="deleted")

    team.add_user(user)

    assert state(user)[0] == "deleted"


def test_a_mirrored_member_cannot_be_unlinked(team, user):
    console = Console(UserFactory(is_staff=True, is_superuser=True))

    console.fill(url(Member.objects.get(user=user)), user="", status="deleted")

    assert state(user)[0] == "active"


def test_a_role_that_is_defined_again_is_given_again(team, user):
    permissions = Role.objects.get(id="editor").permissions
    Role.objects.filter(id="editor").delete()
    Role.objects.create(id="editor", permissions=permissions)

    sync()

    assert "editor" in state(user)[1]


def test_a_key_in_another_spelling(configure, user):
    configure(TENANTS={**SEATS, "user_field": "holder"})

    Seat.objects.create(club_id=Club.objects.create().pk.hex, holder=user)

    assert Member.objects.filter(user=user).exists()


def test_staff_cannot_lift_the_hosts_restrictions(team, user):
    console = Console(UserFactory(is_staff=True, is_superuser=True))
    team.remove_user(user)
    save(team, is_active=False)

    member = console.fill(url(Member.objects.get(user=user)), status="active")
    assert "not an active member" in console.get(member["Location"]).text
    organization = console.fill(url(Organization.objects.get()), is_active=True)

    assert state(user)[0] == "deleted"
    assert "has suspended this tenant" in console.get(organization["Location"]).text
    assert not Organization.objects.get().is_active


def test_a_failing_roles_function_leaves_no_old_roles(team, user, configure):
    configure(TENANTS={**TENANTS, "roles": lambda membership: {}[membership.is_admin]})

    save(OrganizationUser.objects.get(user=user), is_admin=False)

    assert not state(user)[1]


def test_a_dry_run_can_say_who_would_lose_access(team, user):
    OrganizationUser.objects.filter(user=user).update(is_admin=False)
    out = io.StringIO()

    call_command("connected_apps_sync", dry_run=True, verbosity=2, stdout=out)

    assert f"(user {user.pk}): {{'roles': ['viewer']}}" in out.getvalue()


def fail_on_members(execute, sql, *rest):
    if "connected_apps_member" in sql and sql.startswith(("INSERT", "UPDATE")):
        raise OperationalError("The disk is full.")
    return execute(sql, *rest)


@pytest.mark.django_db(transaction=True)
def test_the_host_hears_of_a_failure_only_if_access_was_to_end(team, user, works, caplog):
    with connection.execute_wrapper(fail_on_members):
        team.add_user(newcomer := UserFactory())
        with pytest.raises(OperationalError):
            OrganizationUser.objects.filter(user=user).delete()

    assert "not mirrored" in caplog.text
    assert (team.is_member(newcomer), team.is_member(user), works()) == (True, True, True)


def test_deleting_many_memberships_takes_few_queries(team, works, django_assert_max_num_queries):
    users = User.objects.bulk_create(User(username=f"bulk{n}") for n in range(500))
    OrganizationUser.objects.bulk_create(
        OrganizationUser(organization=team, user=user) for user in users
    )
    sync()

    with django_assert_max_num_queries(500 + 90):
        OrganizationUser.objects.all().delete()

    assert (Member.objects.filter(status="deleted").count(), works()) == (502, False)


def test_deleting_a_membership_that_was_moved_since_it_was_read(team, user):
    stale, other = OrganizationUser.objects.get(user=user), Team.objects.create(name="Other")
    save(OrganizationUser.objects.get(user=user), organization_id=other.pk)

    stale.delete()

    assert list(Member.objects.filter(user=user).values_list("status")) == [("deleted",)] * 2


@pytest.mark.parametrize("roles", [lambda row: (1 / 0 for _ in "a"), lambda row: 7])
def test_roles_that_cannot_be_read_leave_no_old_roles(team, user, configure, roles):
    configure(TENANTS={**TENANTS, "roles": roles})

    save(OrganizationUser.objects.get(user=user), is_admin=False)

    assert not state(user)[1]


def test_a_membership_that_goes_with_another_tenant(configure, user):
    configure(TENANTS={**SEATS, "user_field": "holder"})
    partner = Club.objects.create()
    Seat.objects.create(club=Club.objects.create(), holder=user, lent_by=partner)

    partner.delete()

    assert state(user)[0] == "deleted"


def test_the_mirror_leaves_an_erased_member_alone(team, user):
    id = Member.objects.get(user=user).pk
    erase_user(user)

    sync()
    assert state(user) == ("deleted", [])
    user.delete()

    assert not AuditEvent.objects.filter(object_id=id).exists()


def test_an_erased_member_who_is_made_active_by_the_orm_follows_the_tenant(team, user):
    erase_user(user)
    Member.objects.filter(user=user).update(status="active")

    team.remove_user(user)

    assert state(user) == ("deleted", [])
