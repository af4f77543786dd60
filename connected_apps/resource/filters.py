"""A DRF view's `limit_path`, and all that follows from it for a limited token."""

from collections.abc import Callable
from contextvars import ContextVar
from functools import partial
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

from connected_apps.resource import permissions
from connected_apps.resource.paths import Path
from connected_apps.resource.token import Token

__all__ = ["LimitFilter"]

_running: ContextVar["Guard | None"] = ContextVar("connected_apps.guard", default=None)


class LimitFilter(BaseFilterBackend):
    """Keeps a QuerySet to the token's limit, along the view's `limit_path`."""

    def filter_queryset(self, request: Request, queryset: Any, view: Any) -> Any:
        if isinstance(token := request.auth, Token) and token.limits:
            for path in paths_of(view):
                queryset = token.limit(queryset, path)
        return queryset


def paths_of(view: Any) -> list[str]:
    paths = getattr(view, "limit_path", None) or ()
    return [paths] if isinstance(paths, str) else list(paths)


class Guard:
    """Puts the limit between one view instance and its rows, so that no handler can forget it."""

    def __init__(self, view: Any, token: Token, paths: list[Path]) -> None:
        self._view, self._token, self._paths = view, token, paths
        self._method = view.request.method.lower()
        by_path_alone = types_kept(view, paths) - permissions.keeps_to(view)
        #: The handler reads, is let in only by its path, and has not yet used what we narrow.
        self._owes_a_query = self._method in ("get", "head") and any(
            limit.type in by_path_alone for limit in token.limits
        )

    def install(self) -> None:
        view = self._view
        self._wrap(view, "get_queryset", self._narrowed)
        self._wrap(view, "filter_queryset", self._narrowed)
        self._wrap(view, "get_object", self._found)
        self._wrap(view, "get_serializer", self._with_narrowed_fields)
        if handler := getattr(view, self._method, None):
            setattr(view, self._method, partial(self._handle, handler))

    @staticmethod
    def _wrap(owner: Any, name: str, then: Callable[[Any], Any]) -> None:
        method = getattr(owner, name)
        setattr(owner, name, lambda *args, **kwargs: then(method(*args, **kwargs)))

    def _narrowed(self, rows: Any) -> Any:
        self._owes_a_query = False
        return LimitFilter().filter_queryset(self._view.request, rows, self._view)

    def _found(self, row: Model) -> Model:
        """The view's own `get_object` may have used another query."""
        if not self._narrowed(type(row)._base_manager.filter(pk=row.pk)).exists():
            raise Http404(f"No {row._meta.object_name} matches the given query.")
        return row

    def _with_narrowed_fields(self, serializer: Any) -> Any:
        """A row outside the limit then gets the same error as a row that does not exist."""
        for field in getattr(getattr(serializer, "child", serializer), "fields", {}).values():
            field = getattr(field, "child_relation", field)
            if isinstance(field, RelatedField) and not field.read_only:
                self._wrap(field, "get_queryset", self._offered)
            else:
                self._with_narrowed_fields(field)
        return serializer

    def _offered(self, rows: Any) -> Any:
        for path in self._from(rows.model) if isinstance(rows, QuerySet) else ():
            rows = self._token.along(path, rows)
        return rows

    def _from(self, model: Any) -> list[Path]:
        return [rest for path in self._paths for rest in path.onward if rest.starts_at(model)]

    def _handle(self, handler: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        for rest in (rest for path in self._paths for rest in path.onward):
            for model in {rest.model, rest.model._meta.concrete_model}:
                pre_delete.connect(_check_write, sender=model)
        pre_save.connect(_check_write)
        reset = _running.set(self)
        try:
            response = handler(*args, **kwargs)
        finally:
            _running.reset(reset)
        if self._owes_a_query and response.status_code < 400:
            raise PermissionDenied(
                "The token is limited, and this view read its rows without get_queryset(). This "
                "site's developer has to use that method, or keeps_to and request.auth.limit().",
                "limit_not_kept",
            )
        return response

    def check_write(self, row: Model) -> None:
        for path in self._from(type(row)):
            self._token.check_along(path, row)


def paths_in(view: Any) -> list[Path]:
    """Raises ImproperlyConfigured for a `limit_path` that would not have its whole effect."""
    if not (texts := paths_of(view)):
        return []
    handler = getattr(view, view.request.method.lower(), None)
    if not hasattr(view, "filter_queryset") or iscoroutinefunction(handler):
        raise ImproperlyConfigured("limit_path needs a sync GenericAPIView. Use keeps_to.")
    rows = view.queryset if view.queryset is not None else view.get_queryset()
    if not hasattr(rows, "model"):
        raise ImproperlyConfigured("limit_path needs a QuerySet. Use keeps_to.")
    return [Path.of(rows.model, text) for text in texts]


def types_kept(view: Any, paths: list[Path]) -> set[str]:
    is_said = permissions.said_by_handler(view, "limit_path")
    return {name for path in paths for name in path.types} if is_said else set()


def _check_write(instance: Model, **kwargs: Any) -> None:
    if guard := _running.get():
        guard.check_write(instance)
