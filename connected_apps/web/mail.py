"""Mails about a request for access.

A request's row says that a mail is owed. A thread sends it after the commit, so no response waits
for the mail server. What a failure or a restart leaves owed goes out with the next mail, or with
the next run of connected_apps_cleanup.
"""

import logging
import threading
import warnings
from collections.abc import Iterable
from datetime import timedelta
from functools import partial
from smtplib import SMTPRecipientsRefused
from typing import Any

from django.conf import settings
from django.core import mail
from django.core.exceptions import ValidationError
from django.db.models import F, QuerySet
from django.template.loader import render_to_string
from django.utils import timezone, translation

from connected_apps.conf import app_settings
from connected_apps.core.events import context
from connected_apps.core.governance import access_requests, admins, app_rules
from connected_apps.core.policy import rbac
from connected_apps.core.policy.effective_access import is_active
from connected_apps.core.storage import background
from connected_apps.models import AccessRequest, Member
from connected_apps.models.rbac import with_implied
from connected_apps.models.validators import validate_email
from connected_apps.web import serving

logger = logging.getLogger("connected_apps")

_MOST_RECIPIENTS = 50
#: A mail that failed, or whose sender died, is due again after this.
RETRY = timedelta(minutes=10)
_FAILURES_IN_A_ROW = 10  # Then the server is taken to be down.
_TEST_BACKEND = "django.core.mail.backends.locmem.EmailBackend"

_worker, _is_queued = background.Worker("mail"), threading.Event()


def send_soon(**kwargs: Any) -> None:
    """A receiver of the signals that follow a request and its answer."""
    if _is_queued.is_set():  # That job will find this mail too.
        return
    if _is_awaited_by_a_test():
        send_owed()
    else:
        _is_queued.set()
        _worker.start(partial(_run_queued, context.current() or context.Context()))


def send_owed() -> int:
    """Returns how many were dealt with. Any number of processes may call it at once."""
    sent = failures = 0
    # Untried mail comes first, so that mail which keeps failing cannot hold it up.
    owed = _owed().order_by("mail_failures", "mail_due_at")
    while batch := list(
        owed.select_related("client", "member__organization", "member__user")[:100]
    ):
        for request in batch:
            row, until = AccessRequest.objects.filter(pk=request.pk), timezone.now() + RETRY
            if not row.filter(mail_due_at=request.mail_due_at).update(mail_due_at=until):
                continue  # Another process has claimed it.
            claimed = row.filter(mail_due_at=until)  # An answer meanwhile is owed a new mail.
            if _attempt(request):
                claimed.update(mail_due_at=None)
                sent, failures = sent + 1, 0
            else:
                claimed.update(mail_failures=F("mail_failures") + 1)
                if (failures := failures + 1) == _FAILURES_IN_A_ROW:
                    return sent
    return sent


def _attempt(request: AccessRequest) -> bool:
    """Whether the mail is dealt with: it was sent, or its recipients were refused for good."""
    try:
        with translation.override(request.language or settings.LANGUAGE_CODE):
            _tell_admins(request) if request.status == "pending" else _tell_member(request)
    except Exception as error:  # Each mail backend has exceptions of its own.
        refused = error.recipients.values() if isinstance(error, SMTPRecipientsRefused) else ()
        is_final = bool(refused) and all(code >= 500 for code, _ in refused)  # RFC 5321 4.2.1
        outcome = "is given up" if is_final else "stays owed"
        logger.exception("The mail about %s was not sent, and %s.", request.pk, outcome)
        return is_final
    return True


def _owed() -> QuerySet[AccessRequest]:
    owed = AccessRequest.objects.filter(mail_due_at__lte=timezone.now())
    return owed.exclude(status=AccessRequest.Status.PENDING, expires_at__lte=timezone.now())


def _is_awaited_by_a_test() -> bool:
    """A host's test reads `mail.outbox` as soon as it has the response."""
    if not hasattr(mail, "outbox"):
        return False
    with warnings.catch_warnings(action="ignore"):  # Django 6.1 replaces it with MAILERS.
        is_in_memory = getattr(settings, "EMAIL_BACKEND", _TEST_BACKEND) == _TEST_BACKEND
    return is_in_memory and not _owed()[background.FEW :].exists()


def _run_queued(caller: context.Context) -> None:
    _is_queued.clear()
    with context.use(caller):  # Under DEBUG, only a request may know this site's URL.
        send_owed()


def _tell_admins(request: AccessRequest) -> None:
    organization = request.member.organization
    found = admins.of(organization).select_related("organization", "user").order_by("created_at")
    url = serving.public_url("portal-requests", organization.slug)
    policy, asked = (
        rbac.current_policy(),
        with_implied(request.scopes, request.client.stays_connected),
    )
    scopes = [policy.describe(scope, of_others=True) for scope in asked]
    _send("requested", request, found[:_MOST_RECIPIENTS], scopes, url=url)


def _tell_member(request: AccessRequest) -> None:
    decision = app_rules.present(request.member.organization, request.client)
    policy, cap = rbac.current_policy(), decision.rule.cap
    asked = access_requests.scopes_wanted(request, (), policy)
    left_out = [policy.describe(name) for name in asked if cap is not None and name not in cap]
    more = {"is_capped": cap is not None, "left_out": left_out, "is_allowed": decision.is_allowed}
    _send("decided", request, [request.member], map(policy.describe, cap or ()), **more)


def _send(
    name: str, request: AccessRequest, to: Iterable[Member], scopes: Iterable[str], **more: Any
) -> None:
    addresses = {each.effective_email for each in to if each.effective_email and is_active(each)}
    values = {
        "access_request": request,
        "member": request.member,
        "client": request.client,
        "organization": request.member.organization,
        "product_name": app_settings().PRODUCT_NAME,
        "scopes": list(scopes),
        **more,
    }
    subject, body = (
        render_to_string(f"connected_apps/mail/access_{name}{part}.txt", values)
        for part in ("_subject", "")
    )
    valid = sorted(filter(_is_valid, addresses))  # One that is not would stop the mail to all.
    mail.EmailMessage(" ".join(subject.split()), body.lstrip(), to=valid).send()


def _is_valid(address: str) -> bool:
    try:
        validate_email(address)
    except ValidationError:
        return False
    return True
