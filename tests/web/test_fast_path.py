"""The optional middleware. `--without-fast-path` runs all other tests without it."""

import pytest
from asgiref.sync import async_to_sync
from django import test
from django.http import HttpResponse
from django.urls import include, path
from django.utils.deprecation import MiddlewareMixin
from django.views.decorators.http import require_POST

from connected_apps.conf import app_settings
from connected_apps.oauth.revocation import RevocationView
from tests.support.app import FORM, basic, ok
from tests.support.checks import run_our_checks

FAST_PATH = "connected_apps.middleware.FastPathMiddleware"
COMMON = "django.middleware.common.CommonMiddleware"


def marking(get_response):
    def middleware(request):
        response = get_response(request)
        response["X-Host"] = "was here"
        return response

    return middleware


def with_own_urls(get_response):
    def middleware(request):
        request.urlconf = __name__
        return get_response(request)

    return middleware


class Filter(MiddlewareMixin):
    def process_view(self, request, view, args, kwargs):
        return HttpResponse(status=403)


urlpatterns = [
    path("v1/oauth2/revoke", require_POST(RevocationView.as_view())),
    path("v1/oauth2/token", lambda request: HttpResponse("The host's own")),
    path("", include("connected_apps.urls")),
]


def answer(settings, middleware, method, path, body="", **headers):
    settings.MIDDLEWARE = middleware
    response = test.Client().generic(method, path, body, FORM, headers=headers)
    request_id = response.headers.get("X-Request-ID", "none")
    return response.status_code, f"{sorted(response.items())} {response.text}".replace(
        request_id, ""
    )


def test_answers_are_the_same_with_and_without_it(settings, clock, app):
    token, as_app = app.tokens()["access_token"], basic(app.id, app.secret)
    for method, url, body, headers in (
        ("POST", "/v1/oauth2/introspect", f"token={token}", {"Authorization": as_app}),
        ("POST", f"/v1/public/{app_settings().project_id}/oauth2/token", "", {}),
        ("POST", "/v1/public/another/oauth2/token", "", {}),
        ("GET", "/v1/oauth2/userinfo", "", {"Authorization": f"Bearer {token}"}),
        ("GET", "/v1/oauth2/userinfo", "", {"Host": "unknown.example"}),
        ("GET", "/v1/oauth2/token", "", {}),
        ("OPTIONS", "/v1/oauth2/token", "", {"Origin": "https://app.example"}),
        ("HEAD", "/.well-known/jwks.json", "", {}),
        ("GET", "/.well-known/openid-configuration", "", {}),
    ):
        fast, plain = (
            answer(settings, middleware, method, url, body, **headers)
            for middleware in ([FAST_PATH, COMMON], [COMMON])
        )
        assert fast == plain


@pytest.mark.parametrize(
    ("url", "is_skipped"),
    [
        ("/v1/oauth2/userinfo", True),
        (f"/v1/public/{app_settings().project_id}/.well-known/jwks.json", True),
        ("/v1/b2b/rbac/policy", False),
        ("/oauth2/colors.css", False),
        ("/api/documents/", False),
    ],
)
def test_only_the_protocol_skips_the_hosts_middleware(settings, signing_key, url, is_skipped):
    _, text = answer(settings, [FAST_PATH, f"{__name__}.marking"], "GET", url)

    assert ("was here" not in text) is is_skipped


@pytest.mark.parametrize("per_request", [False, True])
def test_a_view_of_the_hosts_own_still_comes_first(settings, per_request):
    if not per_request:
        settings.ROOT_URLCONF = __name__
    middleware = [f"{__name__}.with_own_urls"] * per_request + [FAST_PATH]

    assert "The host's own" in answer(settings, middleware, "POST", "/v1/oauth2/token")[1]


def test_a_view_that_the_host_has_decorated_takes_the_usual_way(settings):
    settings.ROOT_URLCONF = __name__

    status, text = answer(settings, [FAST_PATH, f"{__name__}.marking"], "GET", "/v1/oauth2/revoke")

    assert (status, "was here" in text) == (405, True)


def test_the_urls_under_the_issuers_path_are_fast_too(settings, configure, signing_key):
    configure(ISSUER="https://app.example.com/auth")
    middleware = [FAST_PATH, f"{__name__}.marking"]

    status, text = answer(settings, middleware, "GET", "/auth/.well-known/jwks.json")

    assert (status, "was here" in text) == (200, False)


@pytest.mark.parametrize(("order", "status", "warnings"), [(1, 403, 1), (-1, 401, 0)])
def test_it_gives_way_to_a_view_hook_above_it(settings, order, status, warnings):
    middleware = [f"{__name__}.Filter", FAST_PATH][::order]

    assert answer(settings, middleware, "GET", "/v1/oauth2/userinfo")[0] == status
    assert [each.id for each in run_our_checks()] == ["connected_apps.W014"] * warnings


def test_under_asgi(settings, app, member):
    headers = {"Authorization": f"Bearer {app.tokens()['access_token']}"}
    settings.MIDDLEWARE = [FAST_PATH, "django.middleware.clickjacking.XFrameOptionsMiddleware"]
    get = async_to_sync(test.AsyncClient().get)

    ours, hosts = (get(url, headers=headers) for url in ("/v1/oauth2/userinfo", "/api/documents/"))

    assert (ok(ours)["sub"], hosts.status_code) == (member.id, 200)
    assert ("X-Frame-Options" in ours, "X-Frame-Options" in hosts) == (False, True)
