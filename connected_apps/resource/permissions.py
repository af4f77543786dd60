from typing import TYPE_CHECKING

from django.core.exceptions import ImproperlyConfigured
from rest_framework.permissions import BasePermission
from rest_framework.request import Request

from connected_apps.resource.token import Token
from connected_apps.toolkit.http import bearer_challenge

if TYPE_CHECKING:
    from rest_framework.views import APIView


class TokenHasPermission(BasePermission):
    """Needs a scope of the token and a role of the member that both permit the action.

    The view names a resource of the policy, and an action for each method that it allows:

        rbac_resource = "documents"
        rbac_actions = {"GET": "read", "POST": "create"}

    A machine client's token belongs to no organization, so it is refused unless the view sets
    `allow_machine_tokens = True`.
    """

    def has_permission(self, request: Request, view: "APIView") -> bool:
        resource = getattr(view, "rbac_resource", None)
        actions = getattr(view, "rbac_actions", None)
        if not resource or not actions:
            raise ImproperlyConfigured(
                f"{type(view).__name__} needs rbac_resource and rbac_actions."
            )
        token = request.auth
        action = actions.get("GET" if request.method == "HEAD" else request.method)
        if not isinstance(token, Token) or action is None:
            return False
        if token.member is None and not getattr(view, "allow_machine_tokens", False):
            self.message = "This needs a member's token."
            return False
        if token.permits(resource, action):
            return True
        self.message = f"The token does not permit {action} on {resource}."
        view.headers["WWW-Authenticate"] = bearer_challenge({"error": "insufficient_scope"})
        return False
