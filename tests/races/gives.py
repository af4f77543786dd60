"""Everything that gives access.

Each function prepares a request, and returns a call that makes it. That call returns None if it
is refused, and otherwise a probe, which says what the new access is worth whenever it is called.
"""

from functools import partial

from connected_apps.models import MemberSession
from tests.races.world import IDP_KEY, SESSIONS
from tests.support.app import App, ok
from tests.support.factories import ResourceServerFactory
from tests.support.user_agent import UserAgent, query_of

#: {name: (function, the options of its World)}
GIVES = {}


def gives(**options):
    return lambda function: GIVES.setdefault(function.__name__, (function, options))


def granted(response):
    assert response.status_code < 500, response.text
    return response.status_code < 300


def worth(app, tokens):
    """The scopes of each token, or None for a token that is not active."""
    names = sorted({"access_token", "refresh_token"} & tokens.keys())
    return tuple(app.introspect(tokens[name]).json().get("scope") for name in names)


def tokens_from(app, request):
    def call():
        response = request()
        return partial(worth, app, response.json()) if granted(response) else None

    return call


def once_redeemed(app, redeem):
    """A probe of a code, which the app redeems as soon as it can."""
    tokens = {}

    def probe():
        if not tokens and granted(response := redeem()):
            tokens.update(response.json())
        return worth(app, tokens)

    return probe


def signed_in(world, session, browser=None):
    """A probe of a session: on a page of the site, and through the API."""
    if browser is None:
        browser = UserAgent()
        browser.cookies["sessionid"] = session["session_token"]
    row = MemberSession.objects.filter(id=session["member_session"]["member_session_id"])

    def probe():
        answer = world.api.post(f"{SESSIONS}/authenticate", session_token=session["session_token"])
        return row.exists(), granted(answer), granted(browser.get("/oauth2/connected-apps"))

    return probe


def allow(browser, page):
    """A member who is asked again, because the page was outdated, allows what is left."""
    response = browser.submit(page, decision="allow")
    is_asked_again = (
        "has changed since you opened" in response.text and 'value="allow"' in response.text
    )
    return browser.submit(response, decision="allow") if is_asked_again else response


def consent_page(world):
    app, browser = world.app, world.browser
    page = app.authorize(scope=world.scope, resource=world.resource, prompt="consent")

    def call():
        response = allow(browser, page)
        assert response.status_code < 500
        code = query_of(response.get("Location", "")).get("code")
        return code and once_redeemed(app, partial(app.exchange, code))

    return call


gives()(consent_page)


@gives()
def consent_again(world):
    assert world.tokens
    return consent_page(world)


@gives()
def consent_by_api(world):
    assert world.sid

    def call():
        response = world.approve()
        code = granted(response) and response.json().get("authorization_code")
        return once_redeemed(world.app, partial(world.app.exchange, code)) if code else None

    return call


@gives()
def device_approval(world):
    app, browser = world.app, world.browser
    codes = app.device_codes(scope=world.scope, resource=world.resource)
    page = browser.get(codes["verification_uri_complete"])

    def call():
        is_done = granted(allow(browser, page))
        return once_redeemed(app, partial(app.poll, codes)) if is_done else None

    return call


@gives()
def code_exchange(world):
    return tokens_from(
        world.app, partial(world.app.exchange, ok(world.approve())["authorization_code"])
    )


@gives()
def device_poll(world):
    assert world.browser
    codes = world.app.device_codes(scope=world.scope, resource=world.resource)
    world.app.answer_device(codes)
    return tokens_from(world.app, partial(world.app.poll, codes))


def refresh(world):
    return tokens_from(world.app, partial(world.app.refresh, world.tokens["refresh_token"]))


gives()(refresh)
GIVES["rotation"] = refresh, {"type": "first_party_public"}


@gives(type="m2m")
def client_credentials(world):
    return tokens_from(world.app, partial(world.app.own_tokens, resource=world.resource))


@gives()
def exchange_by_the_app(world):
    """The app is the service that acts, with a token of another client's."""
    source, origin = ResourceServerFactory(), App()
    source.introspection_clients.add(world.app.id)
    source.exchange_targets.add(world.server)
    code = ok(world.approve(origin, source.url))["authorization_code"]
    return tokens_from(
        world.app, partial(world.app.trade, ok(origin.exchange(code))["access_token"])
    )


@gives()
def exchange_of_the_apps_token(world):
    service = App()
    world.server.introspection_clients.add(service.id)
    world.server.exchange_targets.add(ResourceServerFactory())
    return tokens_from(service, partial(service.trade, world.tokens["access_token"]))


@gives()
def identity_assertion(world):
    claims = {"iss": world.link.trusted_issuer.issuer, "resource": world.resource}
    return tokens_from(world.app, partial(world.app.redeem, IDP_KEY.id_jag(world.app.id, **claims)))


@gives(for_a_session=True)
def session_exchange(world):
    token = world.tokens["access_token"]

    def call():
        response = world.api.post(f"{SESSIONS}/exchange_access_token", access_token=token)
        return signed_in(world, response.json()) if granted(response) else None

    return call


@gives(for_a_session=True)
def sign_in_link(world):
    browser = UserAgent()
    page = browser.get(world.session["sign_in_url"])

    def call():
        response = browser.submit(page, decision="continue")
        assert response.status_code < 500
        return signed_in(world, world.session, browser) if response.status_code == 302 else None

    return call


@gives(for_a_session=True)
def session_extension(world):
    terms = {"session_token": world.session["session_token"], "session_duration_minutes": 600}

    def call():
        is_extended = granted(world.api.post(f"{SESSIONS}/authenticate", **terms))
        return signed_in(world, world.session) if is_extended else None

    return call
