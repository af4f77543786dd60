"""A machine client's token belongs to no organization. Both classes refuse it unless the view
sets `allow_machine_tokens = True`."""

from typing import Any

from django.core.exceptions import ImproperlyConfigured
from rest_framework.permissions import BasePermission
from rest_framework.request import Request

from connected_apps.resource.requirements import Requirement, challenge
from connected_apps.resource.token import Token
from connected_apps.toolkit.http import scopes_demanded_by

__all__ = ["TokenHasPermission", "TokenHasScope"]


class TokenPermission(BasePermission):
    def requirement(self, request: Request, view: Any) -> Requirement | None:
        """None if no token may make this request."""
        raise NotImplementedError

    def has_permission(self, request: Request, view: Any) -> bool:
        requirement, token = self.requirement(request, view), request.auth
        if requirement is None or not isinstance(token, Token):
            return False
        refusal = requirement.refusal(token)
        if refusal:
            self.message, self.code = refusal.message, "insufficient_scope"
            needed = [requirement, *requirements_of(request, view)]
            # Not raised, so that `A | B` can go on to B.
            view.headers["WWW-Authenticate"] = challenge(request._request, needed, refusal)
        return refusal is None


class TokenHasScope(TokenPermission):
    """Needs every scope in the view's `required_scopes`."""

    def requirement(self, request: Request, view: Any) -> Requirement:
        scopes = _declared(view, "required_scopes")
        return Requirement(
            scopes.split() if isinstance(scopes, str) else scopes, None, admits_machines(view)
        )


class TokenHasPermission(TokenPermission):
    """Needs a scope of the token and a role of the member that both permit the action.

    The view names a resource of the policy, and an action for each method that it allows:

        rbac_resource = "documents"
        rbac_actions = {"GET": "read", "POST": "create"}
    """

    def requirement(self, request: Request, view: Any) -> Requirement | None:
        resource, actions = _declared(view, "rbac_resource"), _declared(view, "rbac_actions")
        action = actions.get("GET" if request.method == "HEAD" else request.method)
        return Requirement((), (resource, action), admits_machines(view)) if action else None


def requirements_of(request: Request, view: Any) -> list[Requirement]:
    found = (
        each.requirement(request, view)
        if isinstance(each, TokenPermission)
        else Requirement(scopes_demanded_by(each, request, view))
        for each in view.get_permissions()
    )
    return [requirement for requirement in found if requirement]


def _declared(view: Any, name: str) -> Any:
    if not getattr(view, name, None):
        raise ImproperlyConfigured(f"{type(view).__name__} needs {name}.")
    return getattr(view, name)


def admits_machines(view: Any) -> bool:
    return getattr(view, "allow_machine_tokens", False)
