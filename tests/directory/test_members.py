import pytest
from django.core.checks import run_checks
from django.core.exceptions import ValidationError

from connected_apps.adapter import Adapter
from connected_apps.models import AuditEvent, Member, Organization
from connected_apps.sync import remove_organization, sync_member, sync_organization
from example_project.documents.models import Document
from tests.support.app import ORGANIZATION, App, ok, refusal, verify
from tests.support.factories import UserFactory
from tests.support.management import ORGANIZATIONS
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


@pytest.mark.parametrize(
    ("organization", "arguments", "cause"),
    [("acme", {"roles": "viewer"}, "takes a list"), (7, {}, "or a slug, not int")],
)
def test_sync_member_names_an_argument_of_the_wrong_type(organization, arguments, cause):
    with pytest.raises(TypeError, match=cause):
        sync_member(UserFactory(), organization, **arguments)


def test_a_suspended_organization_has_no_access_until_it_is_back(app, api):
    tokens, code = app.tokens(), app.code()

    sync_organization("acme", is_active=False)

    assert ok(api.get(f"{ORGANIZATIONS}/acme"))["organization"]["status"] == "inactive"
    assert app.call(tokens["access_token"]).status_code == 401
    assert not app.is_active(tokens["access_token"])
    for response in (app.refresh(tokens["refresh_token"]), app.exchange(code)):
        assert refusal(response)[1:] == ("invalid_grant", "organization_not_active")
    assert app.authorize().status_code == 403

    ok(api.put(f"{ORGANIZATIONS}/acme", status="active"))
    assert app.is_active(tokens["access_token"])


def test_an_organization_is_synced_and_removed_by_its_slug():
    first, second = (sync_organization("team-1", name="Acme") for _ in range(2))
    document = Document.objects.create(organization=first, title="Plan")
    assert (first == second, AuditEvent.objects.count()) == (True, 1)

    with pytest.raises(ValidationError, match="protected by 1 document"):
        remove_organization("team-1")
    document.delete()

    assert [remove_organization("team-1") for _ in range(2)] == [True, False]
    assert not Organization.objects.exists()


def test_a_default_role_that_the_policy_lacks_is_a_warning(configure):
    for role, ids in (("viewer", []), ("vewer", ["connected_apps.W010"])):
        configure(DEFAULT_ROLE=role)
        assert [each.id for each in run_checks(tags=["database"], databases=["default"])] == ids
