"""Buttons that do something to one object. Each is POST-only and has its own permission."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from django.contrib import messages
from django.contrib.admin.utils import unquote
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.urls import URLPattern, path
from django.utils.functional import cached_property
from django.utils.http import url_has_allowed_host_and_scheme

from connected_apps.admin.base import ConsoleAdmin
from connected_apps.core.events import context
from connected_apps.web import shown


@dataclass(frozen=True)
class Operation:
    permission: str
    label: Any
    #: What will happen to an object. If given, the admin is asked to confirm.
    warning: Callable[[Any], Any] | None
    takes_object: bool
    #: It cannot be undone.
    is_final: bool
    #: Whether nothing is left to do. The method is then called with no question, and says so.
    is_moot: Callable[[Any], Any]
    #: What the decision rests on, besides the admin's `state_of` the object.
    rests_on: Callable[[Any], Any]
    #: Whether Django's history of the object gets an entry, which holds the object's name.
    is_in_history: bool


def operation(
    permission: str,
    label: Any,
    *,
    warning: Callable[[Any], Any] | None = None,
    takes_object: bool = True,
    is_final: bool = False,
    is_moot: Callable[[Any], Any] = lambda obj: False,
    rests_on: Callable[[Any], Any] = lambda obj: None,
    is_in_history: bool = True,
) -> Callable[[Any], Any]:
    """Mark a method `(request, obj)`, which returns a message for the admin, or a page."""

    def mark(method: Any) -> Any:
        method.operation = Operation(
            f"connected_apps.{permission}",
            label,
            warning,
            takes_object,
            is_final,
            is_moot,
            rests_on,
            is_in_history,
        )
        return method

    return mark


class OperationsAdmin(ConsoleAdmin):
    def own_urls(self) -> list[URLPattern]:
        view = self.admin_site.admin_view(self._operate)
        return [
            path(
                f"<path:object_id>/{name}/" if found.takes_object else f"{name}/",
                view,
                {"name": name},
                name=f"connected_apps_{self.opts.model_name}_{name}",
            )
            for name, found in self._operations.items()
        ]

    def buttons(self, request: HttpRequest, obj: Any = None) -> dict[str, dict[str, Any]]:
        """The operations that this admin may perform, for _button.html."""
        return {
            name: {
                "label": found.label,
                "url": self.admin_url(name, *([obj.pk] if obj else [])),
                "is_destructive": found.is_final,
                "stamp": shown.stamp(self._state(found, obj)),
            }
            for name, found in self._operations.items()
            if found.takes_object == (obj is not None) and request.user.has_perm(found.permission)
        }

    def object_context(self, request: HttpRequest, obj: Any) -> dict[str, Any]:
        return {"buttons": self.buttons(request, obj)}

    def list_context(self, request: HttpRequest) -> dict[str, Any]:
        return {"buttons": self.buttons(request)}

    @cached_property
    def _operations(self) -> dict[str, Operation]:
        methods = inspect.getmembers_static(type(self), lambda each: hasattr(each, "operation"))
        return {name: method.operation for name, method in methods}

    def _operate(self, request: HttpRequest, name: str, object_id: str = "") -> HttpResponse:
        found = self._operations[name]
        if not request.user.has_perm(found.permission):
            raise PermissionDenied
        if request.method != "POST":  # A confirmation's URL, opened again.
            page = ("change", unquote(object_id)) if object_id else ("changelist",)
            return HttpResponseRedirect(self.admin_url(*page))
        obj = self.held_object(request, object_id) if found.takes_object else None
        if found.takes_object and obj is None:
            return self.gone(request, object_id)
        back = request.POST.get("next", "")
        if not url_has_allowed_host_and_scheme(back, allowed_hosts=None):
            back = self.admin_url("change", obj.pk) if obj else self.admin_url("changelist")
        state, is_moot = self._state(found, obj), found.is_moot(obj)
        since = shown.outdated_since(request.POST.get(shown.FIELD), state)
        if since:
            self.say_changed(request, [obj] if obj else [], since)
        if not is_moot and (since or (found.warning and "confirmed" not in request.POST)):
            return self.page(
                request,
                "confirm",
                title=found.label,
                subtitle=obj,
                warning=found.warning and found.warning(obj),
                back=back,
                is_final=found.is_final,
                hidden_fields=[("next", back), (shown.FIELD, shown.stamp(state))],
            )

        outcome = getattr(self, name)(request, obj)
        if obj and found.is_in_history and _has_acted():
            self.log_change(request, obj, str(found.label))
        if isinstance(outcome, HttpResponse):
            return outcome
        self.report(request, outcome)
        return HttpResponseRedirect(back)

    def report(self, request: HttpRequest, message: Any) -> None:
        """The message looks like a success only if something was done."""
        self.message_user(request, message, messages.INFO if _has_acted() else messages.WARNING)

    def _state(self, found: Operation, obj: Any) -> list[Any]:
        return [obj and self.state_of(obj), found.rests_on(obj)]


def _has_acted() -> bool:
    return bool((current := context.current()) and current.action)
