from typing import Any

from django.http import HttpRequest

from connected_apps.adapter import get_adapter
from connected_apps.conf import app_settings
from connected_apps.core.claims import identity
from connected_apps.core.clients.authentication import AUTH_METHODS
from connected_apps.core.consent import pkce
from connected_apps.core.consent.authorization_request import PROMPTS
from connected_apps.core.consent.callbacks import RESPONSE_MODES
from connected_apps.core.events import context
from connected_apps.core.flows import jwt_bearer
from connected_apps.core.policy import rbac, scopes
from connected_apps.formats import languages
from connected_apps.formats.grant_types import GrantType
from connected_apps.formats.public_keys import ALGORITHMS
from connected_apps.oauth.base import ProtocolEndpoint, cacheable
from connected_apps.picking import declared
from connected_apps.web.answers import Answer
from connected_apps.web.serving import authorization_endpoint, public_url


class DiscoveryView(ProtocolEndpoint):
    """One document serves OpenID Connect Discovery and RFC 8414."""

    def get(self, request: HttpRequest, **kwargs: Any) -> Answer:
        settings, acr_values = app_settings(), get_adapter().acr_values
        return cacheable(
            {
                "issuer": context.issuer(),
                "authorization_endpoint": authorization_endpoint(),
                "token_endpoint": public_url("token"),
                "userinfo_endpoint": public_url("userinfo"),
                "introspection_endpoint": public_url("introspect"),
                "revocation_endpoint": public_url("revoke"),
                "device_authorization_endpoint": public_url("device-authorization"),
                "backchannel_authentication_endpoint": public_url("bc-authorize"),
                "backchannel_token_delivery_modes_supported": ["poll"],
                "backchannel_user_code_parameter_supported": False,
                "approval_endpoint": public_url("spend-approval"),
                **(
                    {"registration_endpoint": public_url("register")}
                    if settings.DYNAMIC_REGISTRATION
                    else {}
                ),
                **(
                    {"pushed_authorization_request_endpoint": public_url("par")}
                    if settings.takes_pushed_requests
                    else {}
                ),
                "client_id_metadata_document_supported": settings.CLIENT_ID_METADATA_DOCUMENTS,
                "end_session_endpoint": public_url("logout"),
                "backchannel_logout_supported": True,
                "backchannel_logout_session_supported": True,
                "jwks_uri": public_url("jwks"),
                "scopes_supported": scopes.advertised(rbac.current_policy()),
                **({"authorization_details_types_supported": [*declared()]} if declared() else {}),
                "claims_supported": identity.supported(),
                "grant_types_supported": list(GrantType),
                "authorization_grant_profiles_supported": [jwt_bearer.PROFILE],
                "response_types_supported": ["code"],
                "response_modes_supported": RESPONSE_MODES,
                "prompt_values_supported": [
                    value for value in PROMPTS if value != "create" or settings.SIGNUP_URL
                ],
                "subject_types_supported": ["public"],
                "id_token_signing_alg_values_supported": list(ALGORITHMS),
                "dpop_signing_alg_values_supported": list(ALGORITHMS),
                "code_challenge_methods_supported": [pkce.METHOD],
                **_client_authentication(),
                "authorization_response_iss_parameter_supported": True,
                **({"acr_values_supported": acr_values} if acr_values else {}),
                "claims_parameter_supported": True,
                # We cannot know the languages of a host's own consent page.
                **(
                    {}
                    if settings.AUTHORIZATION_ENDPOINT
                    else {"ui_locales_supported": languages.offered()}
                ),
                # A host's own consent page reads plain parameters only.
                "request_parameter_supported": not settings.AUTHORIZATION_ENDPOINT,
                "request_object_signing_alg_values_supported": list(ALGORITHMS),
                "request_uri_parameter_supported": False,
            }
        )


def _client_authentication() -> dict[str, list[str]]:
    return {
        f"{endpoint}_endpoint_auth_{name}_supported": list(values)
        for endpoint in ("token", "introspection", "revocation")
        for name, values in (("methods", AUTH_METHODS), ("signing_alg_values", ALGORITHMS))
    }
