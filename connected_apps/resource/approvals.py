"""Stopping a call to a view until the member has approved it."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from asgiref.sync import iscoroutinefunction, sync_to_async
from django.http import JsonResponse
from django.utils.functional import SimpleLazyObject
from rest_framework.permissions import SAFE_METHODS
from rest_framework.request import Request

from connected_apps.errors import Refusal
from connected_apps.formats.picks import APPROVED
from connected_apps.resource import permissions
from connected_apps.resource.requirements import Requirement, is_asked_about, sentence_of
from connected_apps.resource.token import Token
from connected_apps.web import approvals, serving


def refusal_of(
    request: Any, token: Token, needed: Sequence[Requirement], sentence: Callable[[], str]
) -> Refusal | None:
    """None if the member has approved this call, whose approval is then spent."""
    try:
        with serving.serve(request):
            token.spend_approval(approvals.call_of(request), needed, sentence)
    except Refusal as refusal:
        return refusal
    return None


def guard(request: Request, view: Any, token: Token) -> None:
    """Put the approval between a DRF view's permissions and its handler, if the call needs one."""
    method = str(request.method)
    sentence = permissions.for_request(view, "requires_approval", method)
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
