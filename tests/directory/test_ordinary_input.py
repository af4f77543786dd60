"""Accents and plain locales, and the rules that the console and the API share."""

import json
import os
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from connected_apps.models import Member, Organization
from connected_apps.sync import sync_member
from tests.support.app import ok
from tests.support.console import Console, errors, url
from tests.support.factories import MemberFactory, UserFactory
from tests.support.management import ORGANIZATIONS, error, query
from tests.support.processes import ROOT

ACME = f"{ORGANIZATIONS}/acme"


@pytest.fixture
def console(member):
    return Console(UserFactory(is_staff=True, is_superuser=True))


@pytest.mark.parametrize("typed", ["zoë@example.com", " ZOË@Example.com", "zoe\u0308@example.com"])
def test_an_email_may_have_accents(api, console, app, member, typed):
    ok(api.post(f"{ACME}/members", email_address="zoe@example.com"))

    console.fill(url(member), email=typed)

    assert ok(app.userinfo(app.tokens()["access_token"]))["email"] == "zoë@example.com"
    assert ok(api.get(f"{ACME}/member", email_address=typed))["member_id"] == member.id
    again = api.post(f"{ACME}/members", email_address=typed)
    assert error(again) == (400, "duplicate_member_email")


def test_an_inherited_one_is_found_in_any_case(api, member):
    other = MemberFactory(organization=member.organization, user__email="ZOË@example.com")

    many = [f"{'é' * 40}{n}@example.com" for n in range(998)] + ["a@example.com", "zoë@example.com"]
    for found in (query(member_emails=many), query(member_email_fuzzy="zoë")):
        page = ok(
            api.post(f"{ORGANIZATIONS}/members/search", organization_ids=["acme"], query=found)
        )
        assert [each["member_id"] for each in page["members"]] == [other.id]


@pytest.mark.parametrize("typed", ["zo ë@example.com", "zo\u202e@example.com", "zoë", "zoë@"])
def test_it_still_has_to_be_an_email(api, member, typed):
    assert error(api.post(f"{ACME}/members", email_address=typed)) == (400, "invalid_email")


def test_nobody_is_given_another_members_inherited_email(api, console, member):
    address, other = member.user.email.upper(), MemberFactory(organization=member.organization)
    twin = UserFactory(email=address)

    for response in (
        console.fill(url(other), email=address),
        console.fill("member/add/", organization=member.organization_id, user=twin.pk),
    ):
        assert "A member with this email already exists" in errors(response)
    for change in ({"email_address": address}, {"user_id": str(twin.pk)}):
        response = api.put(f"{ACME}/members/{other.id}", **change)
        assert error(response) == (400, "duplicate_member_email")


def test_nor_by_coming_back(api, member):
    ok(api.delete(f"{ACME}/members/{member.id}"))
    ok(api.post(f"{ACME}/members", email_address=member.user.email))

    response = api.put(f"{ACME}/members/{member.id}/reactivate")

    assert error(response) == (400, "duplicate_member_email")


@pytest.mark.parametrize("slug", ["search", "members"])
def test_a_slug_is_not_the_name_of_a_route(api, console, slug):
    assert "name of a route" in errors(console.fill("organization/add/", name="S", slug=slug))
    assert error(api.put(ACME, organization_slug=slug)) == (400, "invalid_organization_slug")


def test_what_the_host_syncs_is_taken_as_it_is_and_stays_editable(console):
    _, second = (sync_member(UserFactory(email="shared@example.com"), "search") for _ in range(2))

    console.fill(url(second), status="pending")
    console.fill(url(second.organization), name="Search")

    assert Member.objects.get(id=second.id).status == "pending"
    assert Organization.objects.get(slug="search").name == "Search"


@pytest.mark.slow
def test_commands_take_and_print_any_text_under_an_ascii_locale(tmp_path):
    environment = {
        **os.environ,
        "DJANGO_SETTINGS_MODULE": "example_project.settings",
        "DATABASE_URL": f"sqlite:///{tmp_path / 'db.sqlite3'}",
        "LC_ALL": "C",
        "PYTHONUTF8": "0",
        "PYTHONIOENCODING": "",
    }

    def manage(*arguments):
        command = [sys.executable, "manage.py", *arguments]
        result = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True)
        assert result.returncode == 0, result.stderr
        return result.stdout.decode("ascii")

    def load(description):
        resources = [{"resource_id": "a", "actions": ["read"], "description": description}]
        file = tmp_path / "policy.json"
        file.write_text(json.dumps({"resources": resources, "roles": [], "scopes": []}))
        return manage("connected_apps_load_policy", file)

    manage("migrate")
    load("")

    assert "Caf\\xe9" in load("Café")
    manage("connected_apps_create_client", "Zoë's app", "--device")
    with closing(sqlite3.connect(tmp_path / "db.sqlite3")) as database:
        names = database.execute("SELECT name FROM connected_apps_client").fetchall()
    assert names == [("Zoë's app",)]
