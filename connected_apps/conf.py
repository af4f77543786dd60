"""The CONNECTED_APPS setting and its defaults. The manual's tables are made from the comments."""

import uuid
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any

from django.conf import settings
from django.core.signals import setting_changed
from django.dispatch import receiver
from django.utils.functional import cached_property

DEFAULT_RATE_LIMITS: Mapping[str, str | None] = {
    #: Each client's token requests. Revocations and device requests count too.
    "token": "12000/m",
    #: Each client's introspection requests.
    "introspection": "60000/m",
    #: Each client's UserInfo requests.
    "userinfo": "60000/m",
    #: The wrong credentials from each address. Valid credentials from that address still work.
    "failed_authentication": "120/m",
    #: The clients that each address registers. A change to a registration counts too, and so does
    #: our fetch of a client's metadata document or its own `jwks_uri`.
    "registration": "120/h",
    #: The new device codes that each user enters, and the wrong codes from each address.
    "wrong_device_code": "10/m",
    #: The authorization requests from each address that are so long that we store them.
    #: docs/endpoints.md#authorization
    "long_request": "30/m",
    #: Each member's requests for an app.
    #: docs/portal.md#requests
    "access_request": "10/d",
    #: The new approvals that each connection or personal token asks for.
    #: docs/approvals.md
    "approval": "60/h",
    #: The forms that are sent on each organization's developer pages.
    #: docs/developers.md
    "developer": "600/h",
    #: Each client's pushed authorization requests.
    "pushed_request": "1200/m",
}


@dataclass(frozen=True)
class AppSettings:
    #: Your site's public URL, with no trailing slash. Every URL that we advertise is built on it.
    #: Under `DEBUG`, `None` means the request's origin.
    ISSUER: str | None = None
    #: Other addresses of this site, at which it has resource servers.
    #: docs/reference/protect-your-api.md#a-site-with-several-addresses
    ORIGINS: Sequence[str] = ()
    #: The first `aud` of an access token, unless a resource server is the token's only audience.
    #: `None` derives the id from `ISSUER`, so set the id before you change the issuer.
    #: docs/protect-your-api.md#binding-tokens-to-one-api
    PROJECT_ID: str | None = None
    #: Your product's name, which the member's pages show.
    #: docs/members.md#your-name-on-the-pages
    PRODUCT_NAME: str | None = None
    #: Your product's logo: the path of a static file, or an `https://` URL.
    PRODUCT_LOGO: str | None = None
    #: The colour of the main button, such as `"#0f766e"`.
    PRODUCT_COLOR: str | None = None
    #: Where the logo and the link back lead, as a URL or a URL name. `None` means the site's root.
    PRODUCT_URL: str | None = None
    #: The dotted path of your subclass of `Adapter`.
    #: docs/members.md#the-adapter
    ADAPTER: str = "connected_apps.adapter.Adapter"
    #: Your own tenant and membership models, which we mirror.
    #: docs/reference/existing-product.md#the-tenants-setting
    TENANTS: Mapping[str, Any] | None = None
    #: The slug of an organization. A user who belongs to no organization joins this one.
    DEFAULT_ORGANIZATION: str | None = None
    #: The role that every member holds, if the policy defines that role.
    DEFAULT_ROLE: str = "stytch_member"
    #: The URL of your own consent page, which discovery then advertises in place of ours.
    #: docs/management-api.md#your-own-consent-page
    AUTHORIZATION_ENDPOINT: str | None = None
    #: Your sign-up page, as a URL or a URL name, for an app that sends `prompt=create`. The page
    #: has to sign the new user in, and redirect to its `next` parameter.
    SIGNUP_URL: str | None = None
    #: Whether every confidential client has to use PKCE, whatever the client's own setting says.
    #: Public clients always have to.
    REQUIRE_PKCE: bool = False
    #: Whether clients may push their authorization requests. `None` means yes, unless you set
    #: `AUTHORIZATION_ENDPOINT`.
    #: docs/keys.md#pushed-requests
    PUSHED_AUTHORIZATION_REQUESTS: bool | None = None
    #: Whether `acr_values` is also enforced in a request that has the scope `openid`.
    #: docs/delegation.md#step-up
    STRICT_ACR_VALUES: bool = False
    #: Whether a customer's admin may manage their identity providers in the portal.
    #: docs/portal.md#what-they-can-do
    PORTAL_TRUSTED_ISSUERS: bool = False
    #: Whether members may make personal tokens, and organizations may have service accounts with
    #: keys.
    #: docs/personal-tokens.md
    PERSONAL_TOKENS: bool = False
    #: Whether members and admins can choose to have each use of a scope approved. An approval that
    #: your own view demands needs no setting.
    #: docs/approvals.md#a-member-or-an-admin-for-a-scope
    APPROVALS: bool = False
    #: Whether an organization's developers may make and run that organization's own apps.
    #: docs/developers.md
    DEVELOPER_PAGES: bool = False
    #: The dotted paths of the classes that say which of your rows a member can pick, so as to share
    #: only those rows.
    #: docs/sharing.md
    PICKABLE: Sequence[str] = ()
    #: Whether a first-party app may turn an access token into a session.
    #: docs/sessions.md#exchange-access-token
    SESSION_EXCHANGE: bool = False
    #: The dotted path of a function that hands a webhook or a logout token to your task queue.
    #: docs/webhooks.md#a-task-queue
    DELIVERY_TASK: str | None = None
    #: How long the receiver of a webhook or a logout token has to answer, from 1 to 60.
    DELIVERY_TIMEOUT_SECONDS: int = 15
    #: After how many days cleanup deletes an audit event. `None` keeps every event.
    #: docs/admin.md#the-audit-log
    AUDIT_RETENTION_DAYS: int | None = None
    #: After how many days cleanup drops the IP address from an audit event. `None` keeps every
    #: address.
    #: docs/personal-data.md#drop-ip-addresses-after-some-days
    AUDIT_ADDRESS_DAYS: int | None = None
    #: Whether an API key may export and erase a person's data.
    #: docs/personal-data.md
    PERSONAL_DATA_API: bool = False
    #: Whether a DPoP proof has to repeat a nonce that we issued.
    #: docs/keys.md#tokens-that-are-bound-to-a-key
    DPOP_NONCES: bool = False
    #: For how long a public client can retry with a refresh token that it has just used, up to a
    #: day. A client's own period overrides this setting.
    #: docs/concepts.md#staying-connected
    REFRESH_RETRY_SECONDS: int = 10
    #: Whether clients may register themselves.
    #: docs/mcp.md#clients-that-register-themselves
    DYNAMIC_REGISTRATION: bool = False
    #: Whether a `client_id` may be the URL of a document that describes the client. We fetch that
    #: document. If you turn this off again, such clients get no new tokens, and their access tokens
    #: work until they expire.
    CLIENT_ID_METADATA_DOCUMENTS: bool = False
    #: The name of the claim that holds the organization.
    ORGANIZATION_CLAIM: str = "https://stytch.com/organization"
    #: The prefix of the claims about a member's state. `None` means `ISSUER` followed by
    #: `/claims/user/`.
    #: docs/claims.md#state
    CLAIM_NAMESPACE: str | None = None
    #: Standard claims that are never released. Withholding `email` withholds `email_verified` too.
    WITHHELD_CLAIMS: Collection[str] = ()
    #: Whether ID tokens repeat the claims of UserInfo. With `False`, an ID token lacks those claims
    #: even if the app asks for them with the `claims` parameter.
    ID_TOKEN_PROFILE: bool = True
    #: The `typ` header of access tokens. Stytch's Node SDK needs `"JWT"`.
    ACCESS_TOKEN_TYP: str = "at+jwt"
    #: Secrets of 32 characters or more, newest first. They take the place of `SECRET_KEY` in
    #: encrypting signing keys, webhook secrets and the keys of exchanged sessions.
    #: docs/deployment.md#rotation
    ENCRYPTION_KEYS: Sequence[str] = field(default=(), repr=False)
    #: For how long others may cache our public keys and the discovery document. A new signing key
    #: waits this long before it signs.
    JWKS_CACHE_SECONDS: int = 300
    #: The rate limits that differ from our defaults.
    #: docs/settings.md#rate-limits
    RATE_LIMITS: Mapping[str, str | None] = field(default_factory=dict)
    #: How many of your proxies append an address to `X-Forwarded-For`.
    #: docs/deployment.md#proxies-and-client-addresses
    TRUSTED_PROXY_COUNT: int = 0
    #: An error's `error_url` is this text followed by the error type. `None` means our own page of
    #: errors.
    ERROR_URL_BASE: str | None = None
    #: Whether our pages send a Content-Security-Policy of their own.
    #: docs/members.md#templates
    STRICT_CSP: bool = True
    #: Whether to remove django-oauth-toolkit's five entries from the admin. Those entries are there
    #: only if `oauth2_provider` is in `INSTALLED_APPS`.
    HIDE_TOOLKIT_ADMIN: bool = False

    @cached_property
    def project_id(self) -> str:
        return self.PROJECT_ID or f"project-{uuid.uuid5(uuid.NAMESPACE_URL, self.ISSUER or '')}"

    @property
    def takes_pushed_requests(self) -> bool:
        """Some clients push wherever they can, and a host's own page may not expect that."""
        chosen = self.PUSHED_AUTHORIZATION_REQUESTS
        return not self.AUTHORIZATION_ENDPOINT if chosen is None else chosen

    def rate_limit(self, name: str) -> str | None:
        return self.RATE_LIMITS.get(name, DEFAULT_RATE_LIMITS[name])


SETTING_NAMES = tuple(setting.name for setting in fields(AppSettings))


@cache
def app_settings() -> AppSettings:
    # Unknown names are left for the system check, which can suggest the right one.
    given = getattr(settings, "CONNECTED_APPS", {})
    return AppSettings(**{name: given[name] for name in SETTING_NAMES if name in given})


@receiver(setting_changed)
def _reload(*, setting: str, **kwargs: Any) -> None:
    if setting == "CONNECTED_APPS":
        app_settings.cache_clear()
