import pytest

from connected_apps import shortcuts
from connected_apps.core.policy import policy_file
from connected_apps.models import AuditEvent, Resource, Role, Scope
from tests.support.console import errors, said, url
from tests.support.factories import ResourceServerFactory


def test_a_resource_and_a_role_are_edited_without_json(console):
    console.fill("resource/add/", id="invoices", actions="read, pay\r\n send ")
    ticked = ["invoices pay", "invoices read", "documents read", "documents *"]
    console.fill("role/add/", id="clerk", permissions=ticked)

    assert Resource.objects.get(id="invoices").actions == ["read", "pay", "send"]
    assert Role.objects.get(id="clerk").permissions == {
        "invoices": ["pay", "read"],
        "documents": ["*"],
    }
    assert AuditEvent.objects.filter(kind__in=["resource.created", "role.created"]).count() == 2


def test_unticking_every_box_takes_effect(console, app):
    token = app.tokens()["access_token"]

    console.fill(url(Role.objects.get(id="editor")), permissions=[])

    assert app.call(token).status_code == 403


def test_a_scope_with_a_colon_can_be_edited(console):
    console.fill(url(Scope.objects.get(id="read:documents")), description="Look at documents")

    scope = Scope.objects.get(id="read:documents")
    assert (scope.description, scope.permissions) == ("Look at documents", {"documents": ["read"]})


def test_a_built_in_or_existing_name_is_refused(console):
    assert "built-in" in errors(console.fill("scope/add/", id="email"))
    assert "already exists" in errors(console.fill("role/add/", id="editor"))


def test_the_table_of_which_role_can_grant_which_scope(console):
    context = console.page("scope/").context

    assert context["roles"] == ["editor", "viewer"]
    assert context["rows"] == [("read:documents", [True, True]), ("write:documents", [True, False])]


def test_what_is_in_use_cannot_be_removed(console):
    documents, scope = Resource.objects.get(), Scope.objects.get(id="read:documents")
    ResourceServerFactory(name="MCP").scopes.add(scope)

    assert "scope write:documents" in errors(console.fill(url(documents), actions="read create"))
    assert "role editor" in console.remove(documents).text
    assert "resource server MCP" in console.remove(scope).text
    assert (Resource.objects.count(), Scope.objects.count()) == (1, 2)


def test_deleting_a_role_says_who_loses_it(console):
    role = Role.objects.get(id="editor")
    assert "Members who hold this role: 1" in console.page(url(role, "delete")).text

    console.remove(role)

    assert AuditEvent.objects.get(kind="role.deleted").object_id == "editor"
    assert AuditEvent.objects.get(kind="member.updated").details["lost"] == "editor"


@pytest.mark.parametrize(("model", "name"), [(Role, ".."), (Scope, "."), (Resource, "..")])
def test_a_name_of_dots_is_refused_unless_it_is_stored(console, model, name):
    form = console.fill(f"{model._meta.model_name}/add/", id=name, actions="read")
    assert "one or two dots" in errors(form)

    model.objects.create(id=name, **{"actions": ["read"]} if model is Resource else {})

    assert shortcuts.load_policy(policy_file.dump()) == []


def test_a_scope_with_no_permissions_gets_a_warning(console):
    console.fill("scope/add/", id="empty")

    page = console.page("scope/")
    assert "empty has no permissions, so every role can grant it" in said(page)
    assert page.text.count("None, so every role can grant it") == 1
