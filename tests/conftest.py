import gc
import re
import sys
from datetime import UTC, datetime

import django.conf
import pytest
import time_machine
from django.core.cache import cache
from django.db import connections
from hypothesis import HealthCheck
from hypothesis import settings as hypothesis_settings

pytest.register_assert_rewrite("tests.support")

from connected_apps.core.events import refusals  # noqa: E402
from connected_apps.core.keys import jose, keyring  # noqa: E402
from connected_apps.models import SigningKey  # noqa: E402
from example_project.demo.sample_data import load_policy  # noqa: E402
from tests.support.app import App, ok  # noqa: E402
from tests.support.factories import MemberFactory  # noqa: E402
from tests.support.management import Management  # noqa: E402
from tests.support.processes import ROOT  # noqa: E402
from tests.support.programs import install_node_modules, require  # noqa: E402
from tests.support.receiver import WEBHOOKS, receiving  # noqa: E402
from tests.support.user_agent import UserAgent  # noqa: E402

hypothesis_settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
hypothesis_settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--without-fast-path", action="store_true", help="Leave our middleware out.")


def pytest_configure(config):
    gc.set_threshold(50_000)  # At Python's own threshold, collecting takes a tenth of the time.
    if config.getoption("--without-fast-path"):
        django.conf.settings.MIDDLEWARE.remove("connected_apps.middleware.FastPathMiddleware")


def pytest_collection_modifyitems(items):
    """Tracing would double the time of a slow test, and the others cover its lines."""
    for item in items:
        if item.get_closest_marker("slow") and item.config.getoption("--cov", None):
            item.add_marker(pytest.mark.no_cover)


def pytest_collection_finish():
    gc.collect()
    gc.freeze()  # Modules and tests last for the whole run, so no collection need visit them.


@pytest.fixture(autouse=True)
def _fresh_rate_limits():
    cache.clear()
    refusals.written_in.cache_clear()


@pytest.fixture
def configure(settings):
    def configure(**values):
        settings.CONNECTED_APPS = {**settings.CONNECTED_APPS, **values}

    return configure


@pytest.fixture
def clock():
    """Stands still until it is shifted."""
    with time_machine.travel(datetime.now(UTC), tick=False) as clock:
        yield clock


@pytest.fixture(scope="session")
def _key_material():
    key = jose.generate_key()
    return {name: getattr(key, name) for name in ("kid", "public_jwk", "encrypted_private_jwk")}


@pytest.fixture
def signing_key(db, _key_material):
    """One key pair for the whole run, because making one takes longer than most tests."""
    SigningKey.objects.create(**_key_material, generation=1, signs_from="2020-01-01T00:00Z")
    return keyring.active_key()


@pytest.fixture
def policy(db):
    load_policy()


@pytest.fixture
def member(policy, signing_key):
    return MemberFactory(roles=["editor"], organization__name="Acme", organization__slug="acme")


@pytest.fixture
def agent(member):
    """A browser in which `member` is signed in."""
    return UserAgent(member.user)


@pytest.fixture
def app(agent):
    return App(agent)


@pytest.fixture
def public_app(agent):
    return App(agent, type="third_party_public")


@pytest.fixture
def issuer(live_server, configure, settings):
    """The URL of a live server that is its own issuer."""
    settings.ISSUER = live_server.url
    configure(ISSUER=live_server.url)
    return live_server.url


@pytest.fixture(scope="session")
def chromium_path():
    from tests.support.chromium import find

    return find()


@pytest.fixture
def page(chromium_path, monkeypatch):
    from tests.support.chromium import open_page

    # Playwright's synchronous API runs an event loop in this thread, which Django mistakes.
    monkeypatch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "1")
    with open_page(chromium_path) as page:
        yield page
        connections.close_all()  # Those opened under the loop are invisible outside it.


@pytest.fixture
def node():
    install_node_modules()
    return require("node")


@pytest.fixture
def api(policy, signing_key):
    return Management()


@pytest.fixture
def machine(policy, signing_key):
    return App(type="m2m", redirect_uris=[], scopes=["read:documents", "sync"])


@pytest.fixture
def receiver():
    with receiving() as receiver:
        yield receiver


@pytest.fixture
def webhook(api, receiver):
    """An endpoint for all events, as the API describes it."""
    return ok(api.post(WEBHOOKS, url=f"{receiver.url}/hook"))["webhook"]


@pytest.fixture
def shop(tmp_path, monkeypatch):
    def write(library):
        """Makes the manual's tasks.py for a library importable, and returns its module's name."""
        page = (ROOT / "docs/webhooks.md").read_text(encoding="utf-8")
        blocks = re.findall(r"```python\n(.*?)```", page, re.S)
        code = next(block for block in blocks if f"from {library} import" in block)
        (tmp_path / "shop_tasks.py").write_text(code)
        monkeypatch.syspath_prepend(tmp_path)
        return "shop_tasks"

    yield write
    sys.modules.pop("shop_tasks", None)
