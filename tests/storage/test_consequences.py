"""What else of ours a deletion takes: it is shown, audited, and needs its permission."""

import pytest
from django.apps import apps
from django.contrib.auth.models import Permission
from django.db.models import CASCADE

from connected_apps import models
from connected_apps.core.deliveries import endpoints
from connected_apps.core.events import consequences
from tests.support.app import ok
from tests.support.console import Console, url
from tests.support.factories import ResourceServerFactory, UserFactory
from tests.support.management import APPS, ORGANIZATIONS

OF_AN_ORGANIZATION = "webhookendpoint trustedissuer linkedsubject organizationrole apprule member"
NEEDED = ["revoke_grant", *(f"delete_{name}" for name in OF_AN_ORGANIZATION.split())]


@pytest.fixture
def organization(app, member):
    app.tokens()
    organization = member.organization
    endpoints.create(models.WebhookEndpoint(url="https://hooks.example", organization=organization))
    issuer = models.TrustedIssuer.objects.create(organization=organization, issuer="idp.example")
    issuer.subjects.create(member=member, subject="subject")
    organization.roles.create(name="auditor")
    organization.app_rules.create(client=app.model, scope_cap="read:documents")
    return organization


def staff(*, without=""):
    user = UserFactory(is_staff=True)
    ours = Permission.objects.filter(content_type__app_label="connected_apps")
    user.user_permissions.set(ours.exclude(codename=without))
    return Console(user)


def caused():
    events = models.AuditEvent.objects.filter(details__has_key="cause")
    return {event.kind: event.details["cause"] for event in events}


def test_an_organizations_confirmation_names_all_that_goes(organization):
    page = staff().page(url(organization, "delete")).text

    for kind in ("Webhook endpoints", "Trusted issuers", "Roles", "Members", "Active grants"):
        assert f"{kind}: 1" in page
    for name in ("hooks.example", "idp.example", "auditor", "Notes / Acme"):
        assert f">{name}</a>" in page
    assert (
        "idp.example"
        not in staff(without="view_trustedissuer").get(url(organization, "delete")).text
    )


def test_staff_need_the_permission_for_each_kind(organization):
    for permission in NEEDED:
        console = staff(without=permission)

        assert len(console.page(url(organization, "delete")).context["perms_lacking"]) == 1
        assert console.remove(organization).status_code == 403


def test_the_api_audits_each_object_that_goes(api, organization):
    ok(api.delete(f"{ORGANIZATIONS}/acme"))

    kinds = "webhook_endpoint trusted_issuer linked_subject organization_role app_rule member"
    assert caused() == {f"{kind}.deleted": "organization deleted" for kind in kinds.split()}


def test_a_client_takes_its_rules_and_leaves_its_resource_servers(api, app, member, organization):
    ResourceServerFactory(name="MCP").introspection_clients.add(app.model)
    models.Grant.objects.create(kind="trial", member=member, client=app.model)

    page = staff().page(url(app.model, "delete")).text
    assert all(text in page for text in (">Notes / Acme</a>", ">MCP</a>", "Active grants: 1"))

    ok(api.delete(f"{APPS}/{app.id}"))
    assert caused() == {"app_rule.deleted": "client deleted"}
    assert models.AuditEvent.objects.get(kind="resource_server.updated").details["lost"] == app.id


def test_a_server_is_lost_only_by_those_that_exchange_tokens_for_it(db):
    source, target = ResourceServerFactory(name="Source"), ResourceServerFactory(name="Target")
    source.exchange_targets.add(target)

    assert ">Source</a>" in staff().page(url(target, "delete")).text
    assert ">Target</a>" not in staff().page(url(source, "delete")).text


def test_every_cascade_to_a_managed_object_is_declared():
    def cascades(model):
        for relation in model._meta.related_objects:
            if relation.on_delete is CASCADE and relation.related_model in managed:
                yield relation.related_model
                yield from cascades(relation.related_model)

    ours = apps.get_app_config("connected_apps").get_models()
    managed = [model for model in ours if "delete" in model._meta.default_permissions]
    for model in managed:
        declared = consequences.of([model(pk="id")])
        deleted = {each.rows.model for each in declared if each.fate is consequences.Fate.DELETED}
        assert deleted == set(cascades(model))
