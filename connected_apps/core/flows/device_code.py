"""A device polls for the member's answer (RFC 8628 3.4)."""

from datetime import timedelta
from functools import partial

from django.db.models import F, Q
from django.utils import timezone

from connected_apps.core.flows.token_request import TokenRequest
from connected_apps.core.keys import secrets
from connected_apps.core.tokens import families
from connected_apps.core.tokens.minting import Issuance
from connected_apps.errors import ErrorType, Refusal, RefusalWithWrite
from connected_apps.models import DeviceCode

# A client that waits exactly the interval can still arrive early, after a slow request.
_JITTER = timedelta(seconds=1)


def check(request: TokenRequest) -> Issuance:
    client, parameters = request.client, request.parameters

    code = parameters.require("device_code")
    device = DeviceCode.objects.filter(digest=secrets.digest(code), client=client).first()
    if device is None:  # RFC 8628 3.4: it was issued to this client.
        raise Refusal(ErrorType.device_code_not_found)

    # RFC 8628 3.5: expired, not yet answered, or declined.
    if device.expires_at <= timezone.now():
        raise Refusal(ErrorType.device_code_expired)
    if device.answered_at is None:
        raise RefusalWithWrite(ErrorType.authorization_pending, partial(_note_poll, device))
    found = families.by_code(code, client, of_device=True)
    if found is None:
        raise Refusal(ErrorType.device_request_declined)
    return families.first_tokens(*found, parameters.resource_urls())


def _note_poll(device: DeviceCode) -> None:
    now, row = timezone.now(), DeviceCode.objects.filter(pk=device.pk)
    due = now - timedelta(seconds=device.interval) + _JITTER
    if not row.filter(Q(polled_at=None) | Q(polled_at__lte=due)).update(polled_at=now):
        row.update(polled_at=now, interval=F("interval") + 5)
        raise Refusal(ErrorType.slow_down)
