"""MariaDB would ignore letter case and trailing spaces, if its columns were left alone."""

import pytest

from connected_apps.models import Member, Organization, Scope
from tests.support.app import App, basic
from tests.support.factories import OrganizationFactory, ResourceServerFactory
from tests.support.management import APPS, ORGANIZATIONS
from tests.support.user_agent import callback


@pytest.mark.parametrize("vary", [str.upper, lambda name: f"{name}%20"], ids=["case", "space"])
def test_ids_in_paths(api, app, member, vary):
    Organization.objects.update(external_id="crm")
    Member.objects.update(external_id="crm")

    paths = [f"{ORGANIZATIONS}/{vary(name)}" for name in (member.organization_id, "acme", "crm")]
    paths += [
        f"{ORGANIZATIONS}/acme/members/{vary(name)}/connected_apps" for name in (member.id, "crm")
    ]

    assert {api.get(path).status_code for path in [*paths, f"{APPS}/{vary(app.id)}"]} == {404}


def test_credentials_and_parameters(app):
    tokens, server = app.tokens(), ResourceServerFactory(url="https://api.example/v1")

    assert not any(
        app.is_active(tokens[name].swapcase()) for name in ("access_token", "refresh_token")
    )
    assert app.exchange(app.code().swapcase()).status_code == 400
    assert (
        app.revoke("t", headers={"Authorization": basic(app.id.upper(), app.secret)}).status_code
        == 401
    )
    assert callback(app.authorize(resource=server.url.upper()))["error"] == "invalid_target"


def test_names_that_differ_only_in_case_can_coexist(app, member):
    OrganizationFactory(slug="ACME")
    App(id=app.id.upper())
    Scope.objects.create(id="READ:documents", permissions={"documents": ["delete"]})
    member.roles.set(["viewer"])

    assert app.tokens(scope="read:documents READ:documents")["scope"] == "read:documents"
