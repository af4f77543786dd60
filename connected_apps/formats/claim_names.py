"""The names that have a fixed meaning in tokens and responses."""

from connected_apps.conf import app_settings

# OpenID Connect Core 5.4
CLAIMS_BY_SCOPE = {
    "profile": (
        "name",
        "given_name",
        "middle_name",
        "family_name",
        "nickname",
        "preferred_username",
        "profile",
        "picture",
        "website",
        "gender",
        "birthdate",
        "zoneinfo",
        "locale",
        "updated_at",
    ),
    "email": ("email", "email_verified"),
    "phone": ("phone_number", "phone_number_verified"),
    "address": ("address",),
}
STANDARD_CLAIMS = tuple(name for names in CLAIMS_BY_SCOPE.values() for name in names)

SCOPE_BY_RESOURCE = "scope_by_resource"
#: A limited token has this claim: {type: the scopes that the limit hides}.
SCOPE_BY_LIMIT = "scope_by_limit"
#: The scopes that `scope` leaves out because each use of them needs the member's approval.
SCOPE_WITH_APPROVAL = "scope_with_approval"
#: What introspection adds for a resource server that names itself.
AT_RESOURCE = "at_resource"
#: What makes a JWT a session JWT, to Stytch's SDKs.
SESSION = "https://stytch.com/session"

#: These steer verifiers, or share a JSON body with claims in UserInfo and introspection.
PROTOCOL_CLAIMS = frozenset(
    {"iss", "sub", "aud", "exp", "nbf", "iat", "jti", "scope", "client_id", "cnf", "act"}
    | {"auth_time", "nonce", "acr", "amr", "azp", "at_hash", "c_hash", "sid"}
    | {
        "sub_jwk",
        "_claim_names",
        "_claim_sources",
        SCOPE_BY_RESOURCE,
        SCOPE_BY_LIMIT,
        SCOPE_WITH_APPROVAL,
        SESSION,
    }
    | {"active", "token_type", "verdict", "status_code", "request_id", "error", "error_type"}
)


def is_reserved(name: str, *, in_identity: bool) -> bool:
    """In the ID token and UserInfo, the standard claims are reserved as well."""
    if name in PROTOCOL_CLAIMS or name == app_settings().ORGANIZATION_CLAIM:
        return True
    ours = name == "custom_attributes" or name.startswith(namespace(app_settings().ISSUER or ""))
    return in_identity and (ours or name in STANDARD_CLAIMS)


def namespace(issuer: str) -> str:
    return app_settings().CLAIM_NAMESPACE or f"{issuer}/claims/user/"
