"""Can the host's rows be picked, and do its views keep to a limit?"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from django.core.checks import CheckMessage, Error, Warning
from django.core.exceptions import FieldError, ImproperlyConfigured
from django.db.models import CompositePrimaryKey, Model
from django.utils.module_loading import import_string

from connected_apps.checks import views
from connected_apps.checks.policy import stored_policy
from connected_apps.conf import app_settings
from connected_apps.core.policy import picked_rows, rbac
from connected_apps.formats.picks import Limit, Limits
from connected_apps.models.rbac import FULL_ACCESS
from connected_apps.models.validators import validate_slug
from connected_apps.picking import Pickable, declared
from connected_apps.resource import filters, permissions
from connected_apps.resource.requirements import Requirement, blind_to


def check_limits(databases: Sequence[str] | None = None, **kwargs: Any) -> list[CheckMessage]:
    if not isinstance(paths := app_settings().PICKABLE, list | tuple) or not paths:
        return []
    if faults := [f"{path} {fault}" for path in paths if (fault := _fault_of(path))]:
        return [Error(fault, id="connected_apps.E009") for fault in faults]
    if len(declared()) < len(paths):
        return [Error("Two classes of PICKABLE have the same type.", id="connected_apps.E009")]
    policy = stored_policy(databases)
    policy = policy if policy and policy.actions else None
    found: list[CheckMessage] = [
        Warning(
            f"The type {name} limits {resource}, which is no resource of the policy.",
            "Correct its resources. A limit has no effect on a resource that is not listed there.",
            id="connected_apps.W016",
        )
        for name, kind in declared().items()
        for resource in kind.resources
        if policy and resource not in policy.actions
    ]
    for name, (cause, hint) in dict(_refusing_views(policy)).items():
        found.append(Warning(f"{name} refuses {cause}", hint, id="connected_apps.W015"))
    return found


def _fault_of(path: Any) -> str:
    try:
        kind = import_string(path)()
    except (AttributeError, ImportError, TypeError) as error:
        return f"of PICKABLE cannot be loaded: {error}"
    if not isinstance(kind, Pickable) or type(kind).get_queryset is Pickable.get_queryset:
        return "has to subclass connected_apps.picking.Pickable, and to have get_queryset."
    name, model = getattr(kind, "type", None), getattr(kind, "model", None)
    if not (isinstance(name, str) and re.fullmatch(validate_slug.regex, name)):
        return 'needs a type, which is a slug such as "folders".'
    is_model = isinstance(model, type) and issubclass(model, Model)
    if not is_model or isinstance(kind.model._meta.pk, CompositePrimaryKey):
        return "needs a model, whose primary key is one column."
    for attribute in ("resources", "search_fields"):
        names = getattr(kind, attribute, None)
        if not (isinstance(names, list | tuple) and {*map(type, names)} == {str}):
            return f"needs {attribute}, a list of one or more names."
    try:
        kind.model._base_manager.filter(**{f"{n}__icontains": "" for n in kind.search_fields})
    except FieldError as error:
        return f'has search_fields that its model lacks. The default is ["name"]. {error}'
    return ""


def _refusing_views(policy: rbac.Policy | None) -> Iterator[tuple[str, tuple[str, str]]]:
    for name, view in views.token_views():
        action = permissions.extra_action(view, view.request.method)
        name = f"{name}.{action}" if action else name
        try:
            kept = permissions.keeps_to(view) | _types_of_paths(view)
        except (ImproperlyConfigured, TypeError) as error:
            yield name, ("limited tokens.", str(error))
            continue
        with suppress(Exception):  # The host's own methods may need a real request.
            needed = permissions.certain_requirements(view.request, view)
            if limit := blind_to(_limits(policy, needed).unkept(kept), needed):
                yield name, _because(limit, permissions.advice(view, limit))
    for name, each in views.declared_requirements():
        if limit := blind_to(_limits(policy, [each]).unkept(each.keeps_to), [each]):
            yield name, _because(limit, each.advice(limit))


def _because(limit: Limit, advice: str) -> tuple[str, str]:
    return f"a token that is limited to some {limit.type}.", f"You have to {advice}."


def _types_of_paths(view: Any) -> set[str]:
    """`get_queryset` usually needs a token, so the view's serializer may have to name the model."""
    if not getattr(view, "limit_path", None):
        return set()
    if fault := filters.fault_of(view):
        raise ImproperlyConfigured(fault)
    model = getattr(getattr(view.serializer_class, "Meta", None), "model", None)
    try:
        rows = view.get_queryset()
    except Exception:
        rows = view.queryset if view.queryset is not None else model and model._base_manager
    if rows is None:  # Only a real request can tell.
        return set(declared() if permissions.said_by_handler(view, "limit_path") else ())
    return filters.types_kept(view, filters.paths_in(view, rows))


def _limits(policy: rbac.Policy | None, needed: Sequence[Requirement]) -> Limits:
    """Without the policy, only a scope's name can suggest which resource the scope is about."""
    if policy:
        return picked_rows.limits_of(policy, declared())
    scopes, found = [scope for each in needed for scope in each.scopes], []
    for name, kind in declared().items():
        about = [s for s in scopes if any(resource in s for resource in kind.resources)]
        found.append(Limit(name, kind.resources, [FULL_ACCESS, *about]))
    return Limits(tuple(found))
