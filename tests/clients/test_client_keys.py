"""How a client's public keys get here: pasted, registered or fetched."""

import json
import threading
import time
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from django.contrib.auth.models import Permission
from joserfc.jwk import ECKey

from connected_apps.models import AuditEvent, Client
from tests.support.app import REDIRECT_URI, ok, refusal
from tests.support.console import Console, errors, url
from tests.support.documents import FakeInternet
from tests.support.factories import UserFactory
from tests.support.management import MACHINES
from tests.support.races import at_once
from tests.support.signers import KeyedApp, Signer, rsa_key

KEY = Signer(kid="a")
PEM = KEY.key.as_pem(private=False).decode()
PRIVATE = KEY.key.as_dict(private=True)
JWKS_URI, DOCUMENT = "https://app.example/jwks", "https://app.example/client.json"
BAD_KEYS = [
    (PRIVATE, "private or secret"),
    ({"keys": [KEY.jwk, {**PRIVATE, "use": "enc"}]}, "private or secret"),
    (KEY.key.as_pem(private=True).decode(), "private or secret"),
    ({"kty": "oct", "k": "c2VjcmV0"}, "private or secret"),
    (rsa_key(1024).as_dict(private=False), "this one has 1024"),
    ({"keys": [KEY.jwk] * 21}, "at most 20"),
    ({**KEY.jwk, "y": KEY.jwk["x"]}, "malformed"),
    (ECKey.generate_key("P-384").as_dict(private=False), "no RSA or P-256 key"),
    ({"keys": "x"}, "list of"),
    ("ssh-rsa AAAA", "not a JWKS"),
]


@pytest.fixture
def console(member):
    return Console(UserFactory(is_staff=True, is_superuser=True))


@pytest.fixture
def web(member, monkeypatch):
    return FakeInternet(monkeypatch)


def as_text(keys):
    return keys if isinstance(keys, str) else json.dumps(keys)


def signing(client_id, signer=KEY, agent=None):
    return KeyedApp(agent, {"client_id": client_id, "redirect_uris": [REDIRECT_URI]}, signer=signer)


def register(client, **metadata):
    usual = {"redirect_uris": [REDIRECT_URI], "token_endpoint_auth_method": "private_key_jwt"}
    return client.post("/v1/oauth2/register", usual | metadata, "application/json")


def replace(client, known, **changes):
    headers = {"Authorization": f"Bearer {known['registration_access_token']}"}
    path = f"/v1/oauth2/register/{known['client_id']}"
    return client.put(path, known | changes, "application/json", headers=headers)


class TestPasted:
    @pytest.mark.parametrize(
        "keys",
        [
            KEY.jwks,
            KEY.jwk,
            PEM,
            "\ufeff " + PEM.replace("\n", "\r\n"),
            "\ufeff" + json.dumps(KEY.jwks),
            rsa_key().as_pem(private=False).decode() + PEM,
            {"keys": [{"kty": "OKP"}, {**Signer().jwk, "use": "enc"}, KEY.jwk]},
        ],
        ids=range(7),
    )
    def test_in_the_console_and_the_api(self, console, api, keys):
        page = console.fill("client/add/", name="A", type="m2m", scopes="sync", jwks=as_text(keys))
        made = ok(api.post(MACHINES, scopes=["sync"], jwks=keys))["m2m_client"]

        assert "has no secret" in page.text
        assert "client_secret" not in made
        for client_id in (made["client_id"], Client.objects.get(name="A").id):
            ok(signing(client_id).own_tokens())

    @pytest.mark.parametrize(("keys", "named"), BAD_KEYS, ids=range(len(BAD_KEYS)))
    def test_bad_keys_are_refused_and_kept_nowhere(self, console, api, client, keys, named):
        page = console.fill("client/add/", name="A", type="m2m", jwks=as_text(keys))
        answers = [api.post(MACHINES, scopes=[], jwks=keys), register(client, jwks=keys)]

        assert named in errors(page)
        assert all(each.status_code == 400 and named in each.text for each in answers)
        assert not any(
            PRIVATE["d"] in each.text or "-----END" in each.text for each in (page, *answers)
        )
        assert not Client.objects.exists()

    def test_a_thousand_keys(self, api):
        assert "at most 20" in api.post(MACHINES, scopes=[], jwks={"keys": [KEY.jwk] * 1000}).text

    def test_not_both_and_not_for_a_public_client(self, console, api):
        assert "not both" in api.post(MACHINES, scopes=[], jwks=PEM, jwks_uri=JWKS_URI).text
        public = {"type": "third_party_public", "redirect_uris": REDIRECT_URI, "jwks": PEM}
        assert "cannot keep" in errors(console.fill("client/add/", name="A", **public))

    def test_moving_from_a_secret_to_keys(self, console, api, machine):
        assert "client_has_no_keys" in api.post(f"{MACHINES}/{machine.id}/secrets/remove").text
        console.fill(url(machine.model), jwks=PEM)
        assert "Its secret, or a signature" in console.page(url(machine.model)).text
        ok(machine.own_tokens())

        ok(api.post(f"{MACHINES}/{machine.id}/secrets/remove"))

        assert machine.own_tokens().status_code == 401
        ok(signing(machine.id).own_tokens())
        assert AuditEvent.objects.filter(kind="client.secret_removed").exists()
        assert "jwks" in AuditEvent.objects.get(kind="client.updated").details

    def test_setting_keys_takes_the_permission_for_secrets(self, machine):
        user = UserFactory(is_staff=True)
        user.user_permissions.set(Permission.objects.filter(codename="change_client"))

        Console(user).fill(url(machine.model), name="B", jwks=PEM, jwks_uri=JWKS_URI)

        assert Client.objects.values_list("name", "jwks", "jwks_uri").get() == ("B", None, "")


class TestRegistered:
    def test_it_gets_no_secret_and_can_replace_its_keys(self, client, agent):
        known, successor = register(client, jwks=KEY.jwks).json(), Signer()
        assert "client_secret" not in known
        assert signing(known["client_id"], agent=agent).tokens()

        ok(replace(client, known, jwks=successor.jwks))

        ok(signing(known["client_id"], successor).introspect("x"))
        assert signing(known["client_id"]).introspect("x").status_code == 401
        back = replace(client, known, token_endpoint_auth_method="client_secret_basic")
        assert "has to keep" in back.text

    def test_changing_to_keys_ends_the_secret(self, client, member):
        known = register(client, token_endpoint_auth_method="client_secret_post").json()

        ok(replace(client, known, token_endpoint_auth_method="private_key_jwt", jwks=KEY.jwks))

        assert KeyedApp(known=known).introspect("x").status_code == 401

    @pytest.mark.parametrize(
        "metadata",
        [
            {},
            {"jwks": KEY.jwks, "jwks_uri": JWKS_URI},
            {"jwks_uri": "http://127.0.0.1/jwks"},
            {"jwks": KEY.jwks, "token_endpoint_auth_signing_alg": "HS256"},
            {"jwks": KEY.jwks, "dpop_bound_access_tokens": "yes"},
        ],
    )
    def test_refusals(self, client, db, metadata):
        assert refusal(register(client, **metadata))[1] == "invalid_client_metadata"

    def test_it_cannot_undo_what_an_operator_requires(self, client, console):
        known = register(client, jwks=KEY.jwks).json()
        for is_ticked in (True, False, True):
            console.fill(url(Client.objects.get()), dpop_bound_access_tokens=is_ticked)

        assert ok(replace(client, known))["dpop_bound_access_tokens"] is True

    def test_it_cannot_bring_back_keys_that_an_operator_removed(self, client, console):
        known = register(client, jwks=KEY.jwks).json()
        console.fill(url(Client.objects.get()), jwks="")

        replace(client, known, jwks=None, jwks_uri=JWKS_URI)

        assert not Client.objects.get().has_keys

    @pytest.mark.parametrize("offers_none", [True, False])
    def test_a_metadata_document(self, web, agent, configure, offers_none):
        configure(CLIENT_ID_METADATA_DOCUMENTS=True)
        methods = ["none"] * offers_none + ["private_key_jwt"]
        document = {
            "client_id": DOCUMENT,
            "client_name": "Chat",
            "redirect_uris": [REDIRECT_URI],
            "token_endpoint_auth_method": "private_key_jwt",
            "token_endpoint_auth_methods_supported": methods,
            "token_endpoint_auth_signing_alg": "RS256",
            "jwks_uri": JWKS_URI,
        }
        web.publish(DOCUMENT, document)
        web.publish(JWKS_URI, (signer := Signer("RS256", "k")).jwks)
        app = signing(DOCUMENT, signer, agent)

        assert app.call(app.tokens()["access_token"]).status_code == 200
        assert signing(DOCUMENT).introspect("x").status_code == 401
        assert (signing(DOCUMENT, None).introspect("x").status_code == 200) is offers_none


class TestInADocument:
    @pytest.fixture
    def publish(self, web, configure, clock):
        configure(CLIENT_ID_METADATA_DOCUMENTS=True)

        def publish(**changes):
            document = {"client_id": DOCUMENT, "client_name": "Chat", "jwks": KEY.jwks}
            document |= {"token_endpoint_auth_method": "private_key_jwt"}
            web.publish(DOCUMENT, {**document, "redirect_uris": [REDIRECT_URI], **changes})
            clock.shift(timedelta(days=1, seconds=1))

        publish()
        assert signing(DOCUMENT).push().status_code == 201
        return publish

    def test_a_client_that_never_authorizes_again_still_rotates(self, publish):
        publish(jwks=(successor := Signer()).jwks)

        assert signing(DOCUMENT).introspect("x").status_code == 401
        ok(signing(DOCUMENT, successor).introspect("x"))

    def test_they_outlive_a_short_outage(self, publish, web, clock):
        publish()
        web.pages.clear()

        ok(signing(DOCUMENT).introspect("x"))
        clock.shift(timedelta(hours=1))
        assert signing(DOCUMENT).introspect("x").status_code == 401

    @pytest.mark.parametrize(
        "change",
        [{"token_endpoint_auth_method": "none"}, {"redirect_uris": [REDIRECT_URI, "app:/back"]}],
    )
    def test_it_cannot_become_public(self, publish, change):
        publish(**change)

        assert signing(DOCUMENT, None).push().status_code == 401
        assert not Client.objects.get().is_public


class TestFetched:
    @pytest.fixture
    def works(self, web, client, clock):
        web.publish(JWKS_URI, KEY.jwks)
        client_id = register(client, jwks_uri=JWKS_URI).json()["client_id"]

        def works(signer=KEY, **later):
            clock.shift(timedelta(**later))
            works.answer = signing(client_id, signer).introspect("x")
            return works.answer.status_code == 200

        return works

    def test_it_is_cached_and_follows_a_rotation(self, web, works):
        assert works() and works(minutes=9)  # noqa: PT018
        assert len(web.requests) == 1

        web.publish(JWKS_URI, (successor := Signer(kid="b")).jwks)

        assert works(successor)
        assert not works()

    def test_a_withdrawn_key_ends_with_the_cache(self, web, works):
        assert works()
        web.publish(JWKS_URI, {"keys": []})

        assert not works(minutes=11)
        assert "no RSA or P-256 key" in works.answer.text

    def test_unknown_keys_cause_few_fetches(self, web, works):
        assert not any(works(Signer(kid=str(n)), seconds=1) for n in range(15))
        assert len(web.requests) == 2

    def test_it_outlives_a_short_outage(self, web, works):
        assert works()
        web.publish(JWKS_URI, b"", 503)

        assert works(minutes=30) and works()  # noqa: PT018
        assert len(web.requests) == 2
        assert not works(minutes=41)
        assert "could not be fetched" in works.answer.text

    def test_so_it_does_a_page_that_is_no_key_set_and_a_spent_rate_limit(
        self, web, works, configure
    ):
        assert works()
        web.publish(JWKS_URI, {"error": "maintenance"})
        configure(RATE_LIMITS={"registration": "1/d"})

        assert [works(minutes=11), works(minutes=1)] == [True, True]

    def test_a_weak_key_does_not_spoil_the_others(self, web, works):
        weak = Signer("RS256", key=rsa_key(1024))
        web.publish(JWKS_URI, {"keys": [weak.jwk, KEY.jwk]})

        assert [works(), works(weak)] == [True, False]

    @pytest.mark.django_db(transaction=True)
    def test_requests_at_once_share_one_fetch(self, member):
        fetches = []

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                fetches.append(time.sleep(0.2))
                self.send_response(200)
                self.end_headers()
                self.wfile.write(json.dumps(KEY.jwks).encode())

        with HTTPServer(("127.0.0.1", 0), Handler) as server:
            threading.Thread(target=server.serve_forever, daemon=True).start()
            app = KeyedApp(signer=KEY, jwks_uri=f"http://127.0.0.1:{server.server_port}/")
            answers = at_once(*[lambda: signing(app.id).introspect("x")] * 6)
            server.shutdown()

        assert ([each.status_code for each in answers], len(fetches)) == ([200] * 6, 1)

    def test_a_new_url_forgets_the_old_keys(self, works):
        assert works()
        Client.objects.update(jwks_uri=f"{JWKS_URI}2")

        assert not works()

    def test_a_clients_own_url_has_to_be_public(self, web, works):
        web.addresses = ["10.0.0.1"]

        assert not works()
        assert web.requests == []
        assert "10.0.0.1" not in works.answer.text
        assert "10.0.0.1" in Client.objects.get().refused_requests.get().cause

    @pytest.mark.parametrize(
        ("status", "body", "outcome"),
        [(200, KEY.jwks, 200), (302, KEY.jwks, 401), (200, {**KEY.jwks, "x": "x" * 300_000}, 401)],
        ids=["good", "redirect", "large"],
    )
    def test_an_operators_url_may_be_private(self, member, status, body, outcome):
        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                self.send_response(status)
                self.send_header("Location", "/")
                self.end_headers()
                self.wfile.write(json.dumps(body).encode())

        with HTTPServer(("127.0.0.1", 0), Handler) as server:
            threading.Thread(target=server.handle_request, daemon=True).start()
            app = KeyedApp(signer=KEY, jwks_uri=f"http://127.0.0.1:{server.server_port}/")

            assert app.introspect("x").status_code == outcome
