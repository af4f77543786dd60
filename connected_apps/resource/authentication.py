from collections.abc import Sequence
from functools import partial
from typing import Any

from rest_framework.exceptions import AuthenticationFailed, PermissionDenied
from rest_framework.request import Request

from connected_apps.errors import Refusal
from connected_apps.resource import approvals, filters, records
from connected_apps.resource.challenges import challenge
from connected_apps.resource.permissions import requirement_at, requirements_of, step_up_of
from connected_apps.resource.requirements import NO_SERVICE_ACCOUNTS
from connected_apps.resource.token import Token, authenticate
from connected_apps.toolkit.http import ToolkitAuthentication

__all__ = ["AccessTokenAuthentication"]


class AccessTokenAuthentication(ToolkitAuthentication):
    """Accepts our access tokens, and leaves any other bearer token to the next authenticator.

    A token is not a login: pair this with a permission that looks at its scopes.
    """

    def authenticate(self, request: Request) -> tuple[Any, Token] | None:
        records.write_after(_view(request), request)
        try:
            token = authenticate(request._request)
            # Here, so that it holds whichever permission classes the view has.
            demand = step_up_of(_view(request), str(request.method))
            if token and (unmet := demand.refusal(token.claims)):
                raise unmet
        except Refusal as refusal:
            records.note(request, refusal)
            # DRF asks a new instance for the challenge.
            request._connected_apps_refusal = refusal  # type: ignore[attr-defined]
            getattr(_view(request), "headers", {}).update(refusal.headers)
            raise AuthenticationFailed(refusal.message, refusal.error_type.error) from None
        # Here too, since a host's own permission class may take any memberless token for a machine.
        if token and token.is_service_account and not _suffices(request, token, ()):
            raise PermissionDenied(NO_SERVICE_ACCOUNTS, "insufficient_scope")
        if token:
            token.suffices = partial(_suffices, request, token)
        if token and (token.limits or hasattr(_view(request), "requires_approval")):
            # The view's own methods are asked now, and may read what DRF would set only later.
            vars(request)["_authenticator"], request.user, request.auth = self, token.user, token
            if (view := _view(request)) is None:
                raise PermissionDenied("The token is limited, and this is no DRF view.")
            # Here, so that no permission class and no forgotten filter backend can skip them.
            approvals.guard(request, view, token)
            if token.limits.each:
                filters.guard(request, view, token)
        return None if token is None else (token.user, token)

    def authenticate_header(self, request: Request) -> str:
        view = _view(request)
        needed = requirements_of(request, view) if view else []
        return challenge(
            request._request, needed, getattr(request, "_connected_apps_refusal", None)
        )


def _suffices(request: Request, token: Token, scopes: Sequence[str]) -> bool:
    """The toolkit's permission classes know neither machine tokens nor challenges."""
    view = _view(request)
    requirement = requirement_at(view, scopes)
    if (refusal := requirement.refusal(token)) and view:
        view.headers["WWW-Authenticate"] = challenge(request._request, [requirement], refusal)
    return refusal is None


def _view(request: Request) -> Any:
    return (request.parser_context or {}).get("view")
