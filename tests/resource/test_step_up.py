"""Demanding a recent or a stronger sign-in (RFC 9470)."""

import re
import time
from datetime import timedelta

import pytest
from django.http import JsonResponse
from django.urls import path
from ninja import NinjaAPI

from connected_apps.adapter import Authentication
from connected_apps.resource.decorators import token_required
from connected_apps.resource.ninja import TokenAuth, send_challenges
from connected_apps.resource.verifier import InvalidToken, Verifier
from connected_apps.testing import access_token
from tests.support.app import ok, verify
from tests.support.host_views import problems
from tests.support.user_agent import callback, query_of


@pytest.fixture(autouse=True)
def _two_factors(configure):
    configure(ADAPTER="tests.support.profiles.TwoLevelAdapter")


def demands(response):
    said = dict(re.findall(r'(\w+)="(.*?)"', response["WWW-Authenticate"]))
    assert (response.status_code, said["error"]) == (401, "insufficient_user_authentication")
    return {name: said[name] for name in ("max_age", "acr_values", "scope") if name in said}


def test_one_action_needs_a_recent_sign_in_which_no_refresh_or_exchange_gives(
    serve, app, agent, member, clock
):
    serve(required_max_age={"refund": 300})
    tokens = app.tokens()
    ok(app.call(tokens["access_token"], "/invoices/refund/", "post"))
    clock.shift(timedelta(minutes=6))

    refreshed = ok(app.refresh(tokens["refresh_token"]))["access_token"]
    for token in (refreshed, ok(app.trade(refreshed))["access_token"]):
        ok(app.call(token, "/invoices/", "post"))
        asked = demands(app.call(token, "/invoices/refund/", "post"))

    assert asked == {"max_age": "300", "scope": "write:documents"}
    login = app.authorize(**asked)["Location"]
    agent.force_login(member.user)
    code = callback(agent.get(query_of(login)["next"]))["code"]
    ok(app.call(ok(app.exchange(code))["access_token"], "/invoices/refund/", "post"))


def test_the_token_and_introspection_say_how_the_member_signed_in(app):
    tokens = app.tokens()

    known = {name: verify(tokens["id_token"]).claims[name] for name in ("auth_time", "acr")}
    assert known.items() <= verify(tokens["access_token"]).claims.items()
    for name in ("access_token", "refresh_token"):
        assert known.items() <= ok(app.introspect(tokens[name])).items()


@pytest.mark.parametrize("where", ["/invoices/", "/plain", "/ninja/a"])
def test_every_kind_of_view_can_demand_both(serve, app, member, where):
    demand = {"max_age": 60, "acr": ["2", "3"]}
    api = NinjaAPI(auth=TokenAuth("read:documents", **demand))
    send_challenges(api)
    api.get("/a", url_name="a")(lambda request: {})
    plain = token_required("read:documents", **demand)(lambda request: JsonResponse({}))
    serve(path("plain", plain), path("ninja/", api.urls), required_max_age=60, required_acr="2 3")
    now = int(time.time())

    def call(*how):
        return app.call(access_token(member, authentication=Authentication(*how)), where)

    ok(call(now, "3"))
    for weak in (call(now, "1"), call(now - 61, "2"), call(None, "2"), call(now)):
        assert demands(weak) == {"max_age": "60", "acr_values": "2 3", "scope": "read:documents"}


def test_a_method_names_head_too(serve, app):
    serve(required_acr={"GET": "2"})
    token = app.tokens()["access_token"]

    assert demands(app.call(token, "/invoices/", "head"))["acr_values"] == "2"
    ok(app.call(token, "/invoices/", "post"))


@pytest.mark.parametrize(("scope", "strict"), [("read:documents", False), ("openid", True)])
def test_an_unmet_acr_leads_to_the_login_page_and_then_fails(app, member, configure, scope, strict):
    configure(STRICT_ACR_VALUES=strict)

    login = query_of(app.authorize(scope=scope, acr_values="2")["Location"])
    app.agent.force_login(member.user)

    assert login["acr_values"] == "2"
    assert callback(app.agent.get(login["next"]))["error"] == "unmet_authentication_requirements"
    assert app.code(scope=scope, acr_values="unknown")


def test_the_verifier(issuer, member):
    how = Authentication(int(time.time()) - 100, "1")
    token = access_token(member, resources=[issuer], authentication=how)
    verifier = Verifier(issuer, issuer, max_age=200)

    verifier.demand(claims := verifier.verify(token), acr="1")

    with pytest.raises(InvalidToken, match="within the last 60") as stale:
        verifier.demand(claims, max_age=60)
    with pytest.raises(InvalidToken, match="stronger") as weak:
        Verifier(issuer, issuer, acr="2").verify(token)
    assert stale.value.challenge.startswith('Bearer error="insufficient_user_authentication"')
    assert stale.value.challenge.endswith('max_age="60"')
    assert weak.value.challenge.endswith('acr_values="2"')


@pytest.mark.parametrize(
    ("attributes", "said"),
    [
        ({"required_max_age": {"refnud": 60}}, "names 'refnud'"),
        ({"required_max_age": "60"}, "whole number"),
        ({"required_acr": "gold"}, "does not list"),
    ],
)
def test_a_demand_that_cannot_work_is_named(serve, attributes, said):
    serve(**attributes)

    assert said in str(problems())


@pytest.mark.parametrize(
    "demand", [{"max_age": 0}, {"acr": ""}, {"acr": 'a"b'}, {"max_age": {"GET": 1}}]
)
def test_the_decorator_refuses_one_at_import(demand):
    with pytest.raises(ValueError, match=r"max_age|acr"):
        token_required("read:documents", **demand)


def test_a_hosts_own_consent_page_says_how_the_member_signed_in(api, app, member):
    request = {"client_id": app.id, "redirect_uri": app.redirect_uri, "response_type": "code"}
    request |= {"scopes": ["email"], "organization_id": "acme", "member_id": member.id}
    how = {"auth_time": int(time.time()), "acr": "2"}

    answer = ok(api.post("/v1/b2b/idp/oauth/authorize", **request, **how, consent_granted=True))

    tokens = ok(app.exchange(answer["authorization_code"], code_verifier=None))
    assert how.items() <= verify(tokens["access_token"]).claims.items()


class TestAsAScope:
    def asks(self, app, demands, **more):
        """What the member is sent to the login page for, or None."""
        url = app.authorize(scope=f"openid {demands}", **more).get("Location", "")
        return query_of(url).get("acr_values", "a sign-in") if "/login/" in url else None

    def test_the_lowest_age_counts(self, clock, app):
        clock.shift(600)

        assert self.asks(app, "connected_apps:max_age:900") is None
        assert self.asks(app, "connected_apps:max_age:300 connected_apps:max_age:900")
        assert self.asks(app, "connected_apps:max_age:300", max_age=900)
        assert self.asks(app, "connected_apps:max_age:900", max_age=300)

    def test_an_acr_is_enforced_even_beside_openid(self, app):
        assert self.asks(app, "connected_apps:acr:1,2") is None
        assert self.asks(app, "connected_apps:acr:2 connected_apps:acr:1,2") == "2"
        assert self.asks(app, "connected_apps:acr:1 connected_apps:acr:%32") == "2"

    def test_it_cannot_weaken_the_parameter(self, app):
        answer = callback(app.authorize(scope="email connected_apps:acr:1", acr_values="2"))

        assert answer["error"] == "invalid_request"

    def test_it_is_never_granted(self, app):
        scope = "read:documents connected_apps:max_age:300"

        assert app.tokens(scope=scope)["scope"] == "read:documents"
