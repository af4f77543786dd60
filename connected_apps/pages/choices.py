"""What the consent form offers: one choice for each of the member's organizations."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

from django.conf import settings
from django.http import HttpRequest

from connected_apps.core.consent import who_is_asked
from connected_apps.core.consent.authorization_request import AuthorizationRequest
from connected_apps.core.policy.effective_access import MemberAccess
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats import uris


@dataclass(frozen=True)
class Choice:
    asked: AuthorizationRequest
    access: MemberAccess

    @property
    def available(self) -> bool:
        return who_is_asked.can_approve(self.access)

    @property
    def granted(self) -> list[str]:
        return list(map(self.access.policy.describe, self.asked.with_implied(self.access.scopes)))

    @property
    def withheld(self) -> list[str]:
        return [self.access.policy.describe(scope) for scope in self.access.withheld_scopes]


def form_context(
    request: HttpRequest, asked: AuthorizationRequest, options: Sequence[MemberAccess]
) -> dict[str, Any]:
    choices = [Choice(asked, access) for access in options]
    preselected = next((choice for choice in choices if choice.available), None)
    return {
        "status": 200 if preselected else 403,
        "client": asked.client,
        "username": request.user.get_username(),
        "resources": asked.resources,
        "organization_requested": asked.organization is not None,
        "choices": choices,
        "shows_setup_hint": settings.DEBUG or getattr(request.user, "is_staff", False),
        "preselected": preselected,
    }


def chosen(request: HttpRequest, options: Sequence[MemberAccess]) -> MemberAccess:
    for access in options:
        if access.member.id == request.POST.get("member_id"):
            return access
    raise Refusal(ErrorType.access_denied, "The chosen membership is not the signed-in user's.")


def destination(uri: str) -> str:
    """The part of a redirect URI that tells the member where their approval goes."""
    parts = urlsplit(uri)
    if parts.scheme in uris.WEB_SCHEMES:
        return parts.netloc
    return f"{parts.scheme}://{parts.netloc}" if parts.netloc else f"{parts.scheme}:"
