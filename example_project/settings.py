import os
from pathlib import Path
from urllib.parse import unquote, urlsplit

import dj_database_url

from example_project.secret_key import read_or_create

BASE_DIR = Path(__file__).resolve().parent

DEBUG = os.environ.get("DEBUG", "1").strip().lower() in ("1", "true", "yes", "on")
SECRET_KEY = os.environ.get("SECRET_KEY") or read_or_create(BASE_DIR / ".secret_key")
ISSUER = os.environ.get("ISSUER", "").strip().rstrip("/") or "http://127.0.0.1:8000"
FORCE_SCRIPT_NAME = unquote(urlsplit(ISSUER).path) or None
ALLOWED_HOSTS = ["127.0.0.1", "localhost", "[::1]", urlsplit(ISSUER).hostname or ""]

INSTALLED_APPS = [
    "django.contrib.admin",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "example_project.demo",
    "example_project.documents",
    "rest_framework",
    "connected_apps",
]

CONNECTED_APPS = {
    "ISSUER": ISSUER,
    "PRODUCT_NAME": "Example Docs",
    "PRODUCT_LOGO": "demo/logo.svg",
    "PRODUCT_COLOR": "#0f766e",
    "CLIENT_ID_METADATA_DOCUMENTS": True,
    "DYNAMIC_REGISTRATION": True,
    "PERSONAL_TOKENS": True,
    "APPROVALS": True,
    "DEVELOPER_PAGES": True,
    "PICKABLE": ["example_project.documents.picking.Folders"],
}

EMAIL_BACKEND = "django.core.mail.backends.console.EmailBackend"

MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "connected_apps.middleware.FastPathMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.locale.LocaleMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
]

ROOT_URLCONF = "example_project.urls"
WSGI_APPLICATION = "example_project.wsgi.application"
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
TIME_ZONE = "UTC"
LANGUAGES = [
    ("en", "English"),
    ("ar", "العربية"),
    ("de", "Deutsch"),
    ("es", "Español"),
    ("fr", "Français"),
    ("ja", "日本語"),
    ("pt-br", "Português (Brasil)"),
    ("zh-hans", "简体中文"),
]
LOCALE_PATHS = [BASE_DIR / "locale"]
# Names, because a path would leave out FORCE_SCRIPT_NAME.
LOGIN_URL = "login"
LOGIN_REDIRECT_URL = LOGOUT_REDIRECT_URL = "home"
SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = ISSUER.startswith("https:")
CSRF_TRUSTED_ORIGINS = ["://".join(urlsplit(ISSUER)[:2])]

TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ],
        },
    },
]

STATIC_URL = f"{urlsplit(ISSUER).path}/static/"
WHITENOISE_USE_FINDERS = True  # No collectstatic step.

DATABASES = {
    "default": dj_database_url.parse(
        os.environ.get("DATABASE_URL") or f"sqlite:///{BASE_DIR / 'db.sqlite3'}",
        conn_max_age=600,  # For WSGI. asgi.py sets it to 0.
    )
}
if DATABASES["default"]["ENGINE"].endswith("sqlite3"):
    # Writers wait their turn instead of failing with "database is locked".
    DATABASES["default"]["OPTIONS"] = {
        "transaction_mode": "IMMEDIATE",
        "timeout": 20,
        "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=NORMAL",
    }

if redis_url := os.environ.get("REDIS_URL"):
    CACHES = {
        "default": {
            "BACKEND": "django.core.cache.backends.redis.RedisCache",
            "LOCATION": redis_url,
            "OPTIONS": {"socket_connect_timeout": 0.5, "socket_timeout": 0.5},
        }
    }

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "filters": {"without_query": {"()": "example_project.access_log.WithoutQuery"}},
    "handlers": {"console": {"class": "logging.StreamHandler"}},
    "root": {"handlers": ["console"], "level": "WARNING"},
    "loggers": {
        "django": {"handlers": [], "level": "INFO"},
        "django.request": {"level": "ERROR"},
        "django.server": {"handlers": ["console"], "filters": ["without_query"], "level": "INFO"},
        "uvicorn.access": {"filters": ["without_query"], "level": "INFO"},
    },
}
