"""A device polls for the member's answer (RFC 8628 3.4)."""

from datetime import timedelta
from typing import NoReturn

from django.db.models import F, Q
from django.utils import timezone

from connected_apps.core.flows.token_request import TokenRequest
from connected_apps.core.keys import secrets
from connected_apps.core.policy import scopes
from connected_apps.core.tokens import families, finding
from connected_apps.core.tokens.minting import Issuance
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import DeviceCode
from connected_apps.models.clients import DEVICE_CODE

GRANT_TYPE = DEVICE_CODE

# A client that waits exactly the interval can still arrive early, after a slow request.
_JITTER = timedelta(seconds=1)


def check(request: TokenRequest) -> Issuance:
    client, parameters = request.client, request.parameters

    if client.is_machine or not client.device_grant_allowed:  # RFC 6749 5.2
        raise Refusal(ErrorType.unauthorized_client)

    code = parameters.require("device_code")
    device = DeviceCode.objects.filter(digest=secrets.digest(code), client=client).first()
    if device is None:  # RFC 8628 3.4: it was issued to this client.
        raise Refusal(ErrorType.device_code_not_found)

    # RFC 8628 3.5: expired, not yet answered, or declined.
    if device.expires_at <= timezone.now():
        raise Refusal(ErrorType.device_code_expired)
    if device.answered_at is None:
        _wait(device)
    found = finding.authorization(code, client, of_device=True)
    if found is None:
        raise Refusal(ErrorType.device_request_declined)
    family, access = found

    families.check_unspent(family)  # RFC 6749 4.1.2, as for any code
    families.check_unrevoked(family)
    access.check()  # The client, the member and the organization, as they stand now.

    access = scopes.bind(access, parameters.resources())  # RFC 8707 2.2

    return families.first_tokens(GRANT_TYPE, family, access)  # The write spends the code.


def _wait(device: DeviceCode) -> NoReturn:
    now, row = timezone.now(), DeviceCode.objects.filter(pk=device.pk)
    due = now - timedelta(seconds=device.interval) + _JITTER
    if row.filter(Q(polled_at=None) | Q(polled_at__lte=due)).update(polled_at=now):
        raise Refusal(ErrorType.authorization_pending)
    row.update(polled_at=now, interval=F("interval") + 5)
    raise Refusal(ErrorType.slow_down)
