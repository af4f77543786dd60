import time
from contextlib import suppress

import pytest
from django.core.cache.backends.locmem import LocMemCache

from connected_apps.errors import Refusal
from connected_apps.web import ratelimits
from tests.support.app import App, basic, refusal
from tests.support.races import at_once

pytestmark = pytest.mark.usefixtures("clock")


def fail(app, address="127.0.0.1", **headers):
    app.http.defaults["REMOTE_ADDR"] = address
    return app.introspect("t", headers={"Authorization": basic(app.id, "wrong"), **headers})


@pytest.mark.parametrize("limit", ["token", "introspection", "userinfo"])
def test_each_client_has_its_own_allowance(clock, app, configure, limit):
    other = App(app.agent)
    tokens = {each: each.tokens() for each in (app, other)}
    use = {
        "token": lambda app: app.refresh(tokens[app]["refresh_token"]),
        "introspection": lambda app: app.introspect("t"),
        "userinfo": lambda app: app.userinfo(tokens[app]["access_token"]),
    }[limit]
    configure(RATE_LIMITS={limit: "2/m"})

    *allowed, refused = (use(app) for _ in range(3))

    assert [response.status_code for response in allowed] == [200, 200]
    assert refusal(refused)[::2] == (429, "too_many_requests")
    assert use(other).status_code == 200
    clock.shift(int(refused["Retry-After"]))
    assert use(app).status_code == 200


def test_failures_are_limited_by_address_and_lock_out_no_valid_client(app, configure):
    configure(RATE_LIMITS={"introspection": "1/m"})

    statuses = [fail(app).status_code for _ in range(121)]

    assert statuses == [401] * 120 + [429]
    assert app.introspect("t").status_code == 200
    assert fail(app, "192.0.2.1").status_code == 401


def test_bad_bearer_tokens_count_as_failures(app, configure):
    configure(RATE_LIMITS={"failed_authentication": "1/m"})

    assert [app.userinfo("a.b.c").status_code for _ in range(2)] == [401, 429]


def test_nobody_can_spend_a_public_clients_allowance_for_others(public_app, configure):
    configure(RATE_LIMITS={"introspection": "1/m"})
    assert [public_app.introspect("t").status_code for _ in range(2)] == [200, 429]

    public_app.http.defaults["REMOTE_ADDR"] = "192.0.2.1"

    assert public_app.introspect("t").status_code == 200


@pytest.mark.parametrize(
    ("proxies", "first", "second", "shared"),
    [
        (0, "192.0.2.1", "192.0.2.2", True),
        (1, "192.0.2.1", "192.0.2.2", False),
        (1, "198.51.100.1, 192.0.2.1", "198.51.100.2, 192.0.2.1", True),
        (2, "192.0.2.1, 10.0.0.1", "192.0.2.2, 10.0.0.1", False),
        (1, "2001:db8::1", "2001:db8::2", True),
        (1, "::ffff:192.0.2.1", "::ffff:192.0.2.2", False),
        (1, "nonsense", "", True),
    ],
)
def test_only_trusted_proxies_name_the_address(app, configure, proxies, first, second, shared):
    configure(TRUSTED_PROXY_COUNT=proxies, RATE_LIMITS={"failed_authentication": "1/m"})

    fail(app, **{"X-Forwarded-For": first})

    assert fail(app, **{"X-Forwarded-For": second}).status_code == (429 if shared else 401)


def test_a_unix_socket_has_no_address(app):
    assert fail(app, "").status_code == 401


def test_a_limit_can_be_turned_off(app, configure):
    configure(RATE_LIMITS={"failed_authentication": None})

    assert {fail(app).status_code for _ in range(125)} == {401}


class RaisingCache(LocMemCache):
    def add(self, *args, **kwargs):
        raise ConnectionError("redis://:password@cache")


class SilentCache(LocMemCache):
    def add(self, *args, **kwargs):
        return False


@pytest.mark.parametrize("backend", ["RaisingCache", "SilentCache"])
def test_a_cache_outage_is_logged_and_requests_go_on(app, settings, caplog, backend):
    settings.CACHES = {"default": {"BACKEND": f"{__name__}.{backend}"}}

    assert app.tokens()["access_token"]
    assert "the cache failed" in caplog.text
    assert "password" not in caplog.text


class SlowCache(LocMemCache):
    def incr(self, *args, **kwargs):
        time.sleep(0.001)
        return super().incr(*args, **kwargs)


def test_a_large_limit_is_counted_in_blocks_and_holds_under_threads(settings, configure):
    settings.CACHES = {"default": {"BACKEND": f"{__name__}.SlowCache"}}
    configure(RATE_LIMITS={"token": "12000/d"})

    def use_up():
        uses = 0
        with suppress(Refusal):
            while uses < 20_000:
                ratelimits.count("token", "client")
                uses += 1
        return uses

    assert sum(at_once(*[use_up] * 8, connect=False)) + use_up() == 12_000


def test_the_end_of_a_window_is_not_taken_for_an_outage(clock, app, configure, monkeypatch, caplog):
    configure(RATE_LIMITS={"token": "1/s"})
    add = LocMemCache.add
    monkeypatch.setattr(LocMemCache, "add", lambda *args: clock.shift(1) or add(*args))

    app.revoke("t")

    assert "the cache failed" not in caplog.text
