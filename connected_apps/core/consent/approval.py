"""What a member's approval creates: a grant, an authorization and its code."""

from dataclasses import asdict
from datetime import datetime, timedelta

from django.utils import timezone
from django.views.decorators.debug import sensitive_variables

from connected_apps.adapter import Authentication
from connected_apps.core.consent import grants, pushed_requests, who_is_asked
from connected_apps.core.consent.authorization_request import AuthorizationRequest, Via
from connected_apps.core.consent.callbacks import Callback
from connected_apps.core.keys import secrets
from connected_apps.core.logout import back_channel
from connected_apps.core.policy import picked_rows
from connected_apps.core.policy.effective_access import MemberAccess, of_member_id
from connected_apps.core.storage import db, locks
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats.picks import Picks
from connected_apps.models import Authorization, Grant, TrustedIssuer

CODE_LIFETIME = timedelta(seconds=60)


class Outdated(Exception):
    """A role or a limit has just changed what the member answered. Nothing is recorded."""


@sensitive_variables()
def approve(
    request: AuthorizationRequest,
    callback: Callback,
    access: MemberAccess,
    authentication: Authentication,
    sid: str = "",
) -> str:
    """Record the member's consent, and return a code for the callback."""
    code = secrets.generate("cac")
    record(
        request,
        access,
        authentication,
        timezone.now() + CODE_LIFETIME,
        sid,
        code_digest=secrets.digest(code),
        redirect_uri="" if callback.is_implied else callback.redirect_uri,
    )
    return code


def record(
    request: AuthorizationRequest,
    access: MemberAccess,
    authentication: Authentication,
    expires_at: datetime,
    sid: str = "",
    **code: str,
) -> Authorization:
    """Record the member's consent to the scopes that they can grant, in the session `sid`."""
    with db.atomic():
        if request.request_uri and not pushed_requests.spend(request.client, request.request_uri):
            raise Refusal(ErrorType.invalid_request_uri)
        declined = set(request.scopes) - set(access.granted.scopes)
        shown, access = access, _hold(access)
        if not who_is_asked.is_same_person(request, shown.member, access.member):
            raise Refusal(ErrorType.member_not_active)
        if request.was_shown and {*shown.scopes} - {*access.scopes}:
            raise Outdated
        if request.was_shown and (shown.rule.picks, shown.rule.asks) != (
            access.rule.picks,
            access.rule.asks,
        ):
            raise Outdated
        _check_picked(request, access)
        agreed = request.with_implied(access.scopes)
        if request.grant_kind == Grant.Kind.TRIAL:
            grant = grants.record_trial(access, agreed)
        else:
            # CIBA's page may have named rows, which limit only this request's tokens.
            is_remembered = request.via is not Via.BACKCHANNEL
            grant = grants.record_consent(access, agreed, declined, is_remembered=is_remembered)
        grants.record_picks(grant, request.picked)
        grants.record_asks(grant, access.policy, request.asks)
        how = asdict(authentication)
        if "openid" in access.scopes:
            how["sid"] = back_channel.join(grant, sid)
        return Authorization.objects.create(
            grant=grant,
            stays_connected=request.stays_connected,
            authentication={name: value for name, value in how.items() if value},
            code_expires_at=expires_at,
            code_challenge=request.code_challenge,
            dpop_jkt=request.dpop_jkt,
            nonce=request.nonce,
            **access.effective.within(_undecided(request, grant)).columns(),
            **code,
        )


def record_managed(family: Authorization, access: MemberAccess, issuer: TrustedIssuer) -> None:
    """The member is not asked: their organization has decided. Call it in a transaction."""
    _hold(access)
    family.grant = grants.record_managed(access, issuer)
    family.save()


def _check_picked(request: AuthorizationRequest, access: MemberAccess) -> None:
    """Before anything is written. Raises ValidationError for a row that cannot be picked."""
    has_choices = (request.picked_before, request.asks_before) != (None, None)
    if has_choices and request.grant_kind != Grant.Kind.TRIAL:
        own = grants.consented().filter(member=access.member, client=access.client)
        now = own.first() or Grant()  # Another tab may just have changed it.
        if request.picked_before not in (None, now.chosen) or request.asks_before not in (
            None,
            now.asks,
        ):
            raise Outdated
    picked_rows.checked(access.member, request.picked)


def _undecided(request: AuthorizationRequest, grant: Grant) -> Picks:
    """Where no picker let the member decide, the client gets no more rows than it asked for."""
    wanted = request.preselected
    left = {
        n: wanted[n]
        for n in wanted.keys() - request.picked.keys()
        if wanted[n] != grant.chosen.get(n)
    }
    return picked_rows.visible(grant.member, Picks(left))


def _hold(shown: MemberAccess) -> MemberAccess:
    """Check again under lock, or a grant could slip past a change that revokes grants."""
    member = shown.member
    locks.take(member, shared=[member.organization, shown.client])
    current = of_member_id(shown.client, member.id, shown.effective)
    current.check()
    if not current.scopes:
        raise Refusal(ErrorType.access_denied, "The member's roles cover no requested scope.")
    return current
