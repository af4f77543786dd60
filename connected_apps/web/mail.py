"""Mails about a request for access, an approval, an app's review, a personal token or a key.

Its row says that a mail is owed. A thread sends the mail after the commit, so no response waits
for the mail server. What a failure or a restart leaves owed goes out with the next mail, or with
the next run of connected_apps_cleanup.
"""

import logging
import threading
import warnings
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from datetime import timedelta
from functools import partial
from smtplib import SMTPRecipientsRefused
from typing import Any
from urllib.parse import urljoin

from django.conf import settings
from django.core import mail
from django.core.exceptions import ValidationError
from django.db.models import F, QuerySet
from django.template.loader import render_to_string
from django.urls import NoReverseMatch, reverse
from django.utils import timezone, translation
from django.utils.functional import lazy

from connected_apps.adapter import get_adapter
from connected_apps.conf import app_settings
from connected_apps.core.approvals import asking
from connected_apps.core.events import context
from connected_apps.core.governance import access_requests, admins, app_rules
from connected_apps.core.policy import rbac
from connected_apps.core.policy.effective_access import is_active
from connected_apps.core.policy.scopes import describe
from connected_apps.core.storage import background
from connected_apps.formats import languages
from connected_apps.models import (
    AccessRequest,
    AppReview,
    Approval,
    Member,
    Organization,
    PersonalToken,
)
from connected_apps.models.rbac import with_implied
from connected_apps.models.validators import validate_email
from connected_apps.web import approvals, serving

logger = logging.getLogger("connected_apps")

#: A mail is owed after an audit event of one of these kinds.
AFTER_EVENTS = (
    "personal_token.created",
    "app_review.submitted",
    "app_review.published",
    "app_review.sent_back",
)
_MOST_RECIPIENTS = 50
#: A mail that failed, or whose sender died, is due again after this.
RETRY = timedelta(minutes=10)
_FAILURES_IN_A_ROW = 10  # Then the server is taken to be down.
_TEST_BACKEND = "django.core.mail.backends.locmem.EmailBackend"

# Each recipient's language is active only while their mail is rendered.
_describe = lazy(describe, str)
_worker, _is_queued = background.Worker("mail"), threading.Event()


def send_soon(*args: Any, **kwargs: Any) -> None:
    """A receiver of the signals and the events after which a mail is owed."""
    if _is_queued.is_set():  # That job will find this mail too.
        return
    if _is_awaited_by_a_test():
        send_owed()
    else:
        _is_queued.set()
        _worker.start(partial(_run_queued, context.current() or context.Context()))


def send_owed() -> int:
    """Returns how many were dealt with. Any number of processes may call it at once."""
    return sum(map(_send_all, _owed()))


def _send_all(rows: QuerySet[Any]) -> int:
    sent = failures = 0
    # Untried mail comes first, so that mail which keeps failing cannot hold it up.
    while batch := list(rows.order_by("mail_failures", "mail_due_at")[:100]):
        for subject in batch:
            row, until = rows.model.objects.filter(pk=subject.pk), timezone.now() + RETRY
            if not row.filter(mail_due_at=subject.mail_due_at).update(mail_due_at=until):
                continue  # Another process has claimed it.
            claimed = row.filter(mail_due_at=until)  # An answer meanwhile is owed a new mail.
            if _attempt(subject):
                claimed.update(mail_due_at=None)
                sent, failures = sent + 1, 0
            else:
                claimed.update(mail_failures=F("mail_failures") + 1)
                if (failures := failures + 1) == _FAILURES_IN_A_ROW:
                    return sent
    return sent


def _attempt(subject: AccessRequest | Approval | AppReview | PersonalToken) -> bool:
    """Whether the mail is dealt with: it was sent, or its recipients were refused for good."""
    try:
        if isinstance(subject, PersonalToken):
            _tell_owner(subject)
        elif isinstance(subject, AppReview):
            _tell_of_review(subject)
        elif isinstance(subject, Approval):
            _ask_member(subject)
        else:
            _tell_admins(subject) if subject.status == "pending" else _tell_member(subject)
    except Exception as error:  # Each mail backend has exceptions of its own.
        is_final = _is_final(error)
        outcome = "is given up" if is_final else "stays owed"
        logger.exception("The mail about %s was not sent, and %s.", subject.pk, outcome)
        return is_final
    return True


def _is_final(error: Exception) -> bool:
    refused = error.recipients.values() if isinstance(error, SMTPRecipientsRefused) else ()
    return bool(refused) and all(code >= 500 for code, _ in refused)  # RFC 5321 4.2.1


def _owed() -> list[QuerySet[Any]]:
    now, member = timezone.now(), ("member__organization", "member__user")
    requests = AccessRequest.objects.filter(mail_due_at__lte=now).select_related("client", *member)
    urgent = asking.waiting(Approval.objects.filter(mail_due_at__lte=now)).select_related(*member)
    owed: list[QuerySet[Any]] = [urgent, requests.exclude(status="pending", expires_at__lte=now)]
    if app_settings().PERSONAL_TOKENS:
        tokens = PersonalToken.objects.filter(mail_due_at__lte=now)
        owed.append(tokens.select_related("organization", "service_account", *member))
    if app_settings().DEVELOPER_PAGES:
        owed.append(AppReview.objects.filter(mail_due_at__lte=now).select_related("client__owner"))
    return owed


def _is_awaited_by_a_test() -> bool:
    """A host's test reads `mail.outbox` as soon as it has the response."""
    if not hasattr(mail, "outbox"):
        return False
    with warnings.catch_warnings(action="ignore"):  # Django 6.1 replaces it with MAILERS.
        is_in_memory = getattr(settings, "EMAIL_BACKEND", _TEST_BACKEND) == _TEST_BACKEND
    return is_in_memory and not any(rows[background.FEW :].exists() for rows in _owed())


def _run_queued(caller: context.Context) -> None:
    _is_queued.clear()
    with context.use(caller):  # Under DEBUG, only a request may know this site's URL.
        send_owed()


def _tell_admins(request: AccessRequest) -> None:
    organization = request.member.organization
    url = serving.public_url("portal-requests", organization.slug)
    policy, asked = (
        rbac.current_policy(),
        with_implied(request.scopes, request.client.stays_connected),
    )
    scopes = [_describe(policy, scope, of_others=True) for scope in asked]
    _send_about_request("requested", request, _admins_of(organization), scopes, url=url)


def _tell_member(request: AccessRequest) -> None:
    decision = app_rules.present(request.member.organization, request.client)
    policy, cap = rbac.current_policy(), decision.rule.cap
    asked = access_requests.scopes_wanted(request, (), policy)
    left_out = [_describe(policy, name) for name in asked if cap is not None and name not in cap]
    more = {"is_capped": cap is not None, "left_out": left_out, "is_allowed": decision.is_allowed}
    _send_about_request(
        "decided", request, [request.member], map(partial(_describe, policy), cap or ()), **more
    )


def _ask_member(approval: Approval) -> None:
    _send(
        "approval",
        [approval.member],
        approval=approval,
        client=approval.client,
        organization=approval.member.organization,
        minutes=max(1, round(asking.seconds_left(approval) / 60)),
        url=approvals.url_of(approval),
    )


def _tell_owner(token: PersonalToken) -> None:
    """A service account gets no mail, so its organization's admins hear of a key."""
    if token.is_reminded and (token.replaced_at or not token.is_live):
        return
    to, url = [token.member], serving.public_url("personal-tokens")
    if token.service_account:
        to, slug = _admins_of(token.organization), token.organization.slug
        url = serving.public_url("portal-service-account", slug, token.service_account.pk)
    in_words = partial(_describe, rbac.current_policy(), of_others=not token.member)
    name = "token_expires" if token.is_reminded else "token_made"
    values = {"token": token, "url": url, "scopes": list(map(in_words, token.granted.scopes))}
    _send(name, filter(None, to), organization=token.organization, **values)


def _tell_of_review(review: AppReview) -> None:
    if (owner := review.client.owner) is None:
        return
    if review.is_waiting:
        url = ""
        with suppress(NoReverseMatch):  # The console may be on another site, or on none.
            path = reverse("admin:connected_apps_appreview_change", args=[review.pk])
            url = urljoin(context.issuer(), path)
        to = list(get_adapter().get_reviewer_emails())[:_MOST_RECIPIENTS]
        _send_to(
            "review_submitted", languages.ENGLISH, to, review=review, organization=owner, url=url
        )
    else:
        url = serving.public_url("developer-app", owner.slug, review.client_id)
        developers = _admins_of(owner, admins.DEVELOP)
        _send("review_decided", developers, review=review, organization=owner, url=url)


def _admins_of(organization: Organization, office: Any = admins.PERMISSION) -> list[Any]:
    found = (
        admins.of(organization, office)
        .select_related("organization", "user")
        .order_by("created_at")
    )
    return list(found[:_MOST_RECIPIENTS])


def _send_about_request(
    name: str, request: AccessRequest, to: Iterable[Member], scopes: Iterable[str], **more: Any
) -> None:
    values = {
        "access_request": request,
        "member": request.member,
        "client": request.client,
        "app": lazy(render_to_string, str)(
            "connected_apps/mail/_app.txt", {"client": request.client}
        ),
        "organization": request.member.organization,
        "scopes": list(scopes),
    }
    _send(f"access_{name}", to, **values, **more)


def _send(name: str, to: Iterable[Member], **values: Any) -> None:
    """One mail for each language. A failure of one does not keep the others back."""
    by_language, errors = defaultdict(list), []
    for member in filter(is_active, to):
        language = languages.of_person(get_adapter().get_language(member))
        by_language[language].append(member.effective_email)
    for language, addresses in by_language.items():
        try:
            _send_to(name, language, addresses, **values)
        except Exception as error:
            errors.append(error)
    if errors:
        raise min(errors, key=_is_final)


def _send_to(name: str, language: str, to: Iterable[str | None], **values: Any) -> None:
    addresses = set(filter(None, to))
    values["product_name"] = app_settings().PRODUCT_NAME
    with translation.override(language):
        subject, body = (
            render_to_string(f"connected_apps/mail/{name}{part}.txt", values)
            for part in ("_subject", "")
        )
    valid = sorted(filter(_is_valid, addresses))  # One that is not would stop the mail to all.
    headers = {"Content-Language": language}
    mail.EmailMessage(" ".join(subject.split()), body.lstrip(), to=valid, headers=headers).send()


def _is_valid(address: str) -> bool:
    try:
        validate_email(address)
    except ValidationError:
        return False
    return True
