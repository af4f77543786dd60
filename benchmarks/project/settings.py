import os
from pathlib import Path

from example_project import settings as example
from example_project.settings import *  # noqa: F403

ROOT_URLCONF = "benchmarks.project.urls"
SILENCED_SYSTEM_CHECKS = ["connected_apps.W006"]  # Nobody signs in here.

# Unset in the process that makes the data, which needs every provider's tables.
_PROVIDER = os.environ.get("PROVIDER")
MIDDLEWARE = list(example.MIDDLEWARE)
if _PROVIDER == "floor":
    _FAST_PATH = MIDDLEWARE.index("connected_apps.middleware.FastPathMiddleware")
    MIDDLEWARE[_FAST_PATH] = "benchmarks.project.floors.short_cut"
elif _PROVIDER != "ours":
    MIDDLEWARE = [name for name in MIDDLEWARE if not name.startswith("connected_apps.")]
INSTALLED_APPS = list(dict.fromkeys([*example.INSTALLED_APPS, "oauth2_provider"]))
if _PROVIDER in (None, "allauth"):
    INSTALLED_APPS += ["allauth", "allauth.account", "allauth.idp.oidc"]
    MIDDLEWARE += ["allauth.account.middleware.AccountMiddleware"]
    # allauth checks a client's secret with this. The default would be nearly all of its time.
    PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]

CACHES = {
    "default": {
        "BACKEND": "django.core.cache.backends.redis.RedisCache",
        "LOCATION": os.environ.get("REDIS_URL") or "redis://127.0.0.1:6379",
        "KEY_PREFIX": os.environ["DATABASE_URL"].rpartition("/")[2],
    }
}

_PEM = Path(os.environ["BENCHMARK_KEY"]).read_text()
_SCOPES = ("openid", "email", "profile", "offline_access", "read:documents", "introspection")
OAUTH2_PROVIDER = {
    "OIDC_ENABLED": True,
    "OIDC_RSA_PRIVATE_KEY": _PEM,
    "SCOPES": dict.fromkeys(_SCOPES, ""),
    "ROTATE_REFRESH_TOKEN": False,  # As ours, for a confidential client.
    "PKCE_REQUIRED": False,
}
IDP_OIDC_PRIVATE_KEY = _PEM
IDP_OIDC_INTROSPECTION_ENABLED = True
IDP_OIDC_RATE_LIMITS = False

# Ours are counted as usual, but set so that the load cannot reach them.
_LIMITS = dict.fromkeys(("token", "introspection", "userinfo"), "600000/m")
# The example project turns on personal tokens, PICKABLE and approvals, so they are measured too.
CONNECTED_APPS = {**example.CONNECTED_APPS, "RATE_LIMITS": _LIMITS}
