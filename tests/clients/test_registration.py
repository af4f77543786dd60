"""Dynamic client registration (RFC 7591) and its management (RFC 7592)."""

import json

import pytest

from connected_apps.models import Client, Organization
from tests.support.app import DEVICE_CODE, ISSUER, REDIRECT_URI, App, ok, refusal
from tests.support.console import Console, url
from tests.support.factories import UserFactory
from tests.support.management import APPS
from tests.support.user_agent import Form, callback

URL, JSON = "/v1/oauth2/register", "application/json"
PUBLIC = {"token_endpoint_auth_method": "none", "response_types": ["code"]}
CODE = ["authorization_code", "refresh_token"]
EDITORS = {
    "VS Code": {
        **PUBLIC,
        "client_name": "Visual Studio Code",
        "client_uri": "https://code.visualstudio.com",
        "grant_types": [*CODE, DEVICE_CODE],
        "redirect_uris": [
            "http://127.0.0.1:33418",
            "http://127.0.0.1/",
            "https://vscode.dev/redirect",
        ],
        "application_type": "native",
    },
    "Cursor": {
        **PUBLIC,
        "client_name": "Cursor",
        "grant_types": CODE,
        "redirect_uris": ["cursor://anysphere.cursor-mcp/oauth/callback"],
    },
    "Claude Code": {
        **PUBLIC,
        "client_name": "Claude Code (docs)",
        "grant_types": CODE,
        "redirect_uris": ["http://localhost:53076/callback"],
        "scope": "read:documents",
    },
}


@pytest.fixture
def register(client, db):
    return lambda **metadata: client.post(URL, {"redirect_uris": [REDIRECT_URI], **metadata}, JSON)


def manage(client, method, registered, token=None, **body):
    headers = {"Authorization": f"Bearer {token or registered['registration_access_token']}"}
    return client.generic(
        method.upper(),
        registered["registration_client_uri"],
        json.dumps(body),
        JSON,
        headers=headers,
    )


@pytest.mark.parametrize("metadata", EDITORS.values(), ids=EDITORS)
def test_an_editor_registers_and_connects(register, agent, metadata):
    response = register(**metadata)

    body = response.json()
    assert (response.status_code, response["Cache-Control"]) == (201, "no-store")
    assert all(
        body[name] == metadata[name] for name in ("client_name", "redirect_uris", "grant_types")
    )
    assert "client_secret" not in body
    assert App(agent, body).tokens()["refresh_token"]


def test_it_is_off_by_default(register, client, settings):
    assert (
        ok(client.get("/.well-known/oauth-authorization-server"))["registration_endpoint"]
        == ISSUER + URL
    )
    settings.CONNECTED_APPS = {"ISSUER": ISSUER}

    assert refusal(register())[2] == "dynamic_client_registration_not_enabled"
    assert "registration_endpoint" not in ok(client.get("/.well-known/oauth-authorization-server"))


def test_the_default_is_a_confidential_client_unless_it_is_plainly_native(register, agent):
    body = register().json()

    assert (body["token_endpoint_auth_method"], body["client_secret_expires_at"]) == (
        "client_secret_basic",
        0,
    )
    assert App(agent, body).tokens()
    assert register(redirect_uris=["notes:/cb"]).json()["token_endpoint_auth_method"] == "none"


def test_it_cannot_ask_for_more_than_a_third_party_gets(register):
    wishes = {
        "client_type": "first_party",
        "type": "first_party",
        "full_access_allowed": True,
        "client_id": "mine",
    }

    body = register(grant_types=["client_credentials", "implicit", *CODE], **wishes).json()

    client = Client.objects.get(id=body["client_id"])
    assert (body["grant_types"], client.type, client.full_access_allowed) == (
        CODE,
        "third_party",
        False,
    )
    assert client.id != "mine"


@pytest.mark.parametrize(
    ("metadata", "error"),
    [
        ({"redirect_uris": None}, "invalid_redirect_uri"),
        ({"redirect_uris": ["http://app.example/cb"]}, "invalid_redirect_uri"),
        *(
            ({**PUBLIC, "redirect_uris": [f"{s}:x"]}, "invalid_redirect_uri")
            for s in ("javascript", "data", "file")
        ),
        ({"redirect_uris": [f"{REDIRECT_URI}{n}" for n in range(101)]}, "invalid_redirect_uri"),
        ({"redirect_uris": REDIRECT_URI}, "invalid_client_metadata"),
        ({"grant_types": ["client_credentials"]}, "invalid_client_metadata"),
        ({"response_types": ["token"]}, "invalid_client_metadata"),
        ({"token_endpoint_auth_method": "private_key_jwt"}, "invalid_client_metadata"),
        ({"client_name": 1}, "invalid_client_metadata"),
        ({"client_name": "n" * 256}, "invalid_client_metadata"),
    ],
)
def test_bad_metadata(register, metadata, error):
    assert refusal(register(**metadata))[:2] == (400, error)
    assert not Client.objects.exists()


def test_an_unusable_logo_or_home_page_is_dropped(register):
    response = register(logo_uri="data:image/png;base64,AAAA", client_uri="javascript:alert(1)")

    assert response.status_code == 201
    assert not {"logo_uri", "client_uri"} & response.json().keys()


def test_nor_is_signing_out_an_open_redirect(register, client):
    uri = "https://app.example/out"
    client_id = register(post_logout_redirect_uris=[uri]).json()["client_id"]

    response = client.get(
        "/oauth2/logout", {"client_id": client_id, "post_logout_redirect_uri": uri}
    )

    assert (response.status_code, uri in response.text) == (200, False)


def test_registrations_are_limited_by_address(clock, register, configure):
    configure(RATE_LIMITS={"registration": "2/h"})

    assert [register().status_code for _ in range(3)] == [201, 201, 429]


def test_it_is_marked_unverified_and_its_logo_is_not_loaded(register, agent):
    logo = "https://app.example/logo.png"
    app = App(agent, register(client_name="Notes", logo_uri=logo).json())
    consent, verified = app.authorize().text, App(agent, logo_url=logo).authorize().text
    app.tokens()

    for page in (consent, agent.get("/oauth2/connected-apps").text):
        assert ("Unverified" in page, logo in page) == (True, False)
    assert ("Unverified" in verified, logo in verified) == (False, True)


def test_it_obeys_the_organizations_list(register, agent):
    Organization.objects.update(third_party_apps="RESTRICTED")

    assert "does not allow this app" in App(agent, register().json()).authorize().text


def test_it_cannot_use_us_as_an_open_redirect(register, agent):
    web, native = (
        App(agent, register(redirect_uris=[uri]).json())
        for uri in (REDIRECT_URI, "http://localhost/cb")
    )

    def click(app, **extra):
        return agent.get(
            app.authorization_url(scope="undefined", **extra),
            headers={"Sec-Fetch-Dest": "document"},
        )

    assert click(web, prompt="none").status_code == 400
    assert Form(click(web, response_mode="form_post").text).fields["error"] == "invalid_scope"

    assert (click(web).status_code, "refresh" in click(web).text) == (400, False)
    assert "Go to app.example" in click(web).text
    assert (
        callback(click(native))["error"] == callback(click(App(agent)))["error"] == "invalid_scope"
    )


class TestManagement:
    def test_read_replace_and_delete(self, register, client, agent):
        registered = register(client_name="Old", client_uri="https://app.example").json()
        app = App(agent, registered)
        token = app.tokens()["access_token"]
        assert ok(manage(client, "get", registered))["client_name"] == "Old"

        changed = {
            "client_id": app.id,
            "client_secret": app.secret,
            "redirect_uris": ["https://app.example/new"],
        }
        replaced = ok(manage(client, "put", registered, **changed))
        assert not {"client_name", "client_uri"} & replaced.keys()
        assert replaced["client_secret"] == app.secret
        assert app.authorize().status_code == 400

        assert manage(client, "delete", registered).status_code == 204
        assert manage(client, "get", registered).status_code == app.call(token).status_code == 401

    @pytest.mark.parametrize("method", ["get", "put", "delete"])
    def test_needs_that_clients_own_token(self, register, client, method):
        first, second = register().json(), register().json()
        manual = {"registration_client_uri": f"{URL}/{App().id}", "registration_access_token": ""}

        for response in (
            manage(client, method, first, second["registration_access_token"]),
            manage(client, method, first, first["client_secret"]),
            manage(client, method, manual),
        ):
            assert refusal(response)[:2] == (401, "invalid_token")

    def test_a_disabled_client_cannot_manage_itself(self, register, client):
        registered = register().json()
        Client.objects.update(is_active=False)

        assert manage(client, "delete", registered).status_code == 401

    @pytest.mark.parametrize(
        "change", [{"client_id": "other"}, {"client_secret": "chosen"}, PUBLIC]
    )
    def test_what_it_cannot_change(self, register, client, change):
        registered = register().json()
        body = {"client_id": registered["client_id"], "redirect_uris": [REDIRECT_URI], **change}

        assert refusal(manage(client, "put", registered, **body))[1] == "invalid_client_metadata"

    def test_it_need_not_repeat_its_id_or_its_method(self, register, client):
        registered = register(**PUBLIC).json()

        replaced = ok(manage(client, "put", registered, redirect_uris=[REDIRECT_URI]))

        assert replaced["token_endpoint_auth_method"] == "none"

    @pytest.mark.parametrize("through", ["API", "ORM"])
    def test_it_cannot_undo_what_an_operator_restricted(self, register, client, api, through):
        other = "https://app.example/other"
        wish = {
            "client_name": "Your bank",
            "redirect_uris": [REDIRECT_URI, other],
            "grant_types": [*CODE, DEVICE_CODE],
        }
        registered = register(**wish).json()
        off = {"device_grant_allowed": False, "stays_connected": False}
        if through == "API":
            path = f"{APPS}/{registered['client_id']}"
            ok(api.put(path, client_name="Notes", redirect_urls=[other], **off))
        else:
            Client.objects.update(name="Notes", redirect_uris=[other], **off)

        # Nor by giving it up first.
        ok(manage(client, "put", registered, redirect_uris=[other]))
        answer = ok(manage(client, "put", registered, **wish, client_uri="https://app.example"))

        assert (answer["client_name"], answer["redirect_uris"]) == ("Notes", [other])
        assert (answer["grant_types"], answer["client_uri"]) == (CODE, "https://app.example")
        assert Client.objects.values(*off).get() == off

    def test_it_can_take_up_what_no_operator_has_restricted(self, register, client):
        registered = register().json()
        wish = {"redirect_uris": [REDIRECT_URI], "grant_types": [*CODE, DEVICE_CODE]}

        for metadata in (wish, {**wish, "grant_types": CODE}, wish):
            answer = ok(manage(client, "put", registered, **metadata))
            assert answer["grant_types"] == metadata["grant_types"]


def test_the_answer_says_what_to_ask_for(register, agent):
    chosen = register(scope="read:documents groups full_access").json()

    assert chosen["scope"] == App(agent, chosen).tokens(scope=None)["scope"] == "read:documents"
    assert register().json()["scope"] == "openid email profile read:documents write:documents"


@pytest.mark.parametrize(
    "metadata",
    [
        {"token_endpoint_auth_method": "client_secret_post", "redirect_uris": ["notes:/cb"]},
        {
            "token_endpoint_auth_method": "private_key_jwt",
            "token_endpoint_auth_methods_supported": ["private_key_jwt", "none"],
        },
    ],
)
def test_it_is_told_the_method_that_it_can_have(register, metadata):
    body = register(**metadata).json()

    assert (body["token_endpoint_auth_method"], "client_secret" in body) == ("none", False)


class TestAnOperatorsChanges:
    A, B, C = (f"https://app.example/{name}" for name in "abc")

    @pytest.fixture(autouse=True)
    def _registered(self, register, client, api):
        registered = register(redirect_uris=[self.A, self.B]).json()
        self.put = lambda **metadata: manage(client, "put", registered, **metadata)
        self.operate = lambda **values: ok(api.put(f"{APPS}/{registered['client_id']}", **values))

    def test_a_grant_turned_on_and_off_again_stays_off(self):
        self.operate(device_grant_allowed=True)
        self.operate(device_grant_allowed=False)

        answer = ok(self.put(redirect_uris=[self.A], grant_types=[*CODE, DEVICE_CODE]))

        assert answer["grant_types"] == CODE

    def test_an_added_uri_stays_while_the_clients_own_change(self):
        self.operate(redirect_urls=[self.A, self.B, self.C])

        answer = ok(self.put(redirect_uris=[REDIRECT_URI]))

        assert answer["redirect_uris"] == [REDIRECT_URI, self.C]

    def test_a_uri_added_and_removed_again_stays_out(self):
        self.operate(redirect_urls=[self.A, self.B, self.C])
        self.operate(redirect_urls=[self.A, self.B])

        assert ok(self.put(redirect_uris=[self.A, self.C]))["redirect_uris"] == [self.A]

    def test_a_restricted_client_cannot_lock_itself_out(self):
        self.operate(redirect_urls=[self.A])

        assert refusal(self.put(redirect_uris=[self.C]))[1] == "invalid_redirect_uri"
        assert Client.objects.get().redirect_uris == [self.A]

    def test_the_admin_shows_the_clients_own_values_which_hand_a_field_back(self):
        console = Console(UserFactory(is_staff=True, is_superuser=True))
        self.operate(redirect_urls=[self.A])
        assert f"{self.A} {self.B}" in console.page(url(Client.objects.get())).text

        self.operate(redirect_urls=[self.A, self.B])

        assert "Your changes" not in console.page(url(Client.objects.get())).text
        assert ok(self.put(redirect_uris=[self.C]))["redirect_uris"] == [self.C]


def test_sending_our_answer_back_changes_nothing(register, client):
    registered = register().json()
    before = Client.objects.values("default_scope", "stays_connected").get()

    ok(manage(client, "put", registered, **registered))

    assert Client.objects.values("default_scope", "stays_connected").get() == before


def test_types_may_be_one_string_and_a_logo_anything(register):
    body = register(grant_types=" ".join(CODE), response_types="code", logo_uri={}).json()

    assert body["grant_types"] == CODE
