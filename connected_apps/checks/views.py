"""Do the host's views ask something of a token, and something that exists?"""

import inspect
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from django.conf import settings
from django.core.checks import CheckMessage, Error, Warning
from django.http import HttpRequest
from django.urls import URLResolver, get_resolver
from django.views import View
from rest_framework.permissions import SAFE_METHODS
from rest_framework.request import Request, clone_request

from connected_apps.adapter import get_adapter
from connected_apps.checks.policy import stored_policy
from connected_apps.resource import permissions
from connected_apps.resource.authentication import AccessTokenAuthentication
from connected_apps.resource.requirements import Requirement
from connected_apps.toolkit.http import SCOPE_PERMISSIONS

_METHODS = ("GET", "POST", "PUT", "PATCH", "DELETE")
# Their views list and describe an API, and hold none of the host's data.
_LIBRARIES = ("rest_framework.routers", "rest_framework.schemas", "drf_spectacular.")


def check_permissions(**kwargs: Any) -> list[CheckMessage]:
    found = {}
    for name, view in token_views():
        if not getattr(view, "checks_tokens", False) and not permissions.always(
            _examines, _held_by(view)
        ):
            found[name] = Warning(
                f"A token can pass {name} with no scope or permission asked.",
                "Use TokenHasPermission, or IsAuthenticatedOrTokenHasPermission to admit sessions "
                "too. If your own code looks at the token, set checks_tokens = True on the view "
                "or on its permission class.",
                id="connected_apps.W007",
            )
        elif action := _action_left_to_its_method(view):
            found[f"{name}.{action}"] = Warning(
                f"{name}.{action} is open to any token that may {view.request.method}.",
                f'Give it an entry in rbac_actions: {{"{action}": "<an action of the policy>"}}.',
                id="connected_apps.W008",
            )
        for table, key in _unknown_actions(view):
            found[f"{name}.{table}.{key}"] = Warning(
                f"{name}.{table} names {key!r}, which is no action of that view.",
                "Correct it. A method is written in capitals.",
                id="connected_apps.W012",
            )
    for name in _ignored_approvals():
        found[f"{name}.requires_approval"] = Warning(
            f"{name} has requires_approval, and nobody would be asked.",
            "It works on the class of a DRF view that has AccessTokenAuthentication. "
            "Elsewhere, use token_required(approval=...).",
            id="connected_apps.W017",
        )
    return list(found.values())


def check_step_up(**kwargs: Any) -> list[CheckMessage]:
    demands, faults = [(name, each.step_up) for name, each in _requirements()], []
    for name, view in token_views():
        try:
            demands.append((name, permissions.step_up_of(view, view.request.method)))
        except (TypeError, ValueError) as error:
            faults.append(f"{name} cannot demand this sign-in: {error}")
    for name, demand in demands:
        if demand.acr_values and set(demand.acr_values).isdisjoint(get_adapter().acr_values):
            faults.append(f"{name} demands an acr that your adapter's acr_values does not list.")
    return [Warning(fault, id="connected_apps.W013") for fault in dict.fromkeys(faults)]


def check_decorated_methods(**kwargs: Any) -> list[CheckMessage]:
    """Django reads a CSRF exemption from `dispatch` alone."""
    if not any(name.endswith("CsrfViewMiddleware") for name in settings.MIDDLEWARE):
        return []
    names = {
        f"{_name(callback.view_class)}.{method.lower()}"
        for callback in _callbacks()
        if not getattr(callback, "csrf_exempt", False)
        for method, _ in _decorated_handlers(callback)
        if method not in SAFE_METHODS
    }
    hint = 'Decorate the class: @method_decorator(token_required(...), name="dispatch").'
    return [
        Error(
            f"{name} would refuse tokens for want of a CSRF token.", hint, id="connected_apps.E008"
        )
        for name in sorted(names)
    ]


def check_against_policy(
    databases: Sequence[str] | None = None, **kwargs: Any
) -> list[CheckMessage]:
    policy, faults = stored_policy(databases), []
    if policy is None or not policy.actions:  # Such as each run of the host's tests begins with.
        return []
    for name, needed in _requirements():
        if needed.permission:
            faults.append((name, policy.lacks(*needed.permission)))
        if not needed.allow_machine_tokens:  # A machine's scopes need no definition.
            unknown = (scope for scope in needed.scopes if not policy.defines(scope))
            faults += [(name, f"The policy has no scope {scope}.") for scope in unknown]
    hint = "Add it to the policy, or correct the view."
    return [
        Warning(f"{name} refuses every token. {fault}", hint, id="connected_apps.W009")
        for name, fault in dict.fromkeys(faults)
        if fault
    ]


def _callbacks(patterns: Iterable[Any] | None = None) -> Iterator[Any]:
    if patterns is None:
        patterns = get_resolver().url_patterns if getattr(settings, "ROOT_URLCONF", None) else ()
    for each in patterns:
        yield from (
            _callbacks(each.url_patterns) if isinstance(each, URLResolver) else [each.callback]
        )


def token_views() -> Iterator[tuple[str, Any]]:
    """Each DRF view that takes our tokens, set up as for a request, once for each method."""
    for callback in _callbacks():
        cls, actions = getattr(callback, "cls", None), getattr(callback, "actions", None) or {}
        if not hasattr(cls, "get_authenticators") or _name(cls).startswith(_LIBRARIES):
            continue
        for method in _METHODS:
            view: Any = callback.cls(**callback.initkwargs)
            view.request = clone_request(Request(HttpRequest()), method)
            view.args, view.kwargs = (), {}
            view.action_map, view.action = actions, actions.get(method.lower())
            is_handled = view.action or hasattr(view, method.lower())
            authenticators = _asked(view.get_authenticators, view.authentication_classes)
            if (
                is_handled
                and method.lower() in view.http_method_names
                and any(isinstance(each, AccessTokenAuthentication) for each in authenticators)
            ):
                yield _name(cls), view


def _asked(method: Any, classes: Iterable[Any]) -> list[Any]:
    try:
        return list(method())
    except Exception:  # The host's own method may need a real request.
        return [each() for each in classes]


def _held_by(view: Any) -> list[Any]:
    return _asked(view.get_permissions, view.permission_classes)


def _examines(permission: Any) -> bool:
    return isinstance(permission, SCOPE_PERMISSIONS) or getattr(permission, "checks_tokens", False)


def _action_left_to_its_method(view: Any) -> str | None:
    method, named = view.request.method, getattr(view, "rbac_actions", None) or {}
    held = permissions.operands(_held_by(view))
    # An @action can bring a table of its own, which then speaks for it alone.
    is_shared = "rbac_actions" not in vars(view) and method in named
    if is_shared and any(isinstance(each, permissions.TokenHasPermission) for each in held):
        return None if permissions.names_actions(view) else permissions.extra_action(view, method)
    return None


def _unknown_actions(view: Any) -> list[tuple[str, str]]:
    """A base class's table may name a standard action that this view lacks."""
    tables = {
        name: getattr(view, name, None)
        for name in ("rbac_actions", "requires_approval", *permissions.STEP_UP_ATTRIBUTES)
    }
    named = [
        (name, str(key))
        for name, keys in tables.items()
        if isinstance(keys, Mapping)
        for key in keys
    ]
    known = (*permissions.STANDARD_ACTIONS, *(name.upper() for name in View.http_method_names))
    return [
        (table, key)
        for table, key in named
        if key not in known and (key in View.http_method_names or not hasattr(view, key))
    ]


def _ignored_approvals() -> Iterator[str]:
    """Only our DRF authenticator reads `requires_approval`, and only on the view's class."""
    read = {type(view) for _, view in token_views()}
    for callback in _callbacks():
        cls = getattr(callback, "view_class", None) or getattr(callback, "cls", None)
        is_guarded = hasattr(callback, "token_requirement") or any(_decorated_handlers(callback))
        on_function = hasattr(callback, "requires_approval") and (is_guarded or cls in read)
        if on_function or (hasattr(cls, "requires_approval") and is_guarded and cls not in read):
            yield _name(cls or callback)


def _requirements() -> Iterator[tuple[str, Requirement]]:
    for name, view in token_views():
        with suppress(Exception):  # As in `_asked`.
            yield from [(name, each) for each in permissions.requirements_of(view.request, view)]
    yield from declared_requirements()


def declared_requirements() -> Iterator[tuple[str, Requirement]]:
    """Those of `token_required`, and of Ninja's operations."""
    for callback in _callbacks():
        for operation in _ninja_operations(callback):
            auths = (getattr(auth, "requirement", None) for auth in operation.auth_callbacks)
            yield from ((_name(operation.view_func), a) for a in auths if type(a) is Requirement)
        name = _name(getattr(callback, "view_class", callback))
        if hasattr(callback, "token_requirement"):
            yield name, callback.token_requirement
        yield from ((name, needed) for _, needed in _decorated_handlers(callback))


def _ninja_operations(callback: Any) -> list[Any]:
    """Ninja routes to a method of the path's view, or to a closure over that view."""
    view = inspect.unwrap(callback)
    if not str(getattr(view, "__module__", "")).startswith("ninja.operation"):
        return []
    owner = getattr(view, "__self__", None) or inspect.getclosurevars(view).nonlocals.get("self")
    return list(getattr(owner, "operations", ()))


def _decorated_handlers(callback: Any) -> Iterator[tuple[str, Requirement]]:
    for method in _METHODS:
        handler = getattr(getattr(callback, "view_class", None), method.lower(), None)
        if needed := getattr(handler, "token_requirement", None):
            yield method, needed


def _name(view: Any) -> str:
    return f"{view.__module__}.{getattr(view, '__name__', type(view).__name__)}"
