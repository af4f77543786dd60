"""A DRF view's `limit_path`, and all that follows from it for a limited token."""

from collections.abc import Callable
from contextvars import ContextVar
from functools import cached_property, partial
from typing import Any

from asgiref.sync import iscoroutinefunction
from django.core.exceptions import ImproperlyConfigured
from django.db.models import Model, QuerySet
from django.db.models.signals import pre_delete, pre_save
from django.http import Http404
from rest_framework.exceptions import PermissionDenied
from rest_framework.filters import BaseFilterBackend
from rest_framework.relations import RelatedField
from rest_framework.request import Request

from connected_apps.formats.picks import APPROVED, EVERY_TYPE
from connected_apps.resource import permissions
from connected_apps.resource.paths import Path
from connected_apps.resource.requirements import blind_to, limit_not_kept
from connected_apps.resource.token import Token

__all__ = ["LimitFilter"]

_running: ContextVar["_Guard | None"] = ContextVar("connected_apps.guard", default=None)


class LimitFilter(BaseFilterBackend):
    """Keeps a QuerySet to the token's limit, along the view's `limit_path`."""

    def filter_queryset(self, request: Request, queryset: Any, view: Any) -> Any:
        if isinstance(token := request.auth, Token) and token.limits.each:
            try:
                for path in paths_in(view, queryset):
                    queryset = token.along(path, queryset.all())
            except ImproperlyConfigured as fault:
                raise _for_the_developer(str(fault)) from None
        return queryset


def guard(request: Request, view: Any, token: Token) -> None:
    """Refuse a limited token, or put its limit between the view and the view's rows."""
    if not getattr(view, "limit_path", None):
        return _admit(request, view, token, [])
    if fault := fault_of(view):
        raise _for_the_developer(fault)
    permissions.check_eager(view, permissions.certain_requirements(request, view))
    # Only the QuerySet tells where a path leads, and it may need all that `initial` sets up. So
    # the permission classes see every scope, and the decision falls just before the handler.
    token.keeps_to = {*token.keeps_to, EVERY_TYPE}
    return _Guard(view, token).install()


def fault_of(view: Any) -> str:
    handler = getattr(view, view.request.method.lower(), None)
    if not hasattr(view, "filter_queryset") or iscoroutinefunction(handler):
        return "limit_path needs a sync GenericAPIView. Use keeps_to."
    return ""


def paths_in(view: Any, rows: Any) -> list[Path]:
    """Raises ImproperlyConfigured for a `limit_path` that cannot be applied to these rows."""
    texts = getattr(view, "limit_path", None) or ()
    query = rows.all().query if hasattr(rows, "model") else None
    if texts and (query is None or query.is_sliced or query.combinator):
        message = "limit_path needs a QuerySet that is neither sliced nor a union. Use keeps_to."
        raise ImproperlyConfigured(message)
    return [Path.of(rows.model, text) for text in ([texts] if isinstance(texts, str) else texts)]


def types_kept(view: Any, paths: list[Path]) -> set[str]:
    is_said = permissions.said_by_handler(view, "limit_path")
    return {name for path in paths for name in path.types} if is_said else set()


def _admit(request: Request, view: Any, token: Token, paths: list[Path]) -> None:
    kept = permissions.keeps_to(view) | types_kept(view, paths)
    token.keeps_to = kept | ({APPROVED} & {*token.keeps_to})
    unkept = token.limits.unkept(kept)
    if unkept.each and (limit := blind_to(unkept, permissions.certain_requirements(request, view))):
        refusal = limit_not_kept(limit, permissions.advice(view, limit))
        raise PermissionDenied(refusal.message, "limit_not_kept")


def _for_the_developer(fault: str) -> PermissionDenied:
    message = f"The token is limited. This site's developer has to correct the view. {fault}"
    return PermissionDenied(message, "limit_not_kept")


class _Guard:
    """Wraps the methods of one view instance, so that no handler can forget the limit."""

    def __init__(self, view: Any, token: Token) -> None:
        self._view, self._token, self._get_queryset = view, token, view.get_queryset
        #: The handler has used something that keeps to the limit.
        self._was_used = False

    def install(self) -> None:
        view, method = self._view, self._view.request.method.lower()
        _wrap(view, "get_queryset", self._narrowed)
        _wrap(view, "filter_queryset", self._narrowed)
        _wrap(view, "get_object", self._found)
        _wrap(view, "get_serializer", self._checked)
        if handler := getattr(view, method, None):
            setattr(view, method, partial(self._handle, handler))

    @cached_property
    def _paths(self) -> list[Path]:
        try:
            return paths_in(self._view, self._get_queryset())
        except (AssertionError, ImproperlyConfigured) as fault:  # DRF asserts that there are rows.
            raise _for_the_developer(str(fault)) from None

    def check_write(self, row: Model) -> None:
        for path in self._from(type(row)):
            self._was_used = True
            self._token.check_along(path, row)

    def _handle(self, handler: Callable[..., Any], request: Request, *args: Any, **kw: Any) -> Any:
        view, token = self._view, self._token
        _admit(request, view, token, self._paths)
        for rest in (rest for path in self._paths for rest in path.onward):
            for model in {rest.model, rest.model._meta.concrete_model}:
                pre_delete.connect(_check_write, sender=model)
        pre_save.connect(_check_write)
        self._was_used, reset = False, _running.set(self)
        try:
            response = handler(request, *args, **kw)
        finally:
            _running.reset(reset)
        by_path_alone = types_kept(view, self._paths) - permissions.keeps_to(view)
        is_owed = request.method != "OPTIONS" and any(e.type in by_path_alone for e in token.limits)
        if is_owed and response.status_code < 400 and not self._was_used:
            raise _for_the_developer(
                "It has run without get_queryset(), so its answer is withheld. "
                "Use that method, or keeps_to and request.auth.limit()."
            )
        return response

    def _narrowed(self, rows: Any) -> Any:
        self._was_used = True
        return LimitFilter().filter_queryset(self._view.request, rows, self._view)

    def _found(self, row: Model) -> Model:
        """The view may have found the row with a query of its own."""
        for path in self._from(type(row)):
            self._was_used = True
            if not self._token.along(path, type(row)._base_manager.filter(pk=row.pk)).exists():
                raise Http404(f"No {row._meta.object_name} matches the given query.")
        return row

    def _checked(self, serializer: Any) -> Any:
        if isinstance(serializer.instance, Model) and not serializer.instance._state.adding:
            self._found(serializer.instance)
        if serializer.instance is None and hasattr(serializer, "initial_data"):
            self._was_used = True
        self._narrow_fields(serializer, ())
        return serializer

    def _narrow_fields(self, field: Any, above: tuple[type, ...]) -> None:
        """A row outside the limit then gets the same error as a row that does not exist."""
        if field.read_only or above.count(type(field)) > 2:  # A tree's serializer has no end.
            return
        if isinstance(field, RelatedField):
            _wrap(field, "get_queryset", self._offered)
        inner = (getattr(field, name, None) for name in ("child", "child_relation"))
        for each in (*inner, *getattr(field, "fields", {}).values()):
            if each is not None:
                self._narrow_fields(each, (*above, type(field)))

    def _offered(self, rows: Any) -> Any:
        if isinstance(rows, QuerySet):
            beside = (found for path in self._paths for found in path.joined_by(rows.model))
            for path in self._from(rows.model) or list(beside):
                rows = self._token.along(path, rows)
        return rows

    def _from(self, model: Any) -> list[Path]:
        return [rest for path in self._paths for rest in path.onward if rest.starts_at(model)]


def _wrap(owner: Any, name: str, then: Callable[[Any], Any]) -> None:
    method = getattr(owner, name)
    setattr(owner, name, lambda *args, **kwargs: then(method(*args, **kwargs)))


def _check_write(instance: Model, **kwargs: Any) -> None:
    if running := _running.get():
        running.check_write(instance)
