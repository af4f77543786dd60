import pytest
from django.core.exceptions import ValidationError

from connected_apps.adapter import Adapter
from connected_apps.models import AuditEvent, Member, Organization
from connected_apps.sync import sync_member
from tests.support.app import ORGANIZATION, App, verify
from tests.support.factories import UserFactory
from tests.support.user_agent import UserAgent

pytestmark = pytest.mark.usefixtures("policy", "signing_key")


def organization_of(app):
    return verify(app.tokens()["access_token"]).claims[ORGANIZATION]["slug"]


def test_sync_member_is_idempotent():
    user = UserFactory()
    arguments = {"organization_name": "Acme", "roles": ["viewer"], "email": " Own@Example.com"}

    first, second = (sync_member(user, "acme", **arguments) for _ in range(2))

    assert first == second == Member.objects.get(email="own@example.com", roles="viewer")
    assert [event.kind for event in AuditEvent.objects.order_by("id")] == [
        "organization.created",
        "member.created",
    ]


def test_sync_member_changes_only_what_is_given():
    user = UserFactory()
    organization = sync_member(user, "acme", roles=["viewer"], name="Own").organization

    member = sync_member(user, organization, organization_name="Acme Inc", status="deleted")

    assert (member.name, member.status, member.roles.get().id) == ("Own", "deleted", "viewer")
    assert Organization.objects.get().name == "Acme Inc"


@pytest.mark.parametrize(
    ("slug", "arguments"),
    [
        ("a b", {}),
        ("acme", {"roles": ["unknown"]}),
        ("acme", {"email": "x"}),
        ("acme", {"status": "x"}),
    ],
)
def test_sync_member_saves_nothing_of_a_bad_call(slug, arguments):
    with pytest.raises(ValidationError):
        sync_member(UserFactory(), slug, **arguments)

    assert not Organization.objects.exists()


def test_a_user_joins_the_default_organization_once_and_stays_removed(configure):
    configure(DEFAULT_ORGANIZATION="everyone")
    app = App(UserAgent(UserFactory()))

    assert organization_of(app) == organization_of(app) == "everyone"
    assert Member.objects.update(status="deleted") == 1
    assert app.authorize().status_code == 403


class TenantAdapter(Adapter):
    def get_members(self, user):
        return [sync_member(user, user.last_name.lower(), roles=["viewer"])]

    def is_user_active(self, user):
        return user.first_name != "Suspended"


def test_the_adapter_decides_memberships_and_who_is_active(configure):
    configure(ADAPTER=f"{__name__}.TenantAdapter")
    user = UserFactory(last_name="Initech")
    app = App(UserAgent(user))
    token = app.tokens()["access_token"]
    assert organization_of(app) == "initech"

    user.first_name = "Suspended"
    user.save()

    assert not app.is_active(token)
