"""The lines that connect the product are those marked, here and in views.py and urls.py."""

from tests import settings as base
from tests.settings import *  # noqa: F403

ROOT_URLCONF = "tests.hosts.product.urls"
INSTALLED_APPS = [
    *(app for app in base.INSTALLED_APPS if app.startswith("django.")),
    *("allauth", "allauth.account", "organizations", "tests.hosts.product"),
    "example_project.documents",  # The shared fixtures import it.
    *("rest_framework", "drf_spectacular", "drf_spectacular_sidecar"),
]
LOGIN_URL = "account_login"
SECURE_CROSS_ORIGIN_OPENER_POLICY = None  # For Swagger's popup.
MIDDLEWARE = [*base.MIDDLEWARE, "allauth.account.middleware.AccountMiddleware"]
REST_FRAMEWORK = {"DEFAULT_SCHEMA_CLASS": "drf_spectacular.openapi.AutoSchema"}
SPECTACULAR_SETTINGS = {"SWAGGER_UI_DIST": "SIDECAR", "SWAGGER_UI_FAVICON_HREF": "SIDECAR"}
SILENCED_SYSTEM_CHECKS = ["models.W036"]  # About allauth's tables, on MariaDB.

# connected:
INSTALLED_APPS += ["connected_apps"]
CONNECTED_APPS = {"ISSUER": "https://provider.example"}
CONNECTED_APPS["TENANTS"] = {
    "tenant": "organizations.Organization",
    "membership": "organizations.OrganizationUser",
    "roles": lambda membership: ["admin"] if membership.is_admin else ["clerk"],
}
# end
