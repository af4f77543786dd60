"""Every way in which a request is refused."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import Enum, unique
from typing import Any

from django.core.exceptions import PermissionDenied, ValidationError


@unique
class ErrorType(Enum):
    """A name (`error_type`) with its HTTP status, its OAuth `error` code and its meaning."""

    def __init__(self, status: int, error: str, meaning: str) -> None:
        self.status, self.error, self.meaning = status, error, meaning

    # fmt: off
    bad_request = 400, "invalid_request", (
        "A parameter is missing, malformed or too long, or has two different values.")
    request_too_large = 413, "invalid_request", (
        "The request body is larger than this endpoint accepts.")
    length_required = 411, "invalid_request", (
        "This server cannot read a chunked body. Send Content-Length.")
    method_not_allowed = 405, "invalid_request", (
        "This endpoint does not accept that HTTP method.")
    project_not_found = 404, "invalid_request", (
        "The project id in the path is not this provider's.")
    too_many_requests = 429, "temporarily_unavailable", (
        "A rate limit was reached. Wait for the seconds given in Retry-After.")
    internal_server_error = 500, "server_error", (
        "The provider failed. Its log has the details under the request id.")

    invalid_client = 401, "invalid_client", (
        "The client is unknown or disabled, or its secret or assertion is missing or wrong.")
    idp_client_not_found = 404, "invalid_client", (
        "No client has this id. It may have been deleted.")
    unauthorized_client = 400, "unauthorized_client", (
        "This client may not use this grant type.")

    connected_app_supplied_redirect_url_not_found_in_client = 400, "invalid_request", (
        "The redirect_uri is not one that is registered for this client.")
    unsupported_response_type = 400, "unsupported_response_type", (
        "The only response_type is code.")
    request_not_supported = 400, "request_not_supported", (
        "Only a client that has public keys can send a request object. Send plain parameters.")
    invalid_request_object = 400, "invalid_request_object", (
        "The request object is malformed, has expired, or is not signed by the client.")
    request_uri_not_supported = 400, "request_uri_not_supported", (
        "A request_uri has to come from the pushed authorization request endpoint.")
    invalid_request_uri = 400, "invalid_request_uri", (
        "The request_uri has expired, was used, or is another client's. Start again in the app.")
    pushed_request_required = 400, "invalid_request", (
        "This client must push its request first, and send the request_uri that it gets.")
    pushed_requests_not_enabled = 400, "invalid_request", (
        "This site does not take pushed authorization requests.")
    oauth_invalid_scope_requested = 400, "invalid_scope", (
        "No requested scope is both defined and open to this client or this token.")
    invalid_authorization_details = 400, "invalid_authorization_details", (
        "The authorization_details are malformed, have an unknown type or field, or leave no row.")
    unknown_user_id = 400, "unknown_user_id", (
        "The hint names no member who has connected this client.")
    invalid_binding_message = 400, "invalid_binding_message", (
        "The binding_message has more than 200 characters, or a character that cannot be shown.")
    auth_req_id_not_found = 400, "invalid_grant", (
        "The auth_req_id is unknown, or is another client's.")
    auth_req_id_expired = 400, "expired_token", (
        "The auth_req_id has expired. Make a new request.")
    invalid_target = 400, "invalid_target", (
        "The resource is not a registered resource server, or was not authorized.")
    pkce_required_for_idp_authorization_flow = 400, "invalid_request", (
        "This client must send a code_challenge, with code_challenge_method=S256.")
    invalid_pkce_code_challenge = 400, "invalid_request", (
        "A code_challenge is 43 base64url characters, sent with code_challenge_method=S256.")
    access_denied = 403, "access_denied", (
        "The member declined, or has no membership that can grant the request.")
    login_page_not_found = 500, "server_error", (
        "This site has no login page. Its developer has to add one, or set LOGIN_URL.")
    stored_request_expired = 400, "invalid_request", (
        "This link has expired. Go back to the app and start again.")
    login_required = 400, "login_required", (
        "The member has to sign in, which prompt=none does not allow.")
    consent_required = 400, "consent_required", (
        "The member has to consent, which prompt=none does not allow.")
    unmet_authentication_requirements = 400, "unmet_authentication_requirements", (
        "The member did not sign in by any of the essential acr values.")
    account_selection_required = 400, "account_selection_required", (
        "The member belongs to several organizations. Send organization_id.")

    unsupported_grant_type = 400, "unsupported_grant_type", (
        "The grant_type is not one that the discovery document lists.")
    idp_auth_code_not_found = 400, "invalid_grant", (
        "The code is unknown, or belongs to another client.")
    idp_auth_code_expired = 400, "invalid_grant", (
        "The code has expired. Exchange a code within 60 seconds.")
    idp_auth_code_already_used = 400, "invalid_grant", (
        "The code was used before, so the tokens that came from it are revoked.")
    redirect_uri_mismatch = 400, "invalid_grant", (
        "The redirect_uri differs from the one in the authorization request.")
    pkce_mismatch = 400, "invalid_grant", (
        "The code_verifier does not match the code_challenge.")
    pkce_expected_code_verifier = 400, "invalid_grant", (
        "The authorization request had a code_challenge, so a code_verifier is required.")
    pkce_did_not_expect_code_verifier = 400, "invalid_grant", (
        "A code_verifier was sent, but the authorization request had no code_challenge.")
    idp_refresh_token_not_found = 400, "invalid_grant", (
        "The refresh token is unknown, or belongs to another client.")
    idp_refresh_token_expired = 400, "invalid_grant", (
        "The refresh token has expired. It lasts 90 days from its last use.")
    idp_refresh_token_already_used = 400, "invalid_grant", (
        "The refresh token has been replaced. Using it again revokes its successors.")

    invalid_dpop_proof = 400, "invalid_dpop_proof", (
        "The DPoP proof is not acceptable, or one is required and was not sent.")
    use_dpop_nonce = 400, "use_dpop_nonce", (
        "Send a new DPoP proof, with the nonce from this answer's DPoP-Nonce header.")
    dpop_key_mismatch = 400, "invalid_grant", (
        "The code or refresh token is bound to a key. Send a DPoP proof made with that key.")

    invalid_subject_token = 400, "invalid_request", (
        "The subject_token is not a live access token that this client may exchange.")
    invalid_assertion = 400, "invalid_grant", (
        "The identity assertion is not acceptable, or names no member.")
    trusted_issuer_disabled = 400, "invalid_grant", (
        "The organization no longer trusts the identity provider that gave this access.")

    authorization_pending = 400, "authorization_pending", (
        "The member has not answered yet. Poll again after the interval.")
    slow_down = 400, "slow_down", (
        "The client polls too often. Add 5 seconds to the interval.")
    device_code_not_found = 400, "invalid_grant", (
        "The device code is unknown, or belongs to another client.")
    device_code_expired = 400, "expired_token", (
        "The device code has expired, or was answered meanwhile. Start again.")
    device_request_declined = 400, "access_denied", (
        "The member declined the request of the device or the agent.")

    dynamic_client_registration_not_enabled = 400, "invalid_request", (
        "Clients cannot register themselves here. Ask an admin to register yours.")
    invalid_redirect_uri = 400, "invalid_redirect_uri", (
        "A redirect URI in the client's metadata is missing, malformed or unsafe.")
    invalid_client_metadata = 400, "invalid_client_metadata", (
        "A value in the client's metadata is not acceptable.")
    client_metadata_document_unavailable = 400, "invalid_client", (
        "The client_id URL did not give a JSON object of up to 16 KB from a public address.")
    registration_protected = 403, "access_denied", (
        "This site keeps records that need the client, so it cannot delete itself.")
    resource_not_found = 404, "invalid_target", (
        "No resource server is registered at this path.")

    token_expired = 400, "invalid_grant", (
        "The token has expired.")
    token_revoked = 400, "invalid_grant", (
        "The token, or the authorization that it came from, was revoked.")
    signing_key_revoked = 400, "invalid_grant", (
        "The key that signed the token was revoked.")
    connected_app_consent_revoked = 400, "invalid_grant", (
        "The member's consent to this client was revoked.")
    connected_app_disabled = 400, "invalid_grant", (
        "The client is disabled.")
    connected_app_not_published = 400, "invalid_grant", (
        "The app is not published, so it works only in the organization that owns it.")
    connected_app_not_allowed_for_org = 400, "invalid_grant", (
        "The organization does not allow this client.")
    member_not_active = 400, "invalid_grant", (
        "The member, or the user that it is linked to, is not active.")

    organization_not_active = 400, "invalid_grant", (
        "The member's organization is suspended.")
    missing_token = 401, "invalid_request", (
        "Send an access token in the header Authorization: Bearer.")
    invalid_token = 401, "invalid_token", (
        "The bearer token is not a live access token of this provider.")
    token_binding_mismatch = 401, "invalid_token", (
        "A token that is bound to a key is sent as DPoP, with a proof, and any other as Bearer.")
    token_not_bound = 401, "invalid_token", (
        "This client or this resource server has to use tokens that are bound by DPoP.")
    invalid_dpop_proof_for_token = 401, "invalid_dpop_proof", (
        "The DPoP proof that has to come with the access token is missing or not acceptable.")
    use_dpop_nonce_with_token = 401, "use_dpop_nonce", (
        "Repeat the call with a proof that has the nonce from this answer's DPoP-Nonce header.")
    insufficient_user_authentication = 401, "insufficient_user_authentication", (
        "The member has to sign in again. Authorize with the challenge's max_age or acr_values.")
    approval_required = 403, "approval_required", (
        "The member has to approve this call first, at the approval_url.")
    approval_denied = 403, "approval_denied", (
        "The member has denied this call. Do not try it again, or in another way.")
    limit_not_kept = 403, "insufficient_scope", (
        "The token is limited to picked rows, and this code has not said that it keeps to them.")
    insufficient_scope = 403, "insufficient_scope", (
        "The access token lacks a scope that this request needs.")
    session_authorization_tenancy_error = 403, "access_denied", (
        "The token is not for the organization in the authorization_check.")
    session_authorization_error = 403, "insufficient_scope", (
        "The token's scopes or the member's roles do not permit the authorization_check.")

    access_request_not_found = 404, "invalid_request", (
        "The organization has no request with this id that waits for an answer.")
    access_request_not_needed = 400, "invalid_request", (
        "The organization allows this app already, with no limit.")
    organization_allows_no_apps = 400, "invalid_request", (
        "The organization allows no apps of this kind. Change its policy first.")
    personal_tokens_not_enabled = 400, "invalid_request", (
        "This site has not turned personal tokens and service accounts on.")
    personal_tokens_not_allowed = 403, "access_denied", (
        "The organization does not allow personal tokens.")
    developer_pages_not_enabled = 400, "invalid_request", (
        "This site has not turned developer pages on.")
    app_review_not_found = 404, "invalid_request", (
        "No app review has this id.")
    app_review_not_waiting = 400, "invalid_request", (
        "The review has been decided, withdrawn or replaced by a newer review.")
    approval_not_found = 404, "invalid_request", (
        "The member has no approval with this id.")
    personal_token_not_found = 404, "invalid_request", (
        "The owner has no live personal token or key with this id.")
    personal_token_not_replaceable = 400, "invalid_request", (
        "The token has ended, or was replaced already.")
    service_account_not_found = 404, "invalid_request", (
        "The organization has no service account with this id.")
    webhook_not_found = 404, "invalid_request", (
        "No webhook endpoint has this id.")
    delivery_not_found = 404, "invalid_request", (
        "No delivery has this id.")
    session_exchange_not_enabled = 400, "invalid_request", (
        "This site does not turn tokens into sessions.")
    access_token_not_exchangeable = 403, "access_denied", (
        "It takes a first party's full_access token, at most five minutes old, and only once.")
    session_not_found = 404, "invalid_request", (
        "The session does not exist, or has ended.")
    sign_in_link_expired = 400, "invalid_request", (
        "This sign-in link has expired or was used. Go back to the app and open it again.")
    trusted_issuer_not_found = 404, "invalid_request", (
        "The organization has no trusted issuer with this id.")
    public_connected_apps_do_not_have_secrets = 400, "invalid_request", (
        "A public client has no secret to rotate.")
    client_has_no_keys = 400, "invalid_request", (
        "Give the client a jwks or a jwks_uri before you remove its secret.")
    connected_app_already_rotating_secret = 400, "invalid_request", (
        "The client has a next secret already. Complete or cancel that rotation first.")
    connected_app_not_rotating_secret = 400, "invalid_request", (
        "The client has no next secret. Start a rotation first.")
    m2m_client_already_rotating_secret = 400, "invalid_request", (
        "The machine client has a next secret already. Complete or cancel that rotation first.")
    m2m_client_not_rotating_secret = 400, "invalid_request", (
        "The machine client has no next secret. Start a rotation first.")

    unauthorized_credentials = 401, "invalid_request", (
        "Send the project id and a live API key by Basic authentication.")
    route_not_found = 404, "invalid_request", (
        "This provider does not implement that route.")
    not_supported = 400, "invalid_request", (
        "The request has a field or header for something that this provider does not do.")
    connected_app_not_found = 404, "invalid_request", (
        "No connected app has this id, or it has no grant here.")
    m2m_client_not_found = 404, "invalid_request", (
        "No machine client has this id.")
    organization_not_found = 404, "invalid_request", (
        "No organization has this id, slug or external id.")
    member_not_found = 404, "invalid_request", (
        "The organization has no such member.")
    person_not_found = 404, "invalid_request", (
        "No user has this name, or nothing is stored under this id.")
    personal_data_api_not_enabled = 400, "invalid_request", (
        "This site does not let API keys export or erase a person's data.")

    deletion_protected = 409, "invalid_request", (
        "Rows of the host project point to this object, and protect it from deletion.")
    invalid_connected_app_type = 400, "invalid_request", (
        "The client_type is not one of the four types.")
    idp_invalid_access_token_expiry_minutes = 400, "invalid_request", (
        "An access token lasts 1 to 1440 minutes.")
    idp_invalid_access_token_custom_audience = 400, "invalid_request", (
        "A custom audience is a string of up to 255 characters.")
    idp_invalid_access_token_jwt_template = 400, "invalid_request", (
        "A claim template is malformed, sets a reserved claim or gives more than 4 KB.")
    third_party_clients_cannot_use_full_access = 400, "invalid_request", (
        "Only a first-party client can be allowed full_access.")
    third_party_clients_require_consent_for_offline_access = 400, "invalid_request", (
        "Only a first-party client can skip consent for offline_access.")
    connected_app_invalid_redirect_url = 400, "invalid_request", (
        "A redirect URI is malformed or unsafe, or there are more than 100.")
    connected_app_redirect_url_must_include_scheme = 400, "invalid_request", (
        "A redirect URI starts with a scheme, such as https://.")
    connected_app_redirect_url_http_scheme_must_use_loopback = 400, "invalid_request", (
        "A plain HTTP redirect URI has to be on 127.0.0.1, [::1] or localhost.")
    connected_app_redirect_url_must_use_http_or_https_scheme = 400, "invalid_request", (
        "Only a public client may have a redirect URI with a private scheme.")
    duplicate_m2m_client_id = 400, "invalid_request", (
        "A client has this id already.")
    invalid_m2m_client_scope = 400, "invalid_request", (
        "A machine scope is built in, or has a space, a quote or a second colon.")

    invalid_organization_name = 400, "invalid_request", (
        "An organization name has 1 to 128 characters.")
    invalid_organization_slug = 400, "invalid_request", (
        "A slug has 2 to 128 letters, digits or -._~ and is neither search nor members.")
    organization_slug_already_used = 400, "invalid_request", (
        "The slug is the id, slug or external id of another organization.")
    organization_external_id_already_used = 400, "invalid_request", (
        "The external id is the id, slug or external id of another organization.")
    metadata_too_large = 400, "invalid_request", (
        "Metadata takes at most 4 KB.")
    metadata_too_many_keys = 400, "invalid_request", (
        "Metadata has at most 20 top-level keys.")
    invalid_email = 400, "invalid_request", (
        "The email address is missing or malformed.")
    invalid_role = 400, "invalid_request", (
        "The policy does not define this role.")
    duplicate_member_email = 400, "invalid_request", (
        "A member of the organization has this email, perhaps a deleted one to reactivate.")
    duplicate_member_external_id = 400, "invalid_request", (
        "A member of the organization has this external id.")
    duplicate_member_user = 400, "invalid_request", (
        "A member of the organization is linked to this user.")
    email_unverified_for_reactivation = 400, "invalid_request", (
        "Only a member with a verified email or a linked user can be reactivated.")
    no_deleted_member_found_for_reactivation = 400, "invalid_request", (
        "The member is not deleted.")
    organization_search_filter_name_not_recognized = 400, "invalid_request", (
        "Organizations cannot be searched by this filter.")
    member_search_filter_name_not_recognized = 400, "invalid_request", (
        "Members cannot be searched by this filter.")
    m2m_search_filter_name_not_recognized = 400, "invalid_request", (
        "Machine clients cannot be searched by this filter.")
    # fmt: on


class Refusal(Exception):
    """A request that cannot be granted. Its message is public and never holds a secret."""

    #: Its `detail` is about the site's network or another party, so no app's developer sees it.
    is_detail_private = False

    def __init__(
        self,
        error_type: ErrorType,
        message: str = "",
        *,
        headers: dict[str, str] | None = None,
        value: str = "",
        detail: str = "",
        demands: dict[str, str] | None = None,
        cause: ErrorType | None = None,
    ) -> None:
        """`value` is what was refused, if too long for the message. `detail` is for admins only."""
        self.value, self.detail = value, detail
        #: What WWW-Authenticate tells the client to ask for.
        self.demands = demands or {}
        self.error_type = error_type
        #: For logs and metrics, where the caller is told a more general type.
        self.cause = cause or error_type
        self.message = message or error_type.meaning
        self.headers = headers or {}
        super().__init__(self.message)

    @property
    def is_routine(self) -> bool:
        """A step of the protocol, which a client that does all right meets too."""
        return self.error_type.error in (
            "approval_required",
            "authorization_pending",
            "use_dpop_nonce",
        )

    @property
    def extra(self) -> dict[str, Any]:
        """More members of the error's JSON."""
        return {}

    def as_oauth(self) -> dict[str, Any]:
        # RFC 6749 5.2 allows printable ASCII, less the quote and the backslash.
        description = re.sub(r'[^ -~]|["\\]', "?", self.message)
        return {"error": self.error_type.error, "error_description": description, **self.extra}


class RefusalWithWrite(Refusal):
    """A refusal that also has something to store. A check raises it, and its caller writes."""

    def __init__(self, error_type: ErrorType, write: Callable[[], None]) -> None:
        super().__init__(error_type)
        self.write = write


class ApprovalRequired(Refusal):
    """Its message is for a language model, which passes the link on."""

    def __init__(self, url: str, seconds: int) -> None:
        message = (
            "Nothing was done yet, because the user has to approve this first. Ask the user to "
            f"open {url} and, once they have approved, make exactly the same call again."
        )
        super().__init__(ErrorType.approval_required, message)
        self.url, self.seconds = url, seconds

    @property
    def extra(self) -> dict[str, Any]:
        return {"approval_url": self.url, "expires_in": self.seconds}


class OutsideLimit(PermissionDenied):
    """A limited token would write a row that was not picked."""


def bad_request(message: str) -> Refusal:
    return Refusal(ErrorType.bad_request, message)


@contextmanager
def as_validation_error() -> Iterator[None]:
    """For the public functions, whose callers expect Django's own exception."""
    try:
        yield
    except Refusal as refusal:
        raise ValidationError(refusal.message, refusal.error_type.name) from None
