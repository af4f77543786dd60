"""Seeded property tests: whatever arrives, the answer is a refusal or a success, never a 500."""

import json
import re
from contextlib import suppress

import pytest
from django.core.exceptions import ValidationError
from hypothesis import given, settings
from hypothesis import strategies as st

from connected_apps.conf import app_settings
from connected_apps.formats import claim_names, template_syntax, uris
from tests.api.test_every_route import DOCUMENT
from tests.support.app import DEVICE_CODE, FORM, basic, encode
from tests.support.factories import OrganizationFactory
from tests.support.management import ORGANIZATIONS

OPENAPI = json.loads(DOCUMENT.read_text())
PAGES = ["authorize", "logout", "device", "connected-apps"]
PAGE_PARAMETERS = [
    *("client_id", "redirect_uri", "response_type", "response_mode", "scope", "state", "nonce"),
    *("code_challenge", "prompt", "max_age", "claims", "id_token_hint", "login_hint", "acr_values"),
    *("resource", "organization_id", "post_logout_redirect_uri", "user_code", "grant_id"),
    *("revoked", "login_requested", "decision", "member_id"),
]

text = st.text(max_size=12) | st.sampled_from(
    [
        "",
        " ",
        "\x00",
        "%",
        "a.b.c",
        "https://[",
        "9" * 30,
        "{}",
        "code",
        "none",
        "openid",
        "\r\nX: y",
        DEVICE_CODE,
    ]
)
values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | text | st.just("\ud800"),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(text, inner, max_size=3),
    max_leaves=5,
)


def field_names(operation):
    schema = (
        operation.get("requestBody", {})
        .get("content", {})
        .get("application/json", {})
        .get("schema", {})
    )
    if "$ref" in schema:
        schema = OPENAPI["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
    return [*schema.get("properties", ()), "unknown"]


@pytest.mark.parametrize(
    "tag", sorted({op["tags"][0] for ops in OPENAPI["paths"].values() for op in ops.values()})
)
def test_each_json_endpoint(api, app, machine, member, configure, tag):
    configure(RATE_LIMITS={"failed_authentication": None, "registration": None})
    project_id = app_settings().project_id
    ids = {
        "project_id": project_id,
        "organization_id": "acme",
        "member_id": member.id,
        "connected_app_id": app.id,
        "access_request_id": "x",
        "delivery_id": "x",
        "webhook_id": "x",
        "approval_id": "x",
        "app_review_id": "x",
        "personal_token_id": "x",
        "service_account_id": member.organization.service_accounts.create(name="CI").id,
        "trusted_issuer_id": member.organization.trusted_issuers.create(issuer="x").id,
    }
    known = basic(app.id, app.secret) if tag == "protocol" else basic(project_id, api.secret)
    headers = st.sampled_from([known] * 3) | st.binary(max_size=20).map(
        lambda raw: "Bearer " + raw.decode("latin-1")
    )

    for path, operations in OPENAPI["paths"].items():
        for method, operation in operations.items():
            if operation["tags"] != [tag] or method == "delete" or "/public/" in path:
                continue
            url = path.format(
                **ids, client_id=machine.id if "m2m" in path else app.id, resource_path="x"
            )
            names = st.sampled_from(field_names(operation))
            bodies = st.one_of(
                st.tuples(
                    st.sampled_from([FORM, "application/json", "text/plain"]),
                    st.binary(max_size=30),
                ),
                st.tuples(
                    st.just("application/json"),
                    (st.dictionaries(names, values, max_size=3) | values).map(json.dumps),
                ),
                st.tuples(
                    st.just(FORM),
                    st.dictionaries(names, text | st.lists(text, max_size=2), max_size=4).map(
                        encode
                    ),
                ),
            )

            @settings(max_examples=40)
            @given(st.just((method, url)), bodies, headers)
            def check(target, body, header):
                response = app.http.generic(
                    *target, body[1], body[0], headers={"Authorization": header}
                )
                assert response.json()["status_code"] == response.status_code < 500

            check()


@pytest.mark.parametrize("page", PAGES)
def test_each_page(app, configure, page):
    configure(RATE_LIMITS={"wrong_device_code": None})
    changes = st.dictionaries(
        st.sampled_from(PAGE_PARAMETERS), text | st.lists(text, max_size=2), max_size=3
    )
    form = {"csrfmiddlewaretoken": app.authorize().context["csrf_token"]}

    @settings(max_examples=150)
    @given(changes, st.none() | changes)
    def check(query, body):
        url = app.authorization_url(**query).replace("authorize", page, 1)
        response = (
            app.agent.get(url)
            if body is None
            else app.agent.post(url, encode({**form, **body}), FORM)
        )
        assert response.status_code < 500
        assert response.get("Location", "/").startswith(("/", f"{app.redirect_uri}?"))

    check()


PIECES = [
    "http",
    "https",
    "app",
    "://",
    ":",
    "/",
    "@",
    "\\",
    "?",
    "#",
    ".",
    "%",
    "[",
    "]",
    "\t",
    "80",
    "cb",
]
PIECES += ["localhost", "127.0.0.1", "[::1]", "evil.example", "。"]


@settings(max_examples=1000)
@given(
    st.sampled_from(["https://app.example/cb", "http://localhost/cb", "http://[::1]:80/cb"]),
    st.integers(0, 25),
    st.integers(0, 3),
    st.lists(st.sampled_from(PIECES), max_size=3).map("".join),
)
def test_an_edited_redirect_uri_matches_only_by_a_loopback_port(registered, at, removed, inserted):
    edited = registered[:at] + inserted + registered[at + removed :]

    matches = uris.is_registered(edited, [registered], public=True)

    host = re.escape(re.sub(r"(:80)?/cb", "", registered))
    port = re.fullmatch(rf"{host}(?::(\d+))?/cb", edited) if "https" not in registered else None
    assert matches == (edited == registered or bool(port and int(port[1] or 0) < 65536))


TEMPLATE_PIECES = [
    "{",
    "}",
    "{{",
    "}}",
    "[",
    "]",
    '"',
    "\\",
    ":",
    ",",
    " ",
    "-",
    "NaN",
    "1e999",
    "null",
]
TEMPLATE_PIECES += [
    '"a"',
    '"sub"',
    "member.name",
    "{{ member.name }}",
    '{"a":',
    '{"a": {{ member.name }} }',
]


@settings(max_examples=1000)
@given(st.lists(st.sampled_from(TEMPLATE_PIECES) | text, max_size=6).map("".join), text)
def test_a_template_is_refused_or_gives_plain_claims(template, name):
    with suppress(ValidationError):
        claims = template_syntax.render(
            template, lambda path: name, machine=False, in_identity=False
        )

        assert json.loads(json.dumps(claims, allow_nan=False)) == claims
        assert claim_names.PROTOCOL_CLAIMS.isdisjoint(claims)


def test_an_edited_cursor_is_refused(api):
    OrganizationFactory.create_batch(2)
    cursor = api.post(f"{ORGANIZATIONS}/search", limit=1).json()["results_metadata"]["next_cursor"]

    @given(st.integers(0, len(cursor)), st.text(min_size=1, max_size=4).filter(str.strip))
    def check(at, inserted):
        assert (
            api.post(
                f"{ORGANIZATIONS}/search", cursor=cursor[:at] + inserted + cursor[at:]
            ).status_code
            == 400
        )

    check()


@pytest.mark.parametrize("path", ["/v1/oauth2/token", "/v1/oauth2/register", ORGANIZATIONS])
def test_an_oversized_body_is_refused_without_being_read(api, path):
    response = api.http.post(path, b" " * 20_000_000, "application/json")

    assert response.status_code == 413
    assert len(response.wsgi_request.read()) > 18_000_000
