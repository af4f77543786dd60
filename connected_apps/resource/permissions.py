"""A machine client's token belongs to no organization. Each class refuses it unless the view
sets `allow_machine_tokens = True`."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from django.core.exceptions import ImproperlyConfigured
from rest_framework.exceptions import PermissionDenied
from rest_framework.permissions import AND, OR, BasePermission, IsAuthenticated
from rest_framework.request import Request

from connected_apps.formats.picks import Limit, types_in
from connected_apps.formats.step_up import StepUp
from connected_apps.resource.challenges import challenge
from connected_apps.resource.requirements import Permission, Requirement
from connected_apps.resource.token import Token
from connected_apps.toolkit.http import scopes_demanded_by

__all__ = [
    "IsAuthenticatedOrTokenHasPermission",
    "IsAuthenticatedOrTokenHasScope",
    "TokenHasPermission",
    "TokenHasScope",
]

STANDARD_ACTIONS = (None, "list", "create", "retrieve", "update", "partial_update", "destroy")
STEP_UP_ATTRIBUTES = ("required_max_age", "required_acr")


class TokenPermission(BasePermission):
    #: Tells the system check that no token passes unexamined. A host's own class may say so too.
    checks_tokens = True

    def requirement(self, request: Request, view: Any) -> Requirement:
        raise NotImplementedError

    def has_permission(self, request: Request, view: Any) -> bool:
        requirement, token = self.requirement(request, view), request.auth
        if not isinstance(token, Token):
            return self.admits_without_token(request, view)
        refusal = requirement.refusal(token)
        if refusal:
            self.message, self.code = refusal.message, "insufficient_scope"
            needed = [requirement, *requirements_of(request, view)]
            # Not raised, so that `A | B` can go on to B.
            view.headers["WWW-Authenticate"] = challenge(request._request, needed, refusal)
        return refusal is None

    def admits_without_token(self, request: Request, view: Any) -> bool:
        return False


class TokenHasScope(TokenPermission):
    """Needs every scope in the view's `required_scopes`."""

    def requirement(self, request: Request, view: Any) -> Requirement:
        scopes = _declared(view, "required_scopes")
        return requirement_at(view, scopes.split() if isinstance(scopes, str) else scopes)


class TokenHasPermission(TokenPermission):
    """Needs a scope of the token and a role of the member that both permit the action.

    The view names a resource of the policy, and an action for each method or ViewSet action:

        rbac_resource = "invoices"
        rbac_actions = {"GET": "read", "POST": "create", "refund": "refund"}
    """

    def requirement(self, request: Request, view: Any) -> Requirement:
        resource, method = _declared(view, "rbac_resource"), str(request.method)
        action = _action(view, method)
        if action is None and method == "OPTIONS":  # It describes what else can be done here.
            offered = [a for each in view.allowed_methods if (a := _action(view, each))]
            token = getattr(request, "_auth", None)  # Not `auth`, which would authenticate.
            held = (a for a in offered if isinstance(token, Token) and token.permits(resource, a))
            action = next(held, offered[0] if offered else None)
        if action is None:
            return Requirement(
                denial=f"No token may use {extra_action(view, method) or method} here."
            )
        return requirement_at(view, (), (resource, action))


class _OrAuthenticated(TokenPermission):
    """Unlike `| IsAuthenticated`, which a token passes too, since it has a user."""

    def admits_without_token(self, request: Request, view: Any) -> bool:
        return IsAuthenticated().has_permission(request, view)


class IsAuthenticatedOrTokenHasScope(_OrAuthenticated, TokenHasScope):
    """Admits a user who signed in another way. A token of ours has to pass TokenHasScope."""


class IsAuthenticatedOrTokenHasPermission(_OrAuthenticated, TokenHasPermission):
    """Admits a user who signed in another way. A token of ours has to pass TokenHasPermission."""


def extra_action(view: Any, method: str) -> str | None:
    """The name of the ViewSet's own `@action` that answers a method, if one does."""
    name = _viewset_action(view, method)
    return None if name in STANDARD_ACTIONS else name


def names_actions(view: Any) -> bool:
    return not all(name.isupper() for name in _declared(view, "rbac_actions"))


def requirements_of(request: Request, view: Any) -> list[Requirement]:
    return [
        each.requirement(request, view)
        if isinstance(each, TokenPermission)
        else Requirement(scopes_demanded_by(each, request, view))
        for each in operands(view.get_permissions())
    ]


def certain_requirements(request: Request, view: Any) -> list[Requirement]:
    """Empty if a token can pass the view's permissions without meeting any requirement."""

    def asks(permission: Any) -> bool:
        is_ours = isinstance(permission, TokenPermission)
        return is_ours or bool(scopes_demanded_by(permission, request, view))

    return requirements_of(request, view) if always(asks, view.get_permissions()) else []


def always(test: Callable[[Any], bool], permissions: Iterable[Any]) -> bool:
    """Whether every way through these permissions passes one for which `test` is true."""

    def holds(each: Any) -> bool:
        if type(each) not in (AND, OR):
            return test(each)
        return (any if type(each) is AND else all)(map(holds, (each.op1, each.op2)))

    return any(map(holds, permissions))


def said_by_handler(view: Any, name: str) -> Any:
    """An `@action` is code of its own, so its class does not speak for it about limits."""
    if extra_action(view, str(view.request.method)):
        return vars(view).get(name)
    return getattr(view, name, None)


def keeps_to(view: Any) -> frozenset[str]:
    return types_in(said_by_handler(view, "keeps_to") or ())


def advice(view: Any, limit: Limit) -> str:
    action = extra_action(view, str(view.request.method))
    place = f"the @action {action} of " if action else ""
    return (
        f"give {place}{type(view).__name__} a limit_path that leads to the {limit.type}, "
        f'or keeps_to="{limit.type}"'
    )


def operands(permissions: Iterable[Any]) -> Iterator[Any]:
    for each in permissions:
        yield from operands([each.op1, each.op2]) if type(each) in (AND, OR) else [each]


def step_up_of(view: Any, method: str) -> StepUp:
    return StepUp.of(*(for_request(view, name, method) for name in STEP_UP_ATTRIBUTES))


def for_request(view: Any, name: str, method: str) -> Any:
    """A view's attribute that is either one value, or a table like `rbac_actions`."""
    value = getattr(view, name, None)
    if not isinstance(value, Mapping):
        return value
    keys = (_viewset_action(view, method), "GET" if method == "HEAD" else method)
    return next((value[key] for key in keys if key in value), None)


def check_eager(view: Any, needed: Sequence[Requirement]) -> None:
    """We can wrap a handler only if the token is read before that handler starts."""
    from rest_framework.views import APIView  # It imports this module, if settings name a class.

    if not needed and type(view).perform_authentication is not APIView.perform_authentication:
        message = "This site's developer has to give the view a permission class for tokens."
        raise PermissionDenied(message, "limit_not_kept")


def requirement_at(
    view: Any, scopes: Sequence[str] = (), permission: Permission | None = None
) -> Requirement:
    """With the callers that the view admits besides members."""
    return Requirement(
        scopes,
        permission,
        getattr(view, "allow_machine_tokens", False),
        allow_service_accounts=getattr(view, "allow_service_accounts", False),
    )


def _action(view: Any, method: str) -> str | None:
    actions: dict[Any, str | None] = _declared(view, "rbac_actions")
    if (name := _viewset_action(view, method)) in actions:
        return actions[name]
    # A method says nothing of what an extra action does. Views that name none are only warned.
    if extra_action(view, method) and names_actions(view):
        return None
    return actions.get("GET" if method == "HEAD" else method) or None


def _viewset_action(view: Any, method: str) -> str | None:
    """Not `view.action`, which stays "metadata" while DRF asks about other methods."""
    by_method: dict[str, str] = getattr(view, "action_map", {})
    return by_method.get(method.lower())


def _declared(view: Any, name: str) -> Any:
    if not getattr(view, name, None):
        raise ImproperlyConfigured(f"{type(view).__name__} needs {name}.")
    return getattr(view, name)
