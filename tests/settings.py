import os
import tempfile
from pathlib import Path

# Only DATABASE_URL is taken from the environment.
os.environ.update(SECRET_KEY="tests-" * 10, ISSUER="https://provider.example", REDIS_URL="")

from example_project.settings import *  # noqa: F403
from example_project.settings import ALLOWED_HOSTS, CONNECTED_APPS, DATABASES, INSTALLED_APPS

ALLOWED_HOSTS += ["testserver"]
INSTALLED_APPS += ["drf_spectacular", "oauth2_provider", "organizations", "tests.hosts.records"]
INSTALLED_APPS += ["rest_framework.authtoken", "tests.hosts.projects"]
CONNECTED_APPS |= {"HIDE_TOOLKIT_ADMIN": True, "CLIENT_ID_METADATA_DOCUMENTS": False}
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = False
WHITENOISE_AUTOREFRESH = True

DATABASES["default"]["CONN_MAX_AGE"] = 0
if DATABASES["default"]["ENGINE"].endswith("sqlite3"):
    # A file, because a live server's threads would share one connection to a database in memory.
    name = Path(tempfile.gettempdir()) / f"connected-apps-tests-{os.getpid()}.sqlite3"
    DATABASES["default"]["TEST"] = {"NAME": str(name)}
elif DATABASES["default"]["ENGINE"].endswith("mysql"):
    # The usual collation, which ignores case and trailing spaces.
    DATABASES["default"]["TEST"] = {"CHARSET": "utf8mb4", "COLLATION": "utf8mb4_general_ci"}
