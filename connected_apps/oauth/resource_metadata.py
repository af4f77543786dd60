from urllib.parse import unquote, urlsplit

from django.http import HttpRequest

from connected_apps.core.events import context
from connected_apps.core.policy import rbac, scopes
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats.public_keys import ALGORITHMS
from connected_apps.oauth.base import ProtocolEndpoint, cacheable
from connected_apps.web import serving
from connected_apps.web.answers import Answer


class ResourceMetadataView(ProtocolEndpoint):
    """RFC 9728"""

    def get(self, request: HttpRequest, resource_path: str = "") -> Answer:
        policy = rbac.current_policy()
        server = serving.resource_server_at(request, f"/{resource_path}", policy.version)
        if unquote(urlsplit(server.url).path).strip("/") != resource_path.strip("/"):
            raise Refusal(ErrorType.resource_not_found)
        return cacheable(
            {
                "resource": server.url,
                "resource_name": server.name,
                "authorization_servers": [context.issuer()],
                "scopes_supported": scopes.of_server(policy, server),
                "bearer_methods_supported": ["header"],
                "dpop_signing_alg_values_supported": list(ALGORITHMS),
                "dpop_bound_access_tokens_required": server.requires_dpop,
            }
        )
