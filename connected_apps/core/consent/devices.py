"""A device's request (RFC 8628), from its codes to the member's answer."""

import re
from dataclasses import replace
from datetime import timedelta

from django.db import IntegrityError
from django.db.models import QuerySet
from django.utils import timezone
from django.utils.crypto import get_random_string

from connected_apps.adapter import Authentication
from connected_apps.core.consent import approval
from connected_apps.core.consent.authorization_request import AuthorizationRequest, Via
from connected_apps.core.keys import secrets
from connected_apps.core.policy import rbac, resource_servers, scopes
from connected_apps.core.policy.effective_access import MemberAccess
from connected_apps.core.storage import db
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats.picks import NO_PICKS
from connected_apps.models import Authorization, DeviceCode

LIFETIME = timedelta(minutes=10)

# No vowels, so no words; no digits, so nothing to mistake for a letter (RFC 8628 6.1).
_ALPHABET = "BCDFGHJKLMNPQRSTVWXZ"


def start(request: AuthorizationRequest) -> tuple[str, str]:
    """Returns the device code and the user code."""
    device_code, user_code = secrets.generate("cad"), canonical(get_random_string(8, _ALPHABET))
    row = DeviceCode(
        digest=secrets.digest(device_code),
        user_code_digest=secrets.digest(user_code),
        client=request.client,
        **request.wanted.within(request.preselected).columns(),
        organization=request.organization or "",
        sign_in={
            "max_age": request.max_age,
            "acr_values": request.acr_values,
            "requires_acr": request.requires_acr,
        },
        expires_at=timezone.now() + LIFETIME,
    )
    try:
        with db.atomic():
            row.save()
    except IntegrityError:
        if not DeviceCode.objects.filter(user_code_digest=row.user_code_digest).exists():
            raise
        return start(request)
    return device_code, user_code


def canonical(user_code: str) -> str:
    """People type it in any case, with or without spaces and the dash."""
    letters = re.sub(r"[\W_]", "", user_code).upper()
    return f"{letters[:4]}-{letters[4:]}"


def find_pending(user_code: str) -> DeviceCode | None:
    digest = secrets.digest(canonical(user_code))
    found = _pending().filter(user_code_digest=digest, client__is_active=True)
    return found.select_related("client").first()


def request_of(device: DeviceCode) -> AuthorizationRequest:
    wanted = replace(device.granted, picks=NO_PICKS)  # The member may pick other rows.
    servers = resource_servers.still_registered(rbac.current_policy().version, wanted.resource_urls)
    if len(servers) < len(wanted.resource_urls):
        raise Refusal(ErrorType.invalid_target, "The device asked for a resource that is gone.")
    demands = device.sign_in or {}
    return AuthorizationRequest(
        client=device.client,
        via=Via.DEVICE,
        wanted=wanted.with_scopes(scopes.accepted_by(servers, wanted.scopes)),
        preselected=device.granted.picks,
        stays_connected=device.client.stays_connected,
        organization=device.organization or None,
        max_age=demands.get("max_age"),
        acr_values=tuple(demands.get("acr_values", ())),
        requires_acr=demands.get("requires_acr", False),
    )


def approve(
    device: DeviceCode,
    request: AuthorizationRequest,
    access: MemberAccess,
    authentication: Authentication,
    sid: str = "",
) -> None:
    with db.atomic():
        _answer(device, approval.record(request, access, authentication, device.expires_at, sid))


def decline(device: DeviceCode) -> None:
    _answer(device, None)


def _pending() -> QuerySet[DeviceCode]:
    return DeviceCode.objects.filter(answered_at=None, expires_at__gt=timezone.now())


def _answer(device: DeviceCode, authorization: Authorization | None) -> None:
    unanswered = _pending().filter(pk=device.pk)
    if not unanswered.update(answered_at=timezone.now(), authorization=authorization):
        raise Refusal(ErrorType.device_code_expired)
