from collections.abc import Callable
from functools import partial, wraps
from typing import Any, TypeVar

from asgiref.sync import iscoroutinefunction, sync_to_async
from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, JsonResponse
from django.views.decorators.csrf import csrf_exempt

from connected_apps.errors import Refusal
from connected_apps.formats.picks import Types
from connected_apps.formats.step_up import Acr
from connected_apps.resource import approvals, records
from connected_apps.resource.challenges import challenge
from connected_apps.resource.requirements import Requirement, Sentence, sentence_of
from connected_apps.resource.token import authenticate

__all__ = ["token_required"]

_View = TypeVar("_View", bound=Callable[..., Any])


def token_required(
    *scopes: str,
    permission: tuple[str, str] | None = None,
    allow_machine_tokens: bool = False,
    max_age: int | None = None,
    acr: Acr = None,
    allow_service_accounts: bool = False,
    keeps_to: Types = (),
    approval: Sentence = None,
) -> Callable[[_View], _View]:
    """Let a sync or async view run only for a token with these scopes and this permission.

    `max_age` and `acr` demand a recent or a stronger sign-in. `keeps_to` admits a token
    that is limited to picked rows of that type. `approval` has the member approve each call.
    It sets `request.auth` and `request.user`. No cookie is trusted, so no CSRF token is needed.
    On a class, apply it to `dispatch` with `method_decorator`.
    """
    requirement = Requirement.named(
        scopes,
        permission,
        allow_machine_tokens,
        max_age,
        acr,
        allow_service_accounts,
        keeps_to,
        approval,
    )

    def decorate(view: Any) -> Any:
        def sync_view(request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
            return refuse(request, requirement) or view(request, *args, **kwargs)

        async def async_view(request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
            refused = await sync_to_async(refuse)(request, requirement)
            return refused or await view(request, *args, **kwargs)

        # An async class has a plain `dispatch`, which `method_decorator` binds in a partial.
        instance = getattr(getattr(view, "func", None), "__self__", None)
        is_async = iscoroutinefunction(view) or getattr(instance, "view_is_async", False)
        wrapper: Any = wraps(view)(async_view if is_async else sync_view)
        wrapper.token_requirement = requirement  # For the system checks.
        return login_not_required(csrf_exempt(wrapper))

    return decorate


def refuse(
    request: Any, requirement: Requirement, *, needs_ours: bool = True
) -> "RefusalResponse | None":
    """The answer to a request whose token will not do. Any other gets `auth` and `user`.

    Without `needs_ours`, the caller may yet admit a request that has no token of ours.
    """
    response = _refuse(request, requirement)
    if response is None or response.is_about_our_token or needs_ours:
        records.write(request, response.refusal if response else None)
    return response


def _refuse(request: Any, requirement: Requirement) -> "RefusalResponse | None":
    try:
        token = authenticate(request)
    except Refusal as invalid:
        return RefusalResponse(request, requirement, invalid)
    if token is None:
        return RefusalResponse(request, requirement, None)
    if refusal := requirement.admit(token):
        return RefusalResponse(request, requirement, refusal)

    async def auser() -> Any:
        return token.user

    request.auth, request.user, request.auser = token, token.user, auser
    if requirement.needs_approval(token):
        names = getattr(getattr(request, "resolver_match", None), "kwargs", {})
        words = partial(sentence_of, requirement.approval, names, request, **names)
        if refusal := approvals.refusal_of(request, token, [requirement], words):
            return RefusalResponse(request, None, refusal)
    return None


class RefusalResponse(JsonResponse):
    def __init__(
        self, request: HttpRequest, needed: Requirement | None, refusal: Refusal | None
    ) -> None:
        """With no refusal, the request has no token of ours. With no need, no token would help."""
        self.is_about_our_token = refusal is not None
        headers = {"WWW-Authenticate": challenge(request, [needed], refusal)} if needed else {}
        refusal = self.refusal = refusal or records.no_token(request)
        headers |= refusal.headers
        super().__init__(refusal.as_oauth(), status=refusal.error_type.status, headers=headers)
