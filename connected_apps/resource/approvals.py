"""Stopping a call to a view until the member has approved it."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from asgiref.sync import iscoroutinefunction, sync_to_async
from django.http import JsonResponse
from django.utils.functional import SimpleLazyObject
from rest_framework.permissions import SAFE_METHODS
from rest_framework.request import Request

from connected_apps.errors import Refusal
from connected_apps.formats.picks import APPROVED
from connected_apps.resource import permissions, records
from connected_apps.resource.challenges import challenge
from connected_apps.resource.requirements import Requirement, is_asked_about, sentence_of
from connected_apps.resource.token import Token
from connected_apps.web import approvals

# A generic view has these methods, though it is no ViewSet.
_GENERIC_ACTIONS = {
    "GET": "retrieve",
    "POST": "create",
    "PUT": "update",
    "PATCH": "partial_update",
    "DELETE": "destroy",
}


def refusal_of(
    request: Any, token: Token, needed: Sequence[Requirement], sentence: Callable[[], str]
) -> Refusal | None:
    """None if the member has approved this call, whose approval is then spent."""
    state = vars(plain := getattr(request, "_request", request))
    if state.get("_connected_apps_approved"):  # A second guard meets the same call.
        return None
    try:
        with records.serve(request):
            token.spend_approval(approvals.call_of(request), needed, sentence)
    except Refusal as refusal:
        records.note(request, refusal)
        if refusal.error_type.status == 401:  # The token has ended since it was checked.
            refusal.headers["WWW-Authenticate"] = challenge(plain, needed, refusal)
        return refusal
    state["_connected_apps_approved"] = True
    return None


def _sentence_for(view: Any, method: str) -> Any:
    """A key that a host would expect to hold does hold, since a miss would skip the approval."""
    table = getattr(view, "requires_approval", None)
    if not isinstance(table, Mapping):
        return table
    method = "GET" if method == "HEAD" else method
    action = getattr(view, "action_map", {}).get(method.lower())
    keys = [action or _GENERIC_ACTIONS.get(method), method, method.lower()]
    if method == "GET" and not action:
        keys.append("list")
    if method in ("PUT", "PATCH") and not permissions.extra_action(view, method):
        keys += ["update", "partial_update", "PUT", "PATCH"]  # Either can make the other's change.
    return next((table[key] for key in keys if key in table), None)


def guard(request: Request, view: Any, token: Token) -> None:
    """Put the approval between a DRF view's permissions and its handler, if the call needs one."""
    method = str(request.method)
    sentence = _sentence_for(view, method)
    if method == "OPTIONS" or not (sentence or token.limits.asked):
        return
    needed = permissions.certain_requirements(request, view)
    if not (sentence or is_asked_about(token.limits.asked, needed, method in SAFE_METHODS)):
        return
    permissions.check_eager(view, needed)
    if (handler := getattr(view, method.lower(), None)) is None:
        return
    names = {**view.kwargs, "object": SimpleLazyObject(lambda: view.get_object())}
    words = partial(sentence_of, sentence, names, view)

    def stop() -> JsonResponse | None:
        # It is returned and not raised, or DRF would roll back the new approval.
        if (refusal := refusal_of(request, token, needed, words)) is None:
            return None
        status = refusal.error_type.status
        return JsonResponse(refusal.as_oauth(), status=status, headers=refusal.headers)

    def sync_handler(*args: Any, **kwargs: Any) -> Any:
        return stop() or handler(*args, **kwargs)

    async def async_handler(*args: Any, **kwargs: Any) -> Any:
        return await sync_to_async(stop)() or await handler(*args, **kwargs)

    setattr(view, method.lower(), async_handler if iscoroutinefunction(handler) else sync_handler)
    token.keeps_to = {*token.keeps_to, APPROVED}
