import io
import json
import re
from pathlib import Path

import pytest
from django.core.management import call_command

from connected_apps.conf import app_settings
from connected_apps.models import ApiKey, AuditEvent, Grant, PersonalToken
from connected_apps.testing import personal_token, service_account_key
from tests.support.app import basic, ok
from tests.support.factories import MemberFactory
from tests.support.management import APPS, ORGANIZATIONS, error

DOCUMENT = Path(__file__).parents[2] / "docs/openapi.json"
OPERATIONS = [
    (method, path)
    for path, methods in json.loads(DOCUMENT.read_text())["paths"].items()
    for method, operation in methods.items()
    if operation.get("security") == [{"project": []}]
]
POLICY = "/v1/b2b/rbac/policy"


def test_the_openapi_document_is_current(capsys):
    call_command("connected_apps_openapi")

    printed = capsys.readouterr()
    assert printed.err == ""
    assert printed.out == DOCUMENT.read_text(), "Run connected_apps_openapi > docs/openapi.json"


def test_with_no_key_nobody_gets_in(client, app, configure):
    configure(RATE_LIMITS={"failed_authentication": None})
    project_id = app_settings().project_id
    assert len(OPERATIONS) > 30

    for method, path in OPERATIONS:
        for header in ("", basic(project_id, ""), basic(app.id, app.secret)):
            response = client.generic(
                method, re.sub(r"{\w+}", "x", path), headers={"Authorization": header}
            )
            assert error(response) == (401, "unauthorized_credentials")


def test_a_key_from_the_command_works_for_its_project_until_it_is_deleted(client, db):
    out = io.StringIO()
    call_command("connected_apps_create_api_key", "Billing", stdout=out)
    project_id, secret = json.loads(out.getvalue()).values()

    def status(username):
        return client.get(POLICY, headers={"Authorization": basic(username, secret)}).status_code

    assert (status(project_id), status("project-other")) == (200, 401)
    ApiKey.objects.all().delete()
    assert status(project_id) == 401


def test_an_admins_session_is_not_a_key(admin_client):
    assert admin_client.get(POLICY).status_code == 401


@pytest.mark.parametrize("header", ["X-Stytch-Member-Session", "X-Stytch-Member-SessionJWT"])
def test_a_member_session_header_is_refused(api, header):
    assert error(api.http.get(POLICY, headers={header: "session"})) == (400, "not_supported")


@pytest.mark.parametrize(
    ("method", "path"),
    # Any organization may make a rule for any client.
    [op for op in OPERATIONS if re.search("{organization_id}/(?!app_rules).*{", op[1])],
)
def test_an_id_under_another_organizations_path_is_not_found(api, app, member, method, path):
    app.tokens()
    other = MemberFactory()
    ids = {"organization_id": other.organization_id, "connected_app_id": app.id}
    ids["trusted_issuer_id"] = member.organization.trusted_issuers.create(issuer="x").id
    asked = member.access_requests.create(client=app.model, expires_at="2999-01-01T00:00Z")
    ids["access_request_id"] = asked.id
    service_account_key(member.organization, ["editor"]), personal_token(member)
    ids["service_account_id"] = member.organization.service_accounts.get().id
    ids["personal_token_id"] = PersonalToken.objects.get(member__isnull="/keys" in path).id
    ids["approval_id"] = member.approvals.create(expires_at="2999-01-01T00:00Z").id
    ids["client_id"] = member.organization.owned_clients.create().id
    events = AuditEvent.objects.count()

    body = '{"subject": "x"}' if method == "put" and "trusted_issuer_id}/" in path else ""
    if path.endswith(("authorization_details", "ask_scopes")):
        body = json.dumps({path.rpartition("/")[2]: []})
    if path.endswith("submit"):
        body = '{"scopes": []}'
    if method == "post" and path.endswith(("personal_tokens", "keys")):
        body = '{"name": "x", "scopes": ["read:documents"]}'

    for owner in (
        (member, other) if re.search("app_id|approval_id|issuer_id|token_id", path) else (member,)
    ):
        url = path.format(member_id=owner.id, **ids)
        assert api.http.generic(method, url, body, "application/json").status_code == 404
    assert AuditEvent.objects.count() == events


def test_nor_is_one_in_a_query_or_a_body(api, app, member):
    other = MemberFactory().organization_id
    request = {
        "client_id": app.id,
        "redirect_uri": app.redirect_uri,
        "response_type": "code",
        "scopes": [],
    }
    request |= {"organization_id": other, "member_id": member.id}

    for response in (
        api.get(f"{ORGANIZATIONS}/{other}/member", member_id=member.id),
        api.get(f"{ORGANIZATIONS}/{other}/member", email_address=member.user.email),
        api.post("/v1/b2b/idp/oauth/authorize/start", **request),
        api.post("/v1/b2b/idp/oauth/authorize", consent_granted=True, **request),
    ):
        assert error(response) == (404, "member_not_found")
    assert not Grant.objects.exists()


def test_the_path_wins_over_its_repeat_in_the_body(api, member):
    other = MemberFactory().organization

    body = ok(
        api.put(f"{ORGANIZATIONS}/acme", organization_id=other.id, organization_name="Renamed")
    )

    assert body["organization"]["organization_id"] == member.organization_id


def test_the_audit_log_names_the_key(api):
    api.post(ORGANIZATIONS, organization_name="Acme")

    assert AuditEvent.objects.get(kind="organization.created").actor == ApiKey.objects.get().id


@pytest.mark.parametrize(
    ("send", "expected"),
    [
        (lambda api: api.post(APPS, client_name="x" * 1024 * 1024), (413, "request_too_large")),
        (
            lambda api: api.post(APPS, client_type="third_party", redirect_uris=[]),
            (400, "not_supported"),
        ),
        (lambda api: api.post(f"{APPS}/search?limit=1"), (400, "not_supported")),
        (lambda api: api.http.post(APPS, {"client_type": "third_party"}), (400, "bad_request")),
        (lambda api: api.get(f"{APPS}/%00"), (400, "bad_request")),
        (
            lambda api: api.http.post(
                f"{APPS}/search",
                "{}",
                "application/json",
                CONTENT_LENGTH="",
                HTTP_TRANSFER_ENCODING="chunked",
            ),
            (411, "length_required"),
        ),
        (lambda api: api.get(APPS), (405, "method_not_allowed")),
        (lambda api: api.get("/v1/b2b/sso/acme"), (404, "route_not_found")),
    ],
)
def test_a_malformed_call(api, send, expected):
    assert error(send(api)) == expected
