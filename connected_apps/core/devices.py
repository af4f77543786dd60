"""The device authorization grant (RFC 8628)."""

import re
from datetime import timedelta
from typing import NoReturn

from django.db import IntegrityError
from django.db.models import F, Q, QuerySet
from django.utils import timezone
from django.utils.crypto import get_random_string

from connected_apps.adapter import Authentication
from connected_apps.core import codes, consent, db, lookups, rbac, resource_servers, secrets
from connected_apps.core.access import MemberAccess
from connected_apps.core.consent import AuthorizationRequest
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import Authorization, Client, DeviceCode

LIFETIME = timedelta(minutes=10)
INTERVAL_SECONDS = 5

# No vowels, so no words; no digits, so nothing to mistake for a letter (RFC 8628 6.1).
_ALPHABET = "BCDFGHJKLMNPQRSTVWXZ"
# A client that waits exactly the interval can still arrive early, after a slow request.
_JITTER = timedelta(seconds=1)


def start(request: AuthorizationRequest) -> tuple[str, str]:
    """Returns the device code and the user code."""
    device_code, user_code = secrets.generate("cad"), canonical(get_random_string(8, _ALPHABET))
    row = DeviceCode(
        digest=secrets.digest(device_code),
        user_code_digest=secrets.digest(user_code),
        client=request.client,
        scope=" ".join(request.scopes),
        resources=request.resource_urls,
        organization=request.organization or "",
        expires_at=timezone.now() + LIFETIME,
        interval=INTERVAL_SECONDS,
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
    return _pending().filter(user_code_digest=digest, client__is_active=True).first()


def request_of(device: DeviceCode) -> AuthorizationRequest:
    servers = resource_servers.still_registered(rbac.current_policy().version, device.resources)
    if len(servers) < len(device.resources):
        raise Refusal(ErrorType.invalid_target, "The device asked for a resource that is gone.")
    return AuthorizationRequest(
        client=device.client,
        scopes=tuple(device.scope.split()),
        resources=servers,
        stays_connected=device.client.stays_connected,
        organization=device.organization or None,
    )


def approve(device: DeviceCode, access: MemberAccess, authentication: Authentication) -> None:
    with db.atomic():
        approved = consent.record(request_of(device), access, authentication, device.expires_at)
        _answer(device, approved)


def decline(device: DeviceCode) -> None:
    _answer(device, None)


def poll(device_code: str, client: Client) -> tuple[Authorization, MemberAccess]:
    device = DeviceCode.objects.filter(digest=secrets.digest(device_code), client=client).first()
    if device is None:
        raise Refusal(ErrorType.device_code_not_found)
    if device.expires_at <= timezone.now():
        raise Refusal(ErrorType.device_code_expired)
    if device.answered_at is None:
        _wait(device)
    found = lookups.authorization(device_code, client, of_device=True)
    if found is None:
        raise Refusal(ErrorType.device_request_declined)
    codes.check(*found)
    return found


def _pending() -> QuerySet[DeviceCode]:
    return DeviceCode.objects.filter(answered_at=None, expires_at__gt=timezone.now())


def _answer(device: DeviceCode, authorization: Authorization | None) -> None:
    unanswered = _pending().filter(pk=device.pk)
    if not unanswered.update(answered_at=timezone.now(), authorization=authorization):
        raise Refusal(ErrorType.device_code_expired)


def _wait(device: DeviceCode) -> NoReturn:
    now, row = timezone.now(), DeviceCode.objects.filter(pk=device.pk)
    due = now - timedelta(seconds=device.interval) + _JITTER
    if row.filter(Q(polled_at=None) | Q(polled_at__lte=due)).update(polled_at=now):
        raise Refusal(ErrorType.authorization_pending)
    row.update(polled_at=now, interval=F("interval") + 5)  # RFC 8628 3.5
    raise Refusal(ErrorType.slow_down)
