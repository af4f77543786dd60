"""What holds for every grant type."""

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from connected_apps.core.flows import grant_types
from connected_apps.core.flows.token_request import TokenRequest
from connected_apps.errors import Refusal
from connected_apps.formats.grant_types import GrantType
from connected_apps.formats.parameters import Parameters
from tests.support.app import App, ok


@pytest.mark.parametrize(
    ("fields", "refused"),
    [
        ({"type": "m2m"}, {"AUTHORIZATION_CODE", "REFRESH_TOKEN", "DEVICE_CODE", "JWT_BEARER"}),
        ({}, {"CLIENT_CREDENTIALS", "DEVICE_CODE"}),
        ({"device_grant_allowed": True, "ciba_allowed": True}, {"CLIENT_CREDENTIALS"}),
        ({"type": "third_party_public"}, {"CLIENT_CREDENTIALS", "DEVICE_CODE", "JWT_BEARER"}),
    ],
)
def test_a_client_is_refused_each_grant_type_that_it_does_not_list(agent, machine, fields, refused):
    app = machine if fields.get("type") == "m2m" else App(agent, **fields)

    errors = {
        each.name: app.post("token", grant_type=each).json().get("error") for each in GrantType
    }

    assert {name for name, error in errors.items() if error == "unauthorized_client"} == refused | (
        set() if fields.get("ciba_allowed") else {"CIBA"}
    )
    assert "unsupported_grant_type" not in errors.values()


def test_checking_a_replay_or_a_poll_writes_nothing(agent):
    app = App(agent, type="third_party_public", refresh_retry_seconds=0, device_grant_allowed=True)
    spent = ok(app.exchange(code := app.code()))["refresh_token"]
    live = ok(app.refresh(spent))["access_token"]
    requests = {
        "used before": {"grant_type": "authorization_code", "code": code},
        "has been replaced": {"grant_type": "refresh_token", "refresh_token": spent},
        "not answered yet": {"grant_type": GrantType.DEVICE_CODE, **app.device_codes()},
    }

    with CaptureQueriesContext(connection) as queries:
        for cause, fields in requests.items():
            given = Parameters({**fields, "code_verifier": app.verifier})
            with pytest.raises(Refusal, match=cause):
                grant_types.check(TokenRequest(app.model, given, None))

    assert {query["sql"].split()[0] for query in queries} == {"SELECT"}
    assert app.is_active(live)
