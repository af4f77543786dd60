"""For the host's tests."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any
from urllib.parse import urljoin

from asgiref.sync import sync_to_async
from django.core.exceptions import ValidationError
from django.utils import timezone

from connected_apps.adapter import Authentication
from connected_apps.conf import app_settings
from connected_apps.core.approvals import answering
from connected_apps.core.consent import approval, who_is_asked
from connected_apps.core.consent.authorization_request import AuthorizationRequest, Via
from connected_apps.core.directory import organization_roles
from connected_apps.core.events import context
from connected_apps.core.flows import grant_types
from connected_apps.core.flows.token_request import TokenRequest
from connected_apps.core.personal import making, service_accounts
from connected_apps.core.policy import asked_scopes, personal_access, rbac, resource_servers, scopes
from connected_apps.core.tokens import possession
from connected_apps.core.tokens.minting import Issuance
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats import dpop
from connected_apps.formats.parameters import Parameters
from connected_apps.formats.picks import Changes, Picks
from connected_apps.models import Approval, Client, Member, Organization, ServiceAccount
from connected_apps.models.rbac import FULL_ACCESS
from connected_apps.picking import declared
from connected_apps.shortcuts import create_client
from connected_apps.shortcuts import load_policy as load_policy

_CLIENT_ID = "connected-app-test"
#: {a type of PICKABLE: the picked rows, or their primary keys}
_Picked = Mapping[str, Iterable[Any]] | None


class DPoPKey(dpop.Prover):
    """A client's key, for a token that is bound to it."""

    def headers(self, method: str, path: str, token: str) -> dict[str, str]:
        """For one request, to a path on this site or to a whole URL."""
        nonce = possession.nonce() if app_settings().DPOP_NONCES else ""
        proof = self.proof(method, urljoin(context.issuer(), path), token, nonce)
        return {"Authorization": f"DPoP {token}", "DPoP": proof}


@contextmanager
def _as_value_error() -> Iterator[None]:
    try:
        yield
    except (Refusal, ValidationError) as error:
        raise ValueError(" ".join(getattr(error, "messages", error.args))) from None


@_as_value_error()
def access_token(
    member: Member,
    scope: str | None = None,
    *,
    client: Client | None = None,
    resources: Sequence[str] = (),
    dpop_key: DPoPKey | None = None,
    authentication: Authentication | None = None,
    picks: _Picked = None,
    ask: str = "",
) -> str:
    """A real token, as if the member had consented. Their roles limit it as they would any other.

    With no `scope`, it asks for `openid email profile` and every scope of the policy.
    `picks`, and the scopes in `ask`, become the member's choice for all of the client's tokens.
    Raises ValueError if no such token could be issued.
    """
    client = client or Client.objects.filter(id=_CLIENT_ID).first()
    client = client or create_client("Test client", id=_CLIENT_ID)[0]
    policy = rbac.current_policy()
    servers = resource_servers.named(policy.version, resources)
    if scope is None:
        scope = " ".join([*scopes.DEFAULT_SCOPES, *policy.scopes])
    wanted = scopes.for_members(client, policy, scope, servers, strict=True)
    request = AuthorizationRequest(
        client,
        wanted if scope.strip() else wanted.with_scopes(()),
        Via.API_SUBMIT,
        picked=_as_changes(picks),
        asks=asked_scopes.replacing([*policy.scopes, FULL_ACCESS], ask.split()),
    )
    if not (options := who_is_asked.options(request, [member])):
        raise Refusal(ErrorType.member_not_active)
    family = approval.record(
        request, options[0], authentication or Authentication(), timezone.now()
    )
    issuance = Issuance(options[0].following(family.grant), family, has_id_token=False)
    response = issuance.bound_to(dpop_key.thumbprint if dpop_key else "").issue()
    issuance.tell_host("authorization_code")
    return str(response["access_token"])


@_as_value_error()
def machine_token(
    scope: str | None = None,
    *,
    client: Client | None = None,
    resources: Sequence[str] = (),
    dpop_key: DPoPKey | None = None,
) -> str:
    """A real token of a machine client. Raises ValueError if no such token could be issued.

    With no `client`, a new client is assigned `scope`, or else every scope of the policy.
    """
    if client is None:
        assigned = list(rbac.current_policy().scopes) if scope is None else scope.split()
        client, _ = create_client("Test machine", type=Client.Type.MACHINE, scopes=assigned)
    if not client.is_active:
        raise Refusal(ErrorType.connected_app_disabled)
    asked = {"grant_type": "client_credentials", "scope": scope, "resource": list(resources)}
    version, jkt = rbac.current_policy().version, dpop_key.thumbprint if dpop_key else ""
    response = grant_types.issue(TokenRequest(client, Parameters(asked), version, jkt))
    return str(response["access_token"])


@_as_value_error()
def personal_token(
    member: Member, scope: str | None = None, *, days: int | None = None, picks: _Picked = None
) -> str:
    """A real personal token. With no `scope`, it has all that the member's roles allow.

    Raises ValueError if no such token could be made.
    """
    return _made_for(member, scope, days, picks)


@_as_value_error()
def service_account_key(
    organization: Organization, roles: Sequence[str], scope: str | None = None
) -> str:
    """A real key of a new service account with these roles. Raises ValueError as above."""
    account = ServiceAccount(organization=organization)
    account.name = f"Test {account.pk}"
    service_accounts.save(account, by=None, **organization_roles.by_name(account, roles))
    return _made_for(account, scope, None, None)


def _made_for(owner: making.Owner, scope: str | None, days: int | None, picks: _Picked) -> str:
    wanted = personal_access.most_of(owner).scopes if scope is None else scope.split()
    return making.make(
        owner, "Test token", wanted, days, sends_mail=False, picks=_as_changes(picks)
    )[1]


def _as_changes(picks: _Picked) -> Changes:
    given = {name: [str(getattr(r, "pk", r)) for r in rows] for name, rows in (picks or {}).items()}
    if unknown := given.keys() - declared().keys():
        raise ValueError(f"PICKABLE has no type {min(unknown)!r}.")
    return Picks(given).replacing(declared())


def approve(approval_url: str) -> None:
    """Approve a call, as its member would on that page. Raises ValueError if none is waiting."""
    found = Approval.objects.filter(kind=Approval.Kind.CALL, pk=approval_url.rpartition("/")[2])
    if not any(map(answering.approve, found)):
        raise ValueError("No call is waiting for approval at this URL.")


aapprove = sync_to_async(approve)
apersonal_token = sync_to_async(personal_token)
aservice_account_key = sync_to_async(service_account_key)
aaccess_token = sync_to_async(access_token)
amachine_token = sync_to_async(machine_token)
aload_policy = sync_to_async(load_policy)
