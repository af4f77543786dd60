"""What all the JSON endpoints have in common."""

import logging

import pytest

from connected_apps.web.endpoint import Endpoint
from tests.support.app import FORM, ISSUER, basic, ok, refusal

JSON = "application/json"
PATHS = [
    *(
        f"/v1/oauth2/{name}"
        for name in (
            "token",
            "introspect",
            "revoke",
            "userinfo",
            "register",
            "device_authorization",
        )
    ),
    "/.well-known/jwks.json",
    "/.well-known/openid-configuration",
]


def test_the_request_id_is_in_the_body_the_header_and_the_log(app, caplog):
    caplog.set_level(logging.INFO, "connected_apps")

    first, second = app.introspect("t"), app.introspect("t")

    assert ok(first)["status_code"] == 200
    assert first.json()["request_id"] == first["X-Request-ID"] != second["X-Request-ID"]
    assert first["X-Request-ID"] in caplog.text


def test_an_error_has_both_vocabularies_and_a_page_that_explains_it(app):
    body = app.refresh("unknown").json()

    assert body["error_description"] == body["error_message"]
    assert body["error_url"] == f"{ISSUER}/oauth2/errors#idp_refresh_token_not_found"
    assert 'id="idp_refresh_token_not_found"' in app.http.get(body["error_url"]).text


def test_the_error_url_can_point_elsewhere(app, configure):
    configure(ERROR_URL_BASE="https://docs.example/errors/")

    assert app.revoke(None).json()["error_url"] == "https://docs.example/errors/bad_request"


@pytest.mark.parametrize("path", PATHS)
def test_browsers_may_call_from_any_origin_without_cookies(client, signing_key, path):
    headers = {"Origin": "https://spa.example", "Access-Control-Request-Method": "POST"}

    preflight, refused = client.options(path, headers=headers), client.put(path, headers=headers)

    assert preflight.status_code == 204
    assert "Authorization" in preflight["Access-Control-Allow-Headers"]
    assert refusal(refused) == (405, "invalid_request", "method_not_allowed")
    for response in (preflight, refused):
        assert response["Access-Control-Allow-Origin"] == "*"
        assert "Access-Control-Allow-Credentials" not in response


@pytest.mark.parametrize("endpoint", ["token", "introspect", "revoke"])
def test_get_is_not_allowed(client, endpoint):
    response = client.get(f"/v1/oauth2/{endpoint}")

    assert (response.status_code, response["Allow"]) == (405, "POST, OPTIONS")


def test_the_answer_is_json_whatever_is_accepted(client, policy):
    response = client.get(
        "/.well-known/openid-configuration?format=api", headers={"Accept": "text/html"}
    )

    assert (response.status_code, response["Content-Type"]) == (200, JSON)


def test_secrets_in_the_url_are_refused(app):
    response = app.http.post(f"/v1/oauth2/token?client_id={app.id}&client_secret={app.secret}")

    assert refusal(response)[:2] == (400, "invalid_request")


@pytest.mark.parametrize("endpoint", ["token", "introspect", "revoke"])
@pytest.mark.parametrize(
    ("content_type", "body", "status", "cause"),
    [
        (FORM, "x=" + "y" * 65_535, 413, "64 KB"),
        (JSON, '{"x": "' + "y" * 65_535 + '"}', 413, "64 KB"),
        (FORM, "x&" * 2000, 400, "too many parameters"),
        (FORM, b"token=\xff", 400, "not UTF-8"),
        (FORM, "token=%00&code=%00", 400, "NUL"),
        (JSON, "{", 400, "not valid JSON at line 1, column 2"),
        (JSON, "[]", 400, "JSON object"),
        (JSON, '{"x": NaN}', 400, "not valid JSON"),
        (JSON, '{"x": 1e999}', 400, "not valid JSON"),
        (JSON, '{"x": ' + "9" * 5000 + "}", 400, "not valid JSON"),
        (JSON, '{"token": "a", "token": "b"}', 400, "repeated"),
        (JSON, '{"token": "\\ud800"}', 400, "surrogate"),
        (JSON, '{"token": 1, "code": ["c"]}', 400, "must be a string"),
        (JSON, '{"x": ' + "[" * 32 + "]" * 32 + "}", 400, "32 deep"),
        (JSON, '{"x": ' + "[" * 30_000, 400, "32 deep"),
        ("text/plain", "token=t", 400, "Content-Type"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_body_is_refused_with_its_cause(app, endpoint, content_type, body, status, cause):
    headers = {"Authorization": basic(app.id, app.secret)}

    response = app.http.post(f"/v1/oauth2/{endpoint}", body, content_type, headers=headers)

    assert refusal(response)[:2] == (status, "invalid_request")
    assert cause in response.json()["error_message"]


def test_a_check_cannot_be_put_where_it_would_never_run():
    with pytest.raises(TypeError, match="initial has no effect"):
        type("Guarded", (Endpoint,), {"initial": lambda *args: None})
