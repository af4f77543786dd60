import pytest

from connected_apps.models import Client
from tests.support.app import ok, refusal
from tests.support.management import APPS
from tests.support.user_agent import callback

NO_PKCE = {"code_challenge": None, "code_challenge_method": None}


@pytest.mark.parametrize("level", ["client", "project"])
def test_it_can_be_required_of_a_confidential_client(app, api, configure, level):
    earlier = app.code(**NO_PKCE)

    if level == "client":
        ok(api.put(f"{APPS}/{app.id}", require_pkce=True))
    else:
        configure(REQUIRE_PKCE=True)

    assert "code_challenge" in callback(app.authorize(**NO_PKCE))["error_description"]
    assert refusal(app.exchange(earlier, code_verifier=None))[2].startswith("pkce_required")
    assert app.tokens()


def test_the_projects_rule_leaves_grants_with_no_code_alone(app, machine, configure):
    configure(REQUIRE_PKCE=True)
    Client.objects.filter(id=app.id).update(device_grant_allowed=True)
    app.answer_device(codes := app.device_codes())

    assert ok(app.poll(codes))
    assert ok(machine.own_tokens())
