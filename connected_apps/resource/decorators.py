from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

from asgiref.sync import iscoroutinefunction, sync_to_async
from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, JsonResponse
from django.views.decorators.csrf import csrf_exempt

from connected_apps.errors import ErrorType, Refusal
from connected_apps.resource.requirements import Requirement, challenge
from connected_apps.resource.token import authenticate
from connected_apps.web import credentials

__all__ = ["token_required"]

_View = TypeVar("_View", bound=Callable[..., Any])


def token_required(
    *scopes: str, permission: tuple[str, str] | None = None, allow_machine_tokens: bool = False
) -> Callable[[_View], _View]:
    """Let a sync or async view run only for a token with these scopes and this permission.

    It sets `request.auth` and `request.user`. No cookie is trusted, so no CSRF token is needed.
    """
    if not (scopes or permission) or not all(isinstance(scope, str) for scope in scopes):
        raise TypeError('Name what the view needs: @token_required("read:documents").')
    requirement = Requirement(scopes, permission, allow_machine_tokens)

    def decorate(view: Any) -> Any:
        def sync_view(request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
            return _refuse(request, requirement) or view(request, *args, **kwargs)

        async def async_view(request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
            refused = await sync_to_async(_refuse)(request, requirement)
            return refused or await view(request, *args, **kwargs)

        wrapper: Any = async_view if iscoroutinefunction(view) else sync_view
        return login_not_required(csrf_exempt(wraps(view)(wrapper)))

    return decorate


def _refuse(request: Any, requirement: Requirement) -> JsonResponse | None:
    try:
        token = authenticate(request)
    except Refusal as invalid:
        return _response(request, requirement, invalid)
    if token is None:
        return _response(request, requirement, None)
    if refusal := requirement.refusal(token):
        return _response(request, requirement, refusal)

    async def auser() -> Any:
        return token.user

    request.auth, request.user, request.auser = token, token.user, auser
    return None


def _response(
    request: HttpRequest, requirement: Requirement, refusal: Refusal | None
) -> JsonResponse:
    headers = {"WWW-Authenticate": challenge(request, [requirement], refusal)}
    unknown = ErrorType.invalid_token if credentials.bearer(request) else ErrorType.missing_token
    refusal = refusal or Refusal(unknown)
    return JsonResponse(refusal.as_oauth(), status=refusal.error_type.status, headers=headers)
