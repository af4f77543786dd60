"""Deleting an object that the host's rows point to."""

import io
from datetime import timedelta

import pytest
from django.contrib.auth.models import Permission
from django.core.exceptions import ValidationError
from django.core.management import CommandError, call_command
from django.db import connection
from django.db.models.signals import pre_delete
from django.test.utils import CaptureQueriesContext

from connected_apps.core.clients import api_keys
from connected_apps.core.tokens import usage
from connected_apps.models import (
    AccessToken,
    ApiKey,
    AuditEvent,
    Client,
    CustomAttribute,
    Grant,
    Resource,
    Role,
    Scope,
)
from example_project.documents.models import Document
from tests.hosts.records.models import Contract, Note, Receipt
from tests.support.app import REDIRECT_URI, App, ok, refusal
from tests.support.console import ROOT, Console, url
from tests.support.factories import MemberFactory, ResourceServerFactory, UserFactory
from tests.support.management import APPS, MACHINES, ORGANIZATIONS, error


def api_key():
    api_keys.create(key := ApiKey(name="job"))
    return key


#: What is deleted, and what the host's row points to: the same, or something that goes with it.
CASES = {
    "organization": lambda member: (member.organization,) * 2,
    "organization's member": lambda member: (member.organization, member),
    "organization's grant": lambda member: (member.organization, Grant.objects.get()),
    "member": lambda member: (member, member),
    "member's token": lambda member: (member, AccessToken.objects.get()),
    "client": lambda member: (Client.objects.get(),) * 2,
    "client's grant": lambda member: (Client.objects.get(), Grant.objects.get()),
    "API key": lambda member: (api_key(),) * 2,
    "attribute": lambda member: (CustomAttribute.objects.create(id="team"),) * 2,
    "resource": lambda member: (Resource.objects.create(id="invoices"),) * 2,
    "resource server": lambda member: (ResourceServerFactory(),) * 2,
    "role": lambda member: (Role.objects.get(id="viewer"),) * 2,
    "scope": lambda member: (Scope.objects.create(id="other"),) * 2,
}


@pytest.fixture
def token(app):
    return app.tokens()["access_token"]


@pytest.fixture(params=CASES)
def case(request, member, token):
    doomed, target = CASES[request.param](member)
    return doomed, {target._meta.model_name: target}


def operator(*apps):
    user = UserFactory(is_staff=True)
    user.user_permissions.set(Permission.objects.filter(content_type__app_label__in=apps))
    return Console(user)


def delete(console, obj, *, in_bulk, **confirmation):
    if not in_bulk:
        return console.remove(obj) if confirmation else console.get(url(obj, "delete"))
    selection = {"action": "delete_selected", "_selected_action": obj.pk, **confirmation}
    return console.post(f"{ROOT}/{obj._meta.model_name}/", selection)


def exists(obj):
    return type(obj).objects.filter(pk=obj.pk).exists()


def host_rows():
    return [e.details["host_rows"] for e in AuditEvent.objects.all() if "host_rows" in e.details]


@pytest.mark.parametrize("in_bulk", [False, True])
class TestConsole:
    def test_shows_the_rows_and_needs_the_permission_for_them(self, case, in_bulk):
        doomed, key = case
        note, ours_only = Note.objects.create(**key), operator("connected_apps")
        assert delete(ours_only, doomed, in_bulk=in_bulk).context["perms_lacking"] == {"note"}
        assert delete(ours_only, doomed, in_bulk=in_bulk, post="yes").status_code == 403

        console = operator("connected_apps", "records")
        page = delete(console, doomed, in_bulk=in_bulk).text
        assert "Notes: 1" in page
        assert f"Note: &lt;note {note.pk}&gt;" in page
        delete(console, doomed, in_bulk=in_bulk, post="yes")

        assert (exists(doomed), exists(note)) == (False, False)
        assert host_rows() == [{"records.Note": 1}]

    def test_names_what_protects_it(self, case, in_bulk, app, token):
        doomed, key = case
        contract, console = Contract.objects.create(**key), operator("connected_apps", "records")

        page = delete(console, doomed, in_bulk=in_bulk, post="yes").text

        assert f'contract/{contract.pk}/change/">&lt;contract {contract.pk}&gt;' in page
        assert exists(doomed)
        assert app.is_active(token)


def test_the_page_loads_none_of_our_rows_that_the_host_does_not_point_to(app, member, token):
    Note.objects.create(member=member)
    console = operator("connected_apps", "records")

    def cost():
        with CaptureQueriesContext(connection) as queries:
            listed = console.page(url(member.organization, "delete")).context["deleted_objects"]
        return len(queries), listed

    cost()
    before = cost()
    MemberFactory.create_batch(3, organization=member.organization)
    app.tokens()

    assert cost() == before


def test_the_api_follows_on_delete(api, app, member, token):
    path, grant = f"{ORGANIZATIONS}/acme", Grant.objects.get()
    document = Document.objects.create(organization=member.organization, title="Secret plan")
    Receipt.objects.create(organization=member.organization, grant=grant)
    kept = Receipt.objects.create(author=member)
    Note.objects.create(organization=member.organization, member=member, grant=grant)

    refused = api.delete(path)
    assert error(refused) == (409, "deletion_protected")
    assert "1 document (documents.Document)" in refused.text
    assert "Secret plan" not in refused.text
    assert app.is_active(token)

    document.delete()
    ok(api.delete(path))
    assert list(Receipt.objects.values_list("pk", "author")) == [(kept.pk, None)]
    assert host_rows() == [{"records.Note": 1, "records.Receipt": 1}]


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize(
    "protect",
    [
        lambda client: Contract.objects.create(client=client),
        lambda client: Contract.objects.create(note=Note.objects.create(client=client)),
        lambda client: Receipt.objects.create(grant=client.grants.get()),
        lambda client: Receipt.objects.create(client=client),
    ],
    ids=["PROTECT", "further on", "RESTRICT", "DO_NOTHING"],
)
def test_a_protected_client_is_left_as_it_was(api, app, token, protect):
    protect(app.model)
    events = AuditEvent.objects.count()

    assert error(api.delete(f"{APPS}/{app.id}")) == (409, "deletion_protected")
    assert (app.is_active(token), AuditEvent.objects.count()) == (True, events)


def test_a_protected_machine_client(api, machine):
    Contract.objects.create(client=machine.model)

    assert error(api.delete(f"{MACHINES}/{machine.id}")) == (409, "deletion_protected")
    assert ok(machine.own_tokens())


def register(agent):
    return agent.post(
        "/v1/oauth2/register", {"redirect_uris": [REDIRECT_URI]}, "application/json"
    ).json()


def test_a_client_that_deletes_itself_is_refused_and_told_nothing_of_the_host(agent):
    app = App(agent, registered := register(agent))
    Contract.objects.create(client_id=app.id)

    response = app.call(
        registered["registration_access_token"], registered["registration_client_uri"], "delete"
    )

    assert refusal(response) == (403, "access_denied", "registration_protected")
    assert "contract" not in response.text.lower()
    assert app.tokens()


def test_cleanup_skips_what_is_protected(clock, agent, machine):
    protected, noted = (register(agent)["client_id"] for _ in range(2))
    for _ in range(3):
        machine.own_tokens()
    first, second, _ = AccessToken.objects.all()
    Contract.objects.create(client_id=protected, accesstoken=first)
    Note.objects.bulk_create([Note(client_id=noted), Note(accesstoken=second)])
    clock.shift(timedelta(days=8))
    chart, out = usage.tokens_per_day(14), io.StringIO()

    call_command("connected_apps_cleanup", stdout=out)

    assert "access tokens: 2 deleted, 1 protected" in out.getvalue()
    assert "unused clients: 1 deleted, 1 protected" in out.getvalue()
    assert Client.objects.get(id=protected).is_active
    assert host_rows() == [{"records.Note": 1}] * 2
    assert usage.tokens_per_day(14) == chart


def test_loading_a_policy_stops_at_a_protected_entry(policy, tmp_path):
    Contract.objects.create(role_id="viewer")
    (file := tmp_path / "policy.json").write_text('{"resources": [], "roles": [], "scopes": []}')

    with pytest.raises(CommandError, match=r"role viewer cannot be deleted.* 1 contract"):
        call_command("connected_apps_load_policy", file)
    assert Scope.objects.count() == 2


def test_loading_a_policy_deletes_the_hosts_rows_only_when_told_to(policy, tmp_path):
    Note.objects.create(role_id="viewer")
    (file := tmp_path / "policy.json").write_text('{"resources": [], "roles": [], "scopes": []}')
    with pytest.raises(CommandError, match=r"role viewer.* 1 records\.Note.*--drop-host-rows"):
        call_command("connected_apps_load_policy", file)
    assert Note.objects.exists()

    call_command(
        "connected_apps_load_policy", file, "--drop-host-rows", stdout=(out := io.StringIO())
    )

    assert "- role viewer (with 1 records.Note)" in out.getvalue()
    assert not Note.objects.exists()


def test_a_client_is_left_enabled_when_a_receiver_of_the_host_refuses(api, app, token):
    def refuse(**kwargs):
        raise ValidationError("It is still billed.")

    pre_delete.connect(refuse, sender=Client)
    try:
        assert api.delete(f"{APPS}/{app.id}").status_code == 400
    finally:
        pre_delete.disconnect(refuse, sender=Client)

    assert app.is_active(token)
