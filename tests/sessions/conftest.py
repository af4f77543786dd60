import pytest

from tests.support.app import App, ok

SESSIONS = "/v1/b2b/sessions"
FULL = "openid offline_access full_access"


@pytest.fixture(autouse=True)
def _enabled(transactional_db, configure):
    """With real commits, because Django's sessions are deleted after them."""
    configure(SESSION_EXCHANGE=True)


@pytest.fixture
def app(agent):
    return App(agent, name="Desktop", type="first_party", full_access_allowed=True)


@pytest.fixture
def tokens(app):
    return app.tokens(scope=FULL)


@pytest.fixture
def exchange(api):
    return lambda token, **body: api.post(
        f"{SESSIONS}/exchange_access_token", access_token=token, **body
    )


@pytest.fixture
def session(exchange, tokens):
    return ok(exchange(tokens["access_token"]))


@pytest.fixture
def authenticate(api):
    return lambda session, **body: api.post(
        f"{SESSIONS}/authenticate", session_token=session["session_token"], **body
    )
