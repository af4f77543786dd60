"""The audit log has the new value of each field that decides access."""

import pytest
from django.apps import apps

from connected_apps import signals
from connected_apps.core.events import audit
from connected_apps.models import AuditEvent, Member
from connected_apps.models.profile import Profile
from tests.support.app import ok
from tests.support.factories import UserFactory
from tests.support.management import APPS, ORGANIZATIONS

PERSONAL = {field.name for field in Profile._meta.fields} - {
    "email_verified",
    "phone_number_verified",
}
EXEMPT = {
    # The event has these as its object and its name.
    "*": {"id", "name", "description"},
    # Free text, which may be personal or secret. The event names the field.
    "Client": {
        "logo_url",
        "client_uri",
        "terms_url",
        "privacy_url",
        "backchannel_logout_uri",
        "trusted_metadata",
        "access_token_template",
        "id_token_template",
    },
    "CustomAttribute": {"choices", "default"},
    "WebhookEndpoint": {"url"},
    "LinkedSubject": {"subject"},
    "Member": {
        *PERSONAL,
        "external_id",
        "custom_attributes",
        "trusted_metadata",
        "untrusted_metadata",
    },
    "Organization": {"logo_url", "trusted_metadata"},
    # Nobody edits these. Consent and revocation have events of their own.
    "PersonalToken": {"organization", "member", "service_account", "scope"},
    "Grant": {
        "member",
        "client",
        "scope",
        "scopes_by_resource",
        "latest_scope",
        "created_at",
        "revoked_at",
    },
}
# The provider's own records, which no interface edits.
INTERNAL = {
    # These two have functions of their own, with an event for each change.
    "AccessRequest",
    "AppRule",
    "AccessToken",
    "Approval",
    "AppReview",
    "AuditEvent",
    "Authorization",
    "CacheVersion",
    "ClientSession",
    "DeletedTokenCount",
    "Delivery",
    "MemberSession",
    "DeviceCode",
    "RefreshToken",
    "RefusedRequest",
    "SentForm",
    "SpentId",
    "StoredRequest",
}
#: No form edits these, and they decide access all the same.
SET_BY_OPERATIONS = {
    "Client": {"owner", "publication", "published_scope", "publisher_name"},
    "WebhookEndpoint": {"client"},
}
MODELS = [
    model
    for model in apps.get_app_config("connected_apps").get_models()
    if not model._meta.proxy and model.__name__ not in INTERNAL
]


@pytest.mark.parametrize("model", MODELS)
def test_every_editable_field_is_audited_or_exempt(model):
    fields = (*model._meta.fields, *model._meta.many_to_many)
    editable = {field.name for field in fields if field.editable}
    editable |= SET_BY_OPERATIONS.get(model.__name__, set())

    exempt = EXEMPT["*"] | EXEMPT.get(model.__name__, set())

    assert editable - exempt == set(audit.logged_fields(model))


def test_a_clients_type_device_grant_and_audience(api):
    values = {"device_grant_allowed": True, "access_token_custom_audience": "billing"}

    ok(api.post(APPS, client_type="first_party", **values))

    details = AuditEvent.objects.get(kind="client.created").details
    assert details.items() >= {"type": "first_party", **values}.items()


def test_a_members_user_but_not_their_email(api, member):
    user = UserFactory()

    path = f"{ORGANIZATIONS}/acme/members/{member.id}"
    ok(api.put(path, user_id=str(user.pk), email_address="new@example.com"))

    details = AuditEvent.objects.get(kind="member.updated").details
    assert details == {"changed": ["email", "user"], "user": user.pk}


@pytest.mark.parametrize(
    "delete",
    [
        lambda member: member.user.delete(),
        lambda member: type(member.user).objects.all().delete(),
        lambda member: Member.objects.all().delete(),
    ],
)
def test_a_grant_that_goes_with_a_user_is_revoked_first(
    app, member, delete, django_capture_on_commit_callbacks
):
    app.tokens()
    expected, heard = (member.grants.get().id, app.id, "Acme"), []

    def receiver(grant, **kwargs):
        heard.append((grant.id, grant.client.id, grant.member.organization.name))

    signals.grant_revoked.connect(receiver)
    with django_capture_on_commit_callbacks(execute=True):
        delete(member)
    signals.grant_revoked.disconnect(receiver)

    assert heard == [expected]
    assert AuditEvent.objects.get(kind="grant.revoked").object_id == expected[0]
