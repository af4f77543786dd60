"""When a member is asked, and what their approval creates."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import datetime, timedelta

from django.utils import timezone
from django.views.decorators.debug import sensitive_variables

from connected_apps import uris
from connected_apps.adapter import Authentication
from connected_apps.core import db, grants, lookups, secrets
from connected_apps.core.access import MemberAccess, is_active
from connected_apps.core.callbacks import Callback
from connected_apps.core.resource_servers import Server
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import Authorization, Client, Member, Organization
from connected_apps.models.rbac import OFFLINE_ACCESS

CODE_LIFETIME = timedelta(seconds=60)


@dataclass(frozen=True)
class AuthorizationRequest:
    """A request that has passed every check which does not depend on the member."""

    client: Client
    scopes: tuple[str, ...]
    resources: tuple[Server, ...] = ()
    #: The client gets a refresh token even without the offline_access scope.
    stays_connected: bool = False
    code_challenge: str = ""
    nonce: str = ""
    prompt: frozenset[str] = frozenset()
    max_age: int | None = None
    #: The id, slug or external id of the organization, when the client chooses it.
    organization: str | None = None
    #: If any, the client wants one of these members.
    member_ids: frozenset[str] = frozenset()
    acr_values: tuple[str, ...] = ()
    requires_acr: bool = False
    #: For the host's login page.
    login_hints: Mapping[str, str] = field(default_factory=dict)

    @property
    def resource_urls(self) -> list[str]:
        return [server.url for server in self.resources]

    def with_implied(self, scopes: Sequence[str]) -> tuple[str, ...]:
        """What the member agrees to. The tokens name no scope that the client did not ask for."""
        return tuple(dict.fromkeys([*scopes, *([OFFLINE_ACCESS] if self.stays_connected else [])]))


def options(request: AuthorizationRequest, members: Sequence[Member]) -> list[MemberAccess]:
    """What these members could grant, leaving out those that the request rules out."""
    ids = [m.id for m in members if not request.member_ids or m.id in request.member_ids]
    found = lookups.members(request.client, ids, request.scopes)
    active = [access for access in found if is_active(access.member)]
    if request.organization is None:
        return active
    named = Organization.find(request.organization)
    return [access for access in active if access.member.organization == named]


def can_approve(access: MemberAccess) -> bool:
    return access.is_allowed_by_organization and bool(access.scopes)


def is_required(
    request: AuthorizationRequest,
    callback: Callback,
    access: MemberAccess,
    *,
    headless: bool = False,
) -> bool:
    """`headless` is for a host's own page, which decides for the host's own apps."""
    client = request.client
    if "consent" in request.prompt:
        return True
    # Any program on the device could pose as this client (RFC 8252 8.6).
    can_be_posed_as = client.is_public and uris.reaches_device(callback.redirect_uri)
    if can_be_posed_as and not (headless and client.is_first_party):
        return True
    if client.is_first_party and client.bypass_consent_for_offline_access:
        return False
    if OFFLINE_ACCESS in access.scopes:  # OpenID Connect Core 11
        return True
    needed = request.with_implied(() if client.is_first_party else access.scopes)
    if client.is_first_party and not needed:
        return False
    grant = grants.live().filter(member=access.member, client=client).first()
    return grant is None or not grant.covers(needed, request.resource_urls)


@sensitive_variables()
def approve(
    request: AuthorizationRequest,
    callback: Callback,
    access: MemberAccess,
    authentication: Authentication,
) -> str:
    """Record the member's consent, and return a code for the callback."""
    code = secrets.generate("cac")
    record(
        request,
        access,
        authentication,
        timezone.now() + CODE_LIFETIME,
        code_digest=secrets.digest(code),
        redirect_uri="" if callback.is_implied else callback.redirect_uri,
    )
    return code


def record(
    request: AuthorizationRequest,
    access: MemberAccess,
    authentication: Authentication,
    expires_at: datetime,
    **code: str,
) -> Authorization:
    """Record the member's consent to the scopes that they can grant."""
    with db.atomic():
        access = _hold(access)
        return Authorization.objects.create(
            grant=grants.record_consent(
                access, request.with_implied(access.scopes), request.resource_urls
            ),
            stays_connected=request.stays_connected,
            scope=" ".join(access.scopes),
            resources=request.resource_urls,
            authentication={name: value for name, value in asdict(authentication).items() if value},
            code_expires_at=expires_at,
            code_challenge=request.code_challenge,
            nonce=request.nonce,
            **code,
        )


def _hold(shown: MemberAccess) -> MemberAccess:
    """Check again under lock, or a grant could slip past a change that revokes grants."""
    member = shown.member
    db.lock(member.organization)
    db.lock(member)
    current = lookups.members(shown.client, [member.id], shown.scopes)
    if not current or current[0].member.user_id != member.user_id:
        raise Refusal(ErrorType.member_not_active)
    current[0].check()
    if not current[0].scopes:
        raise Refusal(ErrorType.access_denied, "The member's roles cover no requested scope.")
    return current[0]
