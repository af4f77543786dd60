"""The shapes of the protocol endpoints, which read their parameters without serializers."""

from typing import Any

from connected_apps.errors import ErrorType
from connected_apps.formats.grant_types import GrantType
from connected_apps.models.clients import DEMANDS
from connected_apps.oauth import (
    approval,
    backchannel,
    device_authorization,
    discovery,
    introspection,
    jwks,
    pushed_authorization,
    registration,
    resource_metadata,
    revocation,
    token,
    userinfo,
    whoami,
)

Schema = dict[str, Any]

_TYPES: dict[str, Schema] = {}


def shape(required: str = "", optional: str = "") -> Schema:
    """An object with the named properties. A property that `_TYPES` lacks is a string."""
    names = f"{required} {optional}".split()
    schema = {"type": "object", "properties": {n: _TYPES.get(n, {"type": "string"}) for n in names}}
    return schema | ({"required": required.split()} if required else {})


def _declare(names: str, schema: Schema) -> None:
    _TYPES.update(dict.fromkeys(names.split(), schema))


_declare("status_code expires_in interval exp iat nbf auth_time", {"type": "integer"})
_declare(
    "active approved authorized is_waiting backchannel_logout_session_required "
    + " ".join(DEMANDS),
    {"type": "boolean"},
)
_declare(
    "aud granting_scopes key_ops x5c authorization_servers scopes_supported redirect_uris "
    "post_logout_redirect_uris grant_types response_types identifiers",
    {"type": "array", "items": {"type": "string"}},
)
_declare("error_type", {"type": "string", "enum": sorted(ErrorType.__members__)})
_declare("grant_type", {"type": "string", "enum": list(map(str, GrantType))})
_declare("token", {"type": "string", "minLength": 1})
_declare("jwks", shape())
_declare("cnf", shape("jkt"))
_declare("act", shape("sub"))
_declare("at_resource scope_by_limit", {"type": "object"})
_DETAILS = {"type": "array", "items": shape("type identifiers")}
_declare("authorization_details", {"anyOf": [_DETAILS, {"type": "string"}]})
_declare("verdict", shape("authorized granting_scopes"))
_CHECK = shape("organization_id resource_id action")
_declare("authorization_check", {"anyOf": [_CHECK, {"type": "string"}]})
_JWK = shape("kty use alg kid x5t#S256 x5tS256", "key_ops x5c n e crv x y")
_declare("keys", {"type": "array", "items": _JWK})

ERROR = shape(
    "error_type error_message error_url", "error error_description approval_url expires_in"
)
_CLIENT = "client_id client_secret client_assertion client_assertion_type"
_METADATA = (
    "client_name client_uri logo_uri tos_uri policy_uri scope token_endpoint_auth_method jwks_uri "
    f"token_endpoint_auth_signing_alg id_token_signed_response_alg {' '.join(DEMANDS)} "
    "backchannel_logout_uri backchannel_logout_session_required jwks redirect_uris "
    "post_logout_redirect_uris grant_types response_types"
)
_REGISTERED = shape(
    "client_id registration_access_token registration_client_uri", f"client_secret {_METADATA}"
)

#: view: (summary, request body, response body)
ENDPOINTS: dict[type, tuple[str, Schema | None, Schema]] = {
    token.TokenView: (
        "Get tokens.",
        shape(
            "grant_type",
            "code redirect_uri code_verifier refresh_token device_code auth_req_id scope resource "
            "subject_token subject_token_type requested_token_type audience assertion "
            f"organization_id authorization_details {_CLIENT}",
        ),
        shape(
            "access_token token_type expires_in scope",
            "id_token refresh_token issued_token_type authorization_details",
        ),
    ),
    pushed_authorization.PushedAuthorizationView: (
        "Push an authorization request.",
        shape(
            "response_type",
            "redirect_uri scope state nonce resource organization_id dpop_jkt code_challenge "
            f"code_challenge_method request authorization_details {_CLIENT}",
        ),
        shape("request_uri expires_in"),
    ),
    introspection.IntrospectionView: (
        "Ask whether a token is active.",
        shape("token", f"token_type_hint authorization_check for_resource keeps_to {_CLIENT}"),
        shape(
            "active",
            "aud cnf act verdict iss sub client_id scope token_type acr exp iat nbf auth_time "
            "at_resource authorization_details scope_by_limit",
        ),
    ),
    revocation.RevocationView: (
        "Revoke a token.",
        shape("token", f"token_type_hint {_CLIENT}"),
        shape(),
    ),
    userinfo.UserInfoView: ("Get the member's claims.", shape("", "access_token"), shape("sub")),
    whoami.WhoAmIView: (
        "Describe the personal token or the key that is sent.",
        None,
        shape("name token_type jti sub client_id scope exp"),
    ),
    device_authorization.DeviceAuthorizationView: (
        "Start the device grant.",
        shape("", f"scope resource organization_id authorization_details {_CLIENT}"),
        shape(
            "device_code user_code verification_uri verification_uri_complete expires_in interval"
        ),
    ),
    backchannel.BackchannelAuthenticationView: (
        "Ask a connected member for tokens (CIBA).",
        shape(
            "scope",
            "login_hint id_token_hint binding_message requested_expiry acr_values resource "
            f"organization_id authorization_details {_CLIENT}",
        ),
        shape("auth_req_id expires_in interval"),
    ),
    approval.ApprovalView: (
        "Spend the member's approval of a call, or ask for that approval.",
        shape(
            "token for_resource",
            f"target arguments sentence scope resource_id action approval_id {_CLIENT}",
        ),
        shape("", "approved is_waiting"),
    ),
    registration.RegistrationView: ("Register a client.", shape("", _METADATA), _REGISTERED),
    registration.RegisteredClientView: (
        "Manage a registration.",
        shape("", f"client_id {_METADATA}"),
        _REGISTERED,
    ),
    resource_metadata.ResourceMetadataView: (
        "Get a resource server's metadata.",
        None,
        shape("resource authorization_servers", "scopes_supported"),
    ),
    jwks.JwksView: ("Get the public keys.", None, shape("keys")),
    discovery.DiscoveryView: (
        "Get the provider's metadata.",
        None,
        shape("issuer authorization_endpoint token_endpoint jwks_uri", "scopes_supported"),
    ),
}
