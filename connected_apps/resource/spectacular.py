"""Describes our authenticator to drf-spectacular. Importing this registers it."""

from typing import Any

from django.http import HttpRequest
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from rest_framework.request import Request, clone_request

from connected_apps.resource import scheme
from connected_apps.resource.authentication import AccessTokenAuthentication
from connected_apps.resource.permissions import requirements_of


class _Extension(OpenApiAuthenticationExtension):
    target_class = AccessTokenAuthentication
    match_subclasses = True
    name = "connected_apps"

    def get_security_requirement(self, auto_schema: Any) -> Any:
        request = clone_request(Request(HttpRequest()), auto_schema.method)
        needed, policy = requirements_of(request, auto_schema.view), scheme.policy()
        if any(each.denial for each in needed):
            return None
        scopes = (scope for each in needed for scope in each.scopes_to_request(policy.scopes))
        return {self.name: list(dict.fromkeys(scopes))}

    def get_security_definition(self, auto_schema: Any) -> Any:
        request = auto_schema.view.request
        return scheme.definition(request if request and request.META.get("HTTP_HOST") else None)
