import json
import os
import subprocess
import sys

import pytest

from connected_apps.conf import app_settings
from tests.api.test_every_route import DOCUMENT
from tests.support.app import App, basic

THOROUGH = bool(os.environ.get("THOROUGH"))  # Set by `tox -e schemathesis`.
CHECKS = ",".join(
    [
        "not_a_server_error",
        "status_code_conformance",
        "content_type_conformance",
        "response_schema_conformance",
    ]
)

# The test server cannot read a chunked body, and would take it for the next request.
CLOSE = 'Connection = "close"'

MUST_REACH = {
    "protocol": ["POST /v1/oauth2/introspect", "POST /v1/oauth2/revoke", "GET /v1/oauth2/userinfo"],
    "management": [
        "PUT /v1/connected_apps/clients/",
        "PUT /v1/m2m/clients/",
        "PUT /v1/b2b/organizations/<str:organization_id> ",
        "PUT /v1/b2b/organizations/<str:organization_id>/members/",
        "POST /v1/b2b/organizations/search",
    ],
}


@pytest.mark.slow
@pytest.mark.parametrize("surface", ["protocol", "management"])
def test_no_server_error_and_no_response_outside_the_schema(
    issuer, api, app, member, configure, tmp_path, caplog, surface
):
    caplog.set_level("INFO", "connected_apps")
    configure(RATE_LIMITS={"failed_authentication": None})
    token, project_id = app.tokens()["access_token"], app_settings().project_id
    machine = App(type="m2m", redirect_uris=[], scopes=["sync"])
    ids = {"project_id": project_id, "organization_id": "acme", "member_id": member.id}
    ids |= {"client_id": app.id, "connected_app_id": app.id}
    ids["trusted_issuer_id"] = member.organization.trusted_issuers.create(issuer="x").id
    header = (
        basic(machine.id, machine.secret)
        if surface == "protocol"
        else basic(project_id, api.secret)
    )
    parameters = ", ".join(f"{name} = {json.dumps(id)}" for name, id in ids.items())
    # Real ids take the generated bodies past the 404s. Nothing may delete those objects.
    (tmp_path / "schemathesis.toml").write_text(
        f"headers = {{ Authorization = {json.dumps(header)}, {CLOSE} }}\n"
        "phases.coverage.unexpected-methods = []\n"
        "[[operations]]\n"
        'include-path-regex = "^/v1/m2m/clients/[{]"\n'
        'exclude-method = "DELETE"\n'
        f"parameters = {{ client_id = {json.dumps(machine.id)} }}\n"
        "[[operations]]\n"
        'exclude-path-regex = "^/v1/m2m/"\n'
        'exclude-method = "DELETE"\n'
        f"parameters = {{ {parameters} }}\n"
        # Hardly any random body is a valid introspection, unless it keeps to the schema.
        "[[operations]]\n"
        'include-path-regex = "introspect"\n'
        f'generation.mode = "{"all" if THOROUGH else "positive"}"\n'
        "[[operations]]\n"
        'include-path-regex = "userinfo"\n'
        f"headers = {{ Authorization = {json.dumps(f'Bearer {token}')}, {CLOSE} }}\n"
    )
    selection = "--include-tag" if surface == "protocol" else "--exclude-tag"
    command = [
        sys.executable,
        "-m",
        "schemathesis.cli",
        "run",
        DOCUMENT,
        "--url",
        issuer,
        selection,
        "protocol",
    ]
    command += [
        "--checks",
        CHECKS,
        "--seed",
        "1",
        "--max-examples",
        "20" if THOROUGH or surface == "protocol" else "8",
        "--phases",
        "coverage,fuzzing" if THOROUGH else "fuzzing",
    ]
    command += ["--exclude-path-regex", "^/v1/public/"]  # The same views again.
    command += ["--generation-database", "none", "--suppress-health-check", "all", "--no-color"]

    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=900)

    assert result.returncode == 0, result.stdout + result.stderr
    reached = "\n".join(line for line in caplog.messages if " 200 " in line)
    expected = MUST_REACH[surface] if THOROUGH else MUST_REACH[surface][:2]
    assert [route for route in expected if route not in reached] == []
