"""A client polls for the member's answer: a device (RFC 8628 3.4), or an agent (CIBA 10.1)."""

from datetime import timedelta
from functools import partial
from typing import Any

from django.db.models import F, Q
from django.utils import timezone

from connected_apps.core.flows.token_request import TokenRequest
from connected_apps.core.keys import secrets
from connected_apps.core.tokens import families
from connected_apps.core.tokens.minting import Issuance
from connected_apps.errors import ErrorType, Refusal, RefusalWithWrite
from connected_apps.models import Approval, DeviceCode

# A client that waits exactly the interval can still arrive early, after a slow request.
_JITTER = timedelta(seconds=1)


def check_device_code(request: TokenRequest) -> Issuance:
    code = request.parameters.require("device_code")
    row = DeviceCode.objects.filter(digest=secrets.digest(code), client=request.client).first()
    if row is None:  # It was issued to this client.
        raise Refusal(ErrorType.device_code_not_found)
    return _poll(request, row, code, ErrorType.device_code_expired)


def check_ciba(request: TokenRequest) -> Issuance:
    code = request.parameters.require("auth_req_id")
    own = Approval.objects.filter(kind=Approval.Kind.CIBA, grant__client=request.client)
    if (row := own.filter(digest=secrets.digest(code)).first()) is None:
        raise Refusal(ErrorType.auth_req_id_not_found)
    if row.status == Approval.Status.ENDED:
        raise Refusal(ErrorType.device_request_declined, "The connection has been revoked.")
    return _poll(request, row, code, ErrorType.auth_req_id_expired)


def _poll(request: TokenRequest, row: Any, code: str, expired: ErrorType) -> Issuance:
    """RFC 8628 3.5 and CIBA 11: expired, not yet answered, or declined."""
    if row.expires_at <= timezone.now():
        raise Refusal(expired)
    if row.answered_at is None:
        raise RefusalWithWrite(ErrorType.authorization_pending, partial(_note_poll, row))
    found = families.by_code(code, request.client, f"{row._meta.model_name}__digest")
    if found is None:
        raise Refusal(ErrorType.device_request_declined)
    return families.first_tokens(*found, request.parameters.resource_urls())


def _note_poll(polled: Any) -> None:
    now, row = timezone.now(), type(polled).objects.filter(pk=polled.pk)
    due = now - timedelta(seconds=polled.interval) + _JITTER
    if not row.filter(Q(polled_at=None) | Q(polled_at__lte=due)).update(polled_at=now):
        row.update(polled_at=now, interval=F("interval") + 5)
        raise Refusal(ErrorType.slow_down)
