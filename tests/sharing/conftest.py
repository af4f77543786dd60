import json
import re
from html import unescape

import pytest
from django.utils.html import strip_tags

from connected_apps.models import Grant, Resource, Role, Scope
from example_project.demo.sample_data import load_admin_role
from tests.hosts.projects.models import Project
from tests.resource.conftest import serve  # noqa: F401
from tests.support.app import ok
from tests.support.factories import MemberFactory
from tests.support.portal import Portal
from tests.support.user_agent import callback

PICKING = "tests.hosts.projects.picking"
LIST = "/oauth2/connected-apps"


def folder_in(organization, name):
    folder = organization.folders.create(name=name)
    organization.documents.create(title=f"In {name}", folder=folder)
    return folder


@pytest.fixture
def sales(member):
    member.organization.documents.create(title="Loose")
    return folder_in(member.organization, "Sales")


@pytest.fixture
def legal(member, sales):
    return folder_in(member.organization, "Legal")


@pytest.fixture
def foreign(member):
    return folder_in(MemberFactory().organization, "Foreign")


@pytest.fixture
def invoices(member):
    """A resource that no limit applies to, and a scope that is about both resources."""
    Resource.objects.create(id="invoices", actions=["read"])
    Role.objects.create(id="clerk", permissions={"invoices": ["read"]})
    Scope.objects.create(id="read:invoices", permissions={"invoices": ["read"]})
    Scope.objects.create(id="read:all", permissions={"invoices": ["read"], "documents": ["read"]})
    member.roles.add("clerk")


@pytest.fixture
def projects(member, configure):
    configure(PICKABLE=[f"{PICKING}.Projects"])
    own = {"organization_id": member.organization_id}
    return [Project.objects.create(name=name, **own) for name in ("Apollo", "Borealis")]


@pytest.fixture
def boss(member):
    load_admin_role()
    return MemberFactory(organization=member.organization, roles=["app_admin", "viewer"])


@pytest.fixture
def portal(boss):
    return Portal(boss)


def keys(rows):
    return sorted(str(getattr(row, "pk", row)) for row in rows)


def details(*rows, type="folders"):
    return [{"type": type, "identifiers": keys(rows)}]


def parameter(*rows, type="folders"):
    return json.dumps(details(*rows, type=type))


def only(member, *rows, type="folders"):
    """The picker's fields."""
    field = f"pick:{member.pk}:{type}"
    return {field: "only", f"{field}:row": keys(rows)}


def everything(member, type="folders"):
    return {f"pick:{member.pk}:{type}": "all"}


def connect(app, fields, **request):
    page = app.authorize(prompt="consent", **request)
    return ok(app.exchange(callback(app.agent.submit(page, decision="allow", **fields))["code"]))


def change(app, fields):
    """On the member's list of connected apps."""
    grant = Grant.objects.get(client=app.id, revoked_at=None)
    return app.agent.submit(app.agent.get(f"{LIST}/{grant.pk}"), do="save", **fields)


def titles(app, token):
    token = token["access_token"] if isinstance(token, dict) else token
    return [document["title"] for document in ok(app.call(token))]


def words(page):
    return re.sub(r"\s+", " ", unescape(strip_tags(getattr(page, "text", page))))
