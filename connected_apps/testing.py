"""For the host's tests."""

from collections.abc import Sequence

from django.utils import timezone

from connected_apps.adapter import Authentication
from connected_apps.core.clients import lifecycle
from connected_apps.core.consent import approval, authorization_request, who_is_asked
from connected_apps.core.policy import rbac, resource_servers, scopes
from connected_apps.core.tokens.minting import Issuance
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import Client, Member

__all__ = ["access_token"]

_CLIENT_ID = "connected-app-test"


def access_token(
    member: Member,
    scope: str | None = None,
    *,
    client: Client | None = None,
    resources: Sequence[str] = (),
) -> str:
    """A real token, as if the member had consented. Their roles limit it as they would any other.

    With no `scope`, it asks for `openid email profile` and every scope of the policy.
    Raises ValueError if no such token could be issued.
    """
    try:
        return _issue(member, scope, client or _test_client(), resources)
    except Refusal as refusal:
        raise ValueError(refusal.message) from None


def _issue(member: Member, scope: str | None, client: Client, resources: Sequence[str]) -> str:
    policy = rbac.current_policy()
    servers = resource_servers.named(policy.version, resources)
    if scope is None:
        scope = " ".join([*scopes.DEFAULT_SCOPES, *policy.scopes])
    requested = (
        scopes.for_members(client, policy, scope, servers, strict=True) if scope.strip() else ()
    )
    request = authorization_request.AuthorizationRequest(client, requested, resources=servers)
    options = who_is_asked.options(request, [member])
    if not options:
        raise Refusal(ErrorType.member_not_active)
    authorization = approval.record(request, options[0], Authentication(), timezone.now())
    issuance = Issuance(
        "authorization_code", options[0].at(*authorization.resources), authorization
    )
    token = issuance.access_token()
    issuance.save(token)
    return token


def _test_client() -> Client:
    client = Client.objects.filter(id=_CLIENT_ID).first()
    if client is None:
        client = Client(id=_CLIENT_ID, name="Test client")
        lifecycle.create(client)
    return client
