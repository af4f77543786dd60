"""A large installation, made by copying the rows of one real authorization."""

from typing import Any

from django.contrib.auth.models import User

from benchmarks.database import indexed_afterwards, multiply, vacuum
from connected_apps.adapter import Authentication
from connected_apps.core.consent import approval, who_is_asked
from connected_apps.core.consent.authorization_request import AuthorizationRequest
from connected_apps.core.consent.callbacks import Callback
from connected_apps.core.flows import grant_types
from connected_apps.core.flows.token_request import TokenRequest
from connected_apps.formats.parameters import Parameters
from connected_apps.models import AccessToken, AuditEvent, Client, Grant, Member
from connected_apps.models.granted import Granted

MEMBERS = 100_000
ORGANIZATIONS = 1000
CLIENTS = 50
SCOPES = ("openid", "email", "profile", "offline_access", "read:documents")

_FIRST_ID = 10**7  # Clear of the ids that sequences hand out.
_DIGEST = "encode(sha256(n::text::bytea), 'hex')"


def issue_tokens(client: Client, member: Member) -> dict[str, Any]:
    request, uri = AuthorizationRequest(client, Granted(SCOPES)), client.redirect_uris[0]
    (access,) = who_is_asked.options(request, [member])
    code = approval.approve(request, Callback(client, uri), access, Authentication())
    parameters = Parameters({"grant_type": "authorization_code", "code": code, "redirect_uri": uri})
    return grant_types.issue(TokenRequest(client, parameters, None))


def add_members(demo: dict[str, Any]) -> None:
    """Each has a user, roles, a grant with an authorization, and an audit event."""
    client = Client.objects.get(id=demo["client"]["client_id"])
    member = Member.objects.get(id=demo["member"]["member_id"])
    issue_tokens(client, member)

    each, number = range(MEMBERS), f"{_FIRST_ID} + n"
    organization_id, client_id = f"'o-' || mod(n, {ORGANIZATIONS})", f"'c-' || mod(n, {CLIENTS})"
    ago = "now() - n * interval '1 minute'"
    multiply(client, range(CLIENTS), id=client_id, name="'Client ' || n")
    multiply(member.organization, range(ORGANIZATIONS), id=organization_id, slug=organization_id)
    multiply(User.objects.get(username="member"), each, id=number, username="'user' || n")
    multiply(
        member,
        each,
        id="'m-' || n",
        user_id=number,
        organization_id=organization_id,
        email="'user' || n || '@example.com'",
        created_at=ago,
    )
    for role in Member.roles.through.objects.filter(member=member):
        multiply(role, each, member_id="'m-' || n")
    grant = Grant.objects.get(member=member, client=client)
    multiply(
        grant, each, id="'g-' || n", member_id="'m-' || n", client_id=client_id, updated_at=ago
    )
    multiply(grant.authorizations.get(), each, id=number, grant_id="'g-' || n", code_digest=_DIGEST)
    event = AuditEvent.objects.filter(kind="grant.created").first()
    multiply(event, each, organization_id=organization_id, client_id=client_id, created_at=ago)


def add_large_organization(demo: dict[str, Any]) -> None:
    """The demo's first gets 10,000 members, with grants to 5 of 20 apps each, and 100 requests."""
    client = Client.objects.get(id=demo["client"]["client_id"])
    member = Member.objects.get(id=demo["member"]["member_id"])
    issue_tokens(client, member)

    people, grants, number = range(10_000), range(50_000), f"{_FIRST_ID} + n"
    pair = {"member_id": "'m-' || n / 5", "client_id": "'c-' || mod(n, 20)"}
    multiply(client, range(20), id="'c-' || n", name="'Client ' || n")
    multiply(User.objects.get(username="member"), people, id=number, username="'user' || n")
    multiply(member, people, id="'m-' || n", user_id=number, email="'user' || n || '@example.com'")
    grant = Grant.objects.get(member=member, client=client)
    multiply(grant, grants, id="'g-' || n", **pair)
    multiply(
        grant.authorizations.get(), grants, id=number, grant_id="'g-' || n", code_digest=_DIGEST
    )
    event = AuditEvent.objects.filter(kind="grant.created").first()
    details = f"jsonb_build_object('member_id', {pair['member_id']})"
    multiply(event, grants, client_id=pair["client_id"], details=details)
    asked = member.access_requests.create(client=client, expires_at="2999-01-01T00:00Z")
    multiply(asked, range(100), id="'r-' || n", **pair)
    vacuum()


def add_tokens(numbers: range) -> None:
    """Access tokens issued over the last two weeks, so nearly all have expired."""
    issued = f"now() - interval '14 days' * (1 - (n - {numbers[0]}) / {len(numbers)}.0)"
    with indexed_afterwards(AccessToken._meta.db_table):
        multiply(
            AccessToken.objects.earliest("id"),
            numbers,
            digest=_DIGEST,
            authorization_id=f"{_FIRST_ID} + mod(n, {MEMBERS})",
            client_id=f"'c-' || mod(n, {CLIENTS})",
            issued_at=issued,
            expires_at=f"{issued} + interval '1 hour'",
        )
    vacuum()
