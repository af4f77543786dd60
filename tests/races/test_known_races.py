"""Races that have a fault behind them. test_matrix.py has every pair."""

from functools import partial

import pytest
from django.db import transaction
from organizations.models import Organization as Team
from organizations.models import OrganizationUser

from connected_apps.models import (
    Client,
    LinkedSubject,
    Member,
    OrganizationRole,
    Role,
    TrustedIssuer,
)
from tests.races.matrix import check_pair
from tests.races.world import IDP_KEY, World
from tests.support.app import App, ok
from tests.support.console import Console
from tests.support.factories import UserFactory
from tests.support.races import at_once, every_interruption, is_write
from tests.support.user_agent import UserAgent


@pytest.mark.parametrize(
    ("give", "end"),
    [
        ("session_exchange", "organization_suspended"),
        ("session_exchange", "app_limited"),
        ("session_exchange", "user_made_staff"),
        ("exchange_by_the_app", "app_blocked"),
        ("exchange_by_the_app", "member_deleted"),
        ("exchange_of_the_apps_token", "client_deleted"),
        ("consent_page", "member_relinked"),
        ("consent_page", "organization_deleted"),
        ("consent_by_api", "signed_out"),
        ("consent_by_api", "user_deleted"),
    ],
)
def test_a_race_ends_as_one_of_its_orders(api, lanes, give, end):
    check_pair(api, lanes, give, end)


@pytest.mark.parametrize("on_a_device", [False, True])
def test_allow_never_grants_less_than_the_page_showed(api, lanes, on_a_device):
    def prepare():
        world = World(api)
        app, browser = world.app, world.browser
        if on_a_device:
            page = browser.get(app.device_codes(scope=world.scope)["verification_uri_complete"])
        else:
            page = app.authorize(scope=world.scope, prompt="consent")

        def allow():
            answer = browser.submit(page, decision="allow")
            granted = [grant.scopes for grant in world.member.grants.all()]
            is_asked_again = "has changed since you opened" in answer.text
            return is_asked_again, *("write:documents" in scopes for scopes in granted)

        return allow, partial(api.put, world.rule_path, scopes=["read:documents"])

    outcomes = {outcome for outcome, *_ in every_interruption(lanes, prepare, is_write)}

    assert outcomes == {(True,), (False, True)}


def new_teams():
    return [Team.objects.create(name="Team", slug=f"team-{Team.objects.count()}") for _ in "ab"]


def join(user, teams):
    return [OrganizationUser.objects.create(organization=team, user=user) for team in teams]


def leave_at_once(user, memberships):
    OrganizationUser.objects.filter(user=user).delete()


@transaction.atomic
def leave_one_by_one(user, memberships):
    for membership in memberships:
        membership.delete()


@pytest.mark.parametrize("leave", [leave_at_once, leave_one_by_one])
def test_two_users_leave_the_same_teams_in_opposite_orders(lanes, leave, caplog):
    tokens = []

    def prepare():
        teams, calls = new_teams(), []
        for user, order in ((UserFactory(), teams), (UserFactory(), teams[::-1])):
            calls.append(partial(leave, user, join(user, order)))
            tokens.append(((app := App(UserAgent(user))), app.tokens()["access_token"]))
        return calls

    for _ in every_interruption(lanes, prepare, is_write):
        assert not OrganizationUser.objects.exists()
        assert not any(app.is_active(token) for app, token in tokens[-2:])
    assert len(tokens) > 4
    assert "not mirrored" not in caplog.text


def test_two_users_join_the_same_teams_in_opposite_orders(lanes, caplog):
    def prepare():
        teams = new_teams()
        return [partial(transaction.atomic(join), UserFactory(), o) for o in (teams, teams[::-1])]

    for _ in every_interruption(lanes, prepare, is_write):
        assert Member.objects.count() == OrganizationUser.objects.count()
    assert "not mirrored" not in caplog.text


def test_a_membership_is_deleted_while_it_is_being_mirrored(lanes):
    def prepare():
        user = UserFactory()
        return partial(join, user, new_teams()[:1]), partial(leave_at_once, user, ())

    for _ in every_interruption(lanes, prepare):
        active = Member.objects.filter(status="active").values_list("user", flat=True)
        assert set(active) == set(OrganizationUser.objects.values_list("user", flat=True))


def in_a_transaction(*steps):
    return transaction.atomic(lambda: [step() for step in steps])


HOSTS_OWN = {
    "user and team deleted": lambda world: (world.user.delete, world.team.delete),
    "user and membership deleted": lambda world: (world.user.delete, world.membership.delete),
    "a seat is freed, and the app blocked": lambda world: (
        in_a_transaction(world.membership.delete, world.team.save),
        lambda: ok(world.api.put(world.rule_path, decision="blocked")),
    ),
}


@pytest.mark.parametrize("name", HOSTS_OWN)
@pytest.mark.parametrize("direction", [1, -1])
def test_the_hosts_writes_meet_no_deadlock(api, lanes, name, direction):
    worlds = []

    def prepare():
        worlds.append(world := World(api, mirrored=True))
        assert world.tokens
        return HOSTS_OWN[name](world)[::direction]

    for _ in every_interruption(lanes, prepare, is_write):
        assert not worlds[-1].app.is_active(worlds[-1].tokens["access_token"])


def test_a_membership_is_moved_twice_at_once(lanes):
    def move(pk, team):
        membership = OrganizationUser.objects.get(pk=pk)
        membership.organization = team
        transaction.atomic(membership.save)()

    def prepare():
        (membership,) = join(UserFactory(), new_teams()[:1])
        return [partial(move, membership.pk, team) for team in new_teams()]

    for _ in every_interruption(lanes, prepare, is_write):
        assert Member.objects.filter(status="active").count() == OrganizationUser.objects.count()


def test_one_organizations_block_holds_up_no_refresh_in_another(api, lanes):
    world = World(api)
    token, bystander = world.tokens["refresh_token"], World(api)
    Client.objects.update(last_token_at=None)  # So that this use is worth noting.
    answers = []

    def refresh_meanwhile(sql):
        if sql == "COMMIT" and not answers:
            answers.append(lanes[1].start(partial(world.app.refresh, token)).result(10))

    rule = f"{bystander.organization_path}/app_rules/{world.app.id}"
    ok(lanes[0].start(partial(api.put, rule, decision="blocked"), refresh_meanwhile).result(30))

    assert ok(answers[0])


def statuses(lanes, prepare):
    """Of the two calls that `prepare` returns, with each interrupted by the other."""
    forwards = every_interruption(lanes, prepare)
    backwards = every_interruption(lanes, lambda: prepare()[::-1], is_write)
    pairs = [*((a, b) for a, b, _ in forwards), *((a, b) for b, a, _ in backwards)]
    return {(a.status_code, b.status_code) for a, b in pairs}


def test_a_rule_is_saved_while_its_client_is_deleted(api, lanes):
    def prepare():
        world = World(api)
        rule = partial(api.put, world.rule_path, decision="approved", scopes=["read:documents"])
        return rule, partial(api.delete, world.app_path)

    assert statuses(lanes, prepare) == {(200, 200), (404, 200)}


@pytest.mark.parametrize("model", [Role, OrganizationRole])
def test_roles_are_set_while_one_is_removed(api, lanes, model):
    console = Console(UserFactory(is_staff=True, is_superuser=True))

    def prepare():
        world = World(api)
        name = f"role-{world.user.pk}"
        own = {"id": name} if model is Role else {"name": name, "organization": world.organization}
        role = model.objects.create(**own)
        return partial(api.put, world.member_path, roles=[name]), partial(console.remove, role)

    assert statuses(lanes, prepare) == {(200, 302), (400, 302)}


def test_first_uses_of_an_assertion_all_work(api, lanes):
    def prepare():
        world = World(api)
        TrustedIssuer.objects.filter(pk=world.issuer.pk).update(match_by_email=True)
        assertion = IDP_KEY.id_jag(world.app.id, iss=world.issuer.issuer, email=world.user.email)
        return [partial(world.app.redeem, assertion)] * 2

    assert statuses(lanes, prepare) == {(200, 200)}
    links = LinkedSubject.objects.count()
    assert all(map(ok, at_once(*prepare() * 2)))
    assert LinkedSubject.objects.count() == links + 1
