"""The shapes of the protocol endpoints, which read their parameters without serializers."""

from typing import Any

from connected_apps.errors import ErrorType
from connected_apps.formats.grant_types import GrantType
from connected_apps.oauth import (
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
)

Schema = dict[str, Any]

STRING: Schema = {"type": "string"}
INTEGER: Schema = {"type": "integer"}
BOOLEAN: Schema = {"type": "boolean"}
STRINGS: Schema = {"type": "array", "items": STRING}


def shape(*required: str, **properties: Schema) -> Schema:
    """An object. A required property that is not described is a string."""
    described = {**dict.fromkeys(required, STRING), **properties}
    return {"type": "object", "properties": described} | (
        {"required": list(required)} if required else {}
    )


def _strings(names: str) -> dict[str, Schema]:
    return dict.fromkeys(names.split(), STRING)


ERROR = shape(
    "error_type",
    "error_message",
    "error_url",
    error_type={"type": "string", "enum": sorted(ErrorType.__members__)},
    **_strings("error error_description"),
)

_CLIENT = _strings("client_id client_secret client_assertion client_assertion_type")
_CHECK = shape("organization_id", "resource_id", "action")
_JWK = shape(
    "kty",
    "use",
    "alg",
    "kid",
    "x5t#S256",
    "x5tS256",
    key_ops=STRINGS,
    x5c=STRINGS,
    **_strings("n e crv x y"),
)
_METADATA = {
    **_strings("client_name client_uri logo_uri tos_uri policy_uri"),
    **_strings("scope token_endpoint_auth_method"),
    **_strings("jwks_uri token_endpoint_auth_signing_alg id_token_signed_response_alg"),
    **dict.fromkeys(("dpop_bound_access_tokens", "require_pushed_authorization_requests"), BOOLEAN),
    "backchannel_logout_uri": STRING,
    "backchannel_logout_session_required": BOOLEAN,
    "jwks": shape(),
    **dict.fromkeys(
        ("redirect_uris", "post_logout_redirect_uris", "grant_types", "response_types"), STRINGS
    ),
}
_REGISTERED = shape(
    "client_id",
    "registration_access_token",
    "registration_client_uri",
    client_secret=STRING,
    **_METADATA,
)

#: view: (summary, request body, response body)
ENDPOINTS: dict[type, tuple[str, Schema | None, Schema]] = {
    token.TokenView: (
        "Get tokens.",
        shape(
            "grant_type",
            grant_type={"type": "string", "enum": list(map(str, GrantType))},
            **_strings("code redirect_uri code_verifier refresh_token device_code scope resource"),
            **_strings("subject_token subject_token_type requested_token_type audience"),
            **_strings("assertion organization_id"),
            **_CLIENT,
        ),
        shape(
            "access_token",
            "token_type",
            "expires_in",
            "scope",
            expires_in=INTEGER,
            **_strings("id_token refresh_token issued_token_type"),
        ),
    ),
    pushed_authorization.PushedAuthorizationView: (
        "Push an authorization request.",
        shape(
            "response_type",
            **_strings("redirect_uri scope state nonce resource organization_id dpop_jkt"),
            **_strings("code_challenge code_challenge_method"),
            **_CLIENT,
        ),
        shape("request_uri", "expires_in", expires_in=INTEGER),
    ),
    introspection.IntrospectionView: (
        "Ask whether a token is active.",
        shape(
            "token",
            token_type_hint=STRING,
            authorization_check={"anyOf": [_CHECK, STRING]},
            **_CLIENT,
        ),
        shape(
            "active",
            active=BOOLEAN,
            aud=STRINGS,
            cnf=shape("jkt"),
            act=shape("sub"),
            verdict=shape(
                "authorized", "granting_scopes", authorized=BOOLEAN, granting_scopes=STRINGS
            ),
            **_strings("iss sub client_id scope token_type acr"),
            **dict.fromkeys(("exp", "iat", "nbf", "auth_time"), INTEGER),
        ),
    ),
    revocation.RevocationView: (
        "Revoke a token.",
        shape("token", token_type_hint=STRING, **_CLIENT),
        shape(),
    ),
    userinfo.UserInfoView: ("Get the member's claims.", shape(access_token=STRING), shape("sub")),
    device_authorization.DeviceAuthorizationView: (
        "Start the device grant.",
        shape(**_strings("scope resource organization_id"), **_CLIENT),
        shape(
            "device_code",
            "user_code",
            "verification_uri",
            "verification_uri_complete",
            "expires_in",
            "interval",
            expires_in=INTEGER,
            interval=INTEGER,
        ),
    ),
    registration.RegistrationView: ("Register a client.", shape(**_METADATA), _REGISTERED),
    registration.RegisteredClientView: (
        "Manage a registration.",
        shape(client_id=STRING, **_METADATA),
        _REGISTERED,
    ),
    resource_metadata.ResourceMetadataView: (
        "Get a resource server's metadata.",
        None,
        shape(
            "resource",
            "authorization_servers",
            authorization_servers=STRINGS,
            scopes_supported=STRINGS,
        ),
    ),
    jwks.JwksView: (
        "Get the public keys.",
        None,
        shape("keys", keys={"type": "array", "items": _JWK}),
    ),
    discovery.DiscoveryView: (
        "Get the provider's metadata.",
        None,
        shape(
            "issuer",
            "authorization_endpoint",
            "token_endpoint",
            "jwks_uri",
            scopes_supported=STRINGS,
        ),
    ),
}
