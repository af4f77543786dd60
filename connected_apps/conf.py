"""The CONNECTED_APPS setting and its defaults."""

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
    "token": "12000/m",
    "introspection": "60000/m",
    "userinfo": "60000/m",
    "failed_authentication": "120/m",
    "registration": "120/h",
    "wrong_device_code": "10/m",
    "long_request": "30/m",
    "access_request": "10/d",
    "approval": "60/h",
    "developer": "600/h",
    "pushed_request": "1200/m",
}


@dataclass(frozen=True)
class AppSettings:
    ISSUER: str | None = None
    ORIGINS: Sequence[str] = ()
    PROJECT_ID: str | None = None
    PRODUCT_NAME: str | None = None
    PRODUCT_LOGO: str | None = None
    PRODUCT_COLOR: str | None = None
    PRODUCT_URL: str | None = None
    ADAPTER: str = "connected_apps.adapter.Adapter"
    TENANTS: Mapping[str, Any] | None = None
    DEFAULT_ORGANIZATION: str | None = None
    DEFAULT_ROLE: str = "stytch_member"
    AUTHORIZATION_ENDPOINT: str | None = None
    SIGNUP_URL: str | None = None
    REQUIRE_PKCE: bool = False
    PUSHED_AUTHORIZATION_REQUESTS: bool | None = None
    STRICT_ACR_VALUES: bool = False
    PORTAL_TRUSTED_ISSUERS: bool = False
    PERSONAL_TOKENS: bool = False
    APPROVALS: bool = False
    DEVELOPER_PAGES: bool = False
    PICKABLE: Sequence[str] = ()
    SESSION_EXCHANGE: bool = False
    DELIVERY_TASK: str | None = None
    DELIVERY_TIMEOUT_SECONDS: int = 15
    AUDIT_RETENTION_DAYS: int | None = None
    AUDIT_ADDRESS_DAYS: int | None = None
    PERSONAL_DATA_API: bool = False
    DPOP_NONCES: bool = False
    REFRESH_RETRY_SECONDS: int = 10
    DYNAMIC_REGISTRATION: bool = False
    CLIENT_ID_METADATA_DOCUMENTS: bool = False
    ORGANIZATION_CLAIM: str = "https://stytch.com/organization"
    CLAIM_NAMESPACE: str | None = None
    WITHHELD_CLAIMS: Collection[str] = ()
    ID_TOKEN_PROFILE: bool = True
    ACCESS_TOKEN_TYP: str = "at+jwt"
    ENCRYPTION_KEYS: Sequence[str] = field(default=(), repr=False)
    JWKS_CACHE_SECONDS: int = 300
    RATE_LIMITS: Mapping[str, str | None] = field(default_factory=dict)
    TRUSTED_PROXY_COUNT: int = 0
    ERROR_URL_BASE: str | None = None
    STRICT_CSP: bool = True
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
