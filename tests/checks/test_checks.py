import pytest
from django.contrib.admin import AdminSite
from django.core.management import call_command
from django.http import HttpResponse
from django.urls import include, path

from connected_apps.admin import register
from connected_apps.conf import SETTING_NAMES
from connected_apps.models import Client
from tests.support.checks import run_our_checks

AUTHENTICATOR = "connected_apps.resource.authentication.AccessTokenAuthentication"


def problems(**options):
    found = run_our_checks(**options)
    assert all(problem.hint for problem in found)
    return sorted(problem.id.removeprefix("connected_apps.") for problem in found)


def test_the_example_is_clean_and_its_migrations_are_complete(policy, signing_key):
    assert problems(databases=["default"]) == []
    call_command("makemigrations", check=True, dry_run=True, verbosity=0)


@pytest.mark.parametrize("name", SETTING_NAMES)
def test_every_setting_is_checked(configure, name):
    configure(**{name: object()})

    assert problems() == ["E003"]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("ISSUER", "http://app.example.com"),
        ("ISSUER", "https://app.example.com/"),
        ("ISSUER", "https://app.example.com?x"),
        ("ISSUER", "app.example.com"),
        ("ADAPTER", "nowhere.Adapter"),
        ("ADAPTER", "pathlib.Path"),
        ("ORGANIZATION_CLAIM", "sub"),
        ("ENCRYPTION_KEYS", "k" * 32),
        ("ENCRYPTION_KEYS", ["short"]),
        ("RATE_LIMITS", {"token": "5/week"}),
        ("RATE_LIMITS", {"tokens": "5/m"}),
        ("TRUSTED_PROXY_COUNT", -1),
    ],
)
def test_a_bad_value(configure, name, value):
    configure(**{name: value})

    assert problems() == ["E003"]


def test_not_a_dict(settings):
    settings.CONNECTED_APPS = "https://app.example.com"

    assert problems() == ["E001"]


def test_a_misspelt_name_gets_a_suggestion(configure):
    configure(RATELIMITS={})

    (problem,) = run_our_checks()
    assert (problem.id, problem.hint) == ("connected_apps.E002", "Did you mean RATE_LIMITS?")


@pytest.mark.parametrize(("debug", "expected"), [(True, []), (False, ["E004"])])
def test_the_issuer_is_optional_only_under_debug(settings, debug, expected):
    settings.CONNECTED_APPS, settings.DEBUG = {}, debug

    assert problems() == expected


def test_a_missing_app(settings):
    settings.INSTALLED_APPS = [app for app in settings.INSTALLED_APPS if app != "rest_framework"]

    assert problems() == ["E005"]


def test_templates_that_cannot_be_found(settings):
    settings.TEMPLATES = [{**settings.TEMPLATES[0], "APP_DIRS": False}]

    assert problems() == ["E006"]


@pytest.mark.parametrize(
    ("permissions", "expected"),
    [
        ([], ["W001"]),
        (["rest_framework.permissions.IsAuthenticated"], ["W001"]),
        (["connected_apps.resource.permissions.TokenHasPermission"], []),
    ],
)
def test_a_default_authenticator_needs_a_scope_permission(settings, permissions, expected):
    settings.REST_FRAMEWORK = {
        "DEFAULT_AUTHENTICATION_CLASSES": [AUTHENTICATOR],
        "DEFAULT_PERMISSION_CLASSES": permissions,
    }

    assert problems() == expected


def test_urls_that_are_not_included(settings):
    settings.ROOT_URLCONF, settings.LOGIN_URL = "django.contrib.auth.urls", "/accounts/login/"

    assert problems() == ["W002", "W006"]


urlpatterns = [
    path(".well-known/jwks.json", HttpResponse),
    path("", include("example_project.urls")),
]


@pytest.mark.urls(__name__)
def test_a_route_that_shadows_ours():
    assert problems() == ["W003"]


def test_deployment_needs_a_shared_cache(settings):
    assert problems(include_deployment_checks=True) == ["W004"]

    settings.CACHES = {"default": {"BACKEND": "django.core.cache.backends.redis.RedisCache"}}

    assert problems(include_deployment_checks=True) == []


def test_a_host_needs_neither_the_toolkits_app_nor_to_drop_its_setting(settings):
    settings.INSTALLED_APPS = [app for app in settings.INSTALLED_APPS if app != "oauth2_provider"]

    register(site := AdminSite(name="another"))

    assert settings.CONNECTED_APPS["HIDE_TOOLKIT_ADMIN"]
    assert (problems(), site.is_registered(Client)) == ([], True)
