"""Mails about a request for access. As receivers, their failure is logged and loses nothing."""

from collections.abc import Iterable
from typing import Any

from django.core.exceptions import ValidationError
from django.core.mail import EmailMessage
from django.template.loader import render_to_string

from connected_apps.conf import app_settings
from connected_apps.core.governance import admins, app_rules
from connected_apps.core.policy import rbac
from connected_apps.core.policy.effective_access import is_active
from connected_apps.models import AccessRequest, Member
from connected_apps.models.validators import validate_email
from connected_apps.web import serving

_MOST_RECIPIENTS = 50


def tell_admins(access_request: AccessRequest, **kwargs: Any) -> None:
    organization = access_request.member.organization
    found = admins.of(organization).select_related("organization", "user").order_by("created_at")
    url = serving.public_url("portal-requests", organization.slug)
    scopes = access_request.scope.split()
    _send("requested", access_request, found[:_MOST_RECIPIENTS], scopes, url=url)


def tell_member(access_request: AccessRequest, **kwargs: Any) -> None:
    member = access_request.member
    cap = app_rules.rule_for(member.organization, access_request.client).cap
    _send("decided", access_request, [member], cap or (), is_capped=cap is not None)


def _send(
    name: str, request: AccessRequest, to: Iterable[Member], scopes: Iterable[str], **more: Any
) -> None:
    addresses = {each.effective_email for each in to if each.effective_email and is_active(each)}
    context = {
        "access_request": request,
        "member": request.member,
        "client": request.client,
        "organization": request.member.organization,
        "product_name": app_settings().PRODUCT_NAME,
        "scopes": list(map(rbac.current_policy().describe, scopes)),
        **more,
    }
    subject, body = (
        render_to_string(f"connected_apps/mail/access_{name}{part}.txt", context)
        for part in ("_subject", "")
    )
    valid = sorted(filter(_is_valid, addresses))  # One that is not would stop the mail to all.
    EmailMessage(" ".join(subject.split()), body.lstrip(), to=valid).send()


def _is_valid(address: str) -> bool:
    try:
        validate_email(address)
    except ValidationError:
        return False
    return True
