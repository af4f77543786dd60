"""The names that have a fixed meaning in tokens and responses."""

from connected_apps.conf import app_settings

# OpenID Connect Core 5.4
CLAIMS_BY_SCOPE = {
    "profile": ("name", "given_name", "middle_name", "family_name", "picture", "locale"),
    "email": ("email", "email_verified"),
    "phone": ("phone_number", "phone_number_verified"),
}
STANDARD_CLAIMS = tuple(name for names in CLAIMS_BY_SCOPE.values() for name in names)

#: These steer verifiers, or share a JSON body with claims in UserInfo and introspection.
PROTOCOL_CLAIMS = frozenset(
    {"iss", "sub", "aud", "exp", "nbf", "iat", "jti", "scope", "client_id", "cnf", "act"}
    | {"auth_time", "nonce", "acr", "amr", "azp", "at_hash", "c_hash", "sid"}
    | {"active", "token_type", "verdict", "status_code", "request_id", "error", "error_type"}
)


def is_reserved(name: str, *, in_identity: bool) -> bool:
    """In the ID token and UserInfo, the standard claims are reserved as well."""
    if name in PROTOCOL_CLAIMS or name == app_settings().ORGANIZATION_CLAIM:
        return True
    return in_identity and name in STANDARD_CLAIMS
