"""Projects that differ from the example in ways that only settings can. HOST picks one."""

import os

from tests import settings as base
from tests.settings import *  # noqa: F403

HOST = os.environ["HOST"]
ROOT_URLCONF = "tests.hosts.urls"
base.INSTALLED_APPS.remove("tests.hosts.records")

if HOST == "custom_user":
    INSTALLED_APPS = [*base.INSTALLED_APPS, "tests.hosts.accounts"]
    AUTH_USER_MODEL = "accounts.Account"
elif HOST == "strict":
    MIDDLEWARE = [*base.MIDDLEWARE, "django.contrib.auth.middleware.LoginRequiredMiddleware"]
    base.DATABASES["default"]["ATOMIC_REQUESTS"] = True
    REST_FRAMEWORK = {
        "DEFAULT_AUTHENTICATION_CLASSES": ["rest_framework.authentication.SessionAuthentication"],
        "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAdminUser"],
        "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.AdminRenderer"],
        "DEFAULT_PARSER_CLASSES": ["rest_framework.parsers.MultiPartParser"],
        "DEFAULT_THROTTLE_CLASSES": ["tests.hosts.policies.Nobody"],
        "DEFAULT_VERSIONING_CLASS": "tests.hosts.policies.NoVersion",
        "EXCEPTION_HANDLER": "tests.hosts.policies.handle_exception",
        "DATETIME_FORMAT": "%d/%m",
        "NON_FIELD_ERRORS_KEY": "general",
        "UNAUTHENTICATED_USER": None,
    }
elif HOST == "naive_time":
    USE_TZ, TIME_ZONE = False, "Pacific/Auckland"
elif HOST == "no_admin":
    INSTALLED_APPS = [app for app in base.INSTALLED_APPS if app != "django.contrib.admin"]
elif HOST == "toolkit":
    INSTALLED_APPS = [*base.INSTALLED_APPS, "tests.hosts.swapped"]
    OAUTH2_PROVIDER_APPLICATION_MODEL = "swapped.Application"
    OAUTH2_PROVIDER = {"SCOPES": {"read:documents": ""}}
    CONNECTED_APPS = {**base.CONNECTED_APPS, "HIDE_TOOLKIT_ADMIN": False, "PICKABLE": []}
else:
    raise ValueError(HOST)
