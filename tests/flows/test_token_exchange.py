"""Token exchange (RFC 8693)."""

from datetime import timedelta

import pytest
from django.test import RequestFactory
from django.views.debug import ExceptionReporter

from connected_apps.core.clients import lifecycle
from connected_apps.core.consent import grants
from connected_apps.models import AccessToken, AuditEvent, Client, Grant, Organization
from connected_apps.resource.exchanger import Exchanger, ExchangeRefused, ProviderUnavailable
from connected_apps.resource.token import authenticate
from tests.support.app import ACCESS_TOKEN, ISSUER, ORGANIZATION, App, ok, refusal, verify
from tests.support.console import ROOT, Console
from tests.support.factories import ResourceServerFactory, UserFactory
from tests.support.processes import free_port
from tests.support.signers import KeyedApp, Signer

MACHINE = {"type": "m2m", "redirect_uris": []}


def service_for(target, kind=App, **fields):
    """A resource server that may call `target`, as its client."""
    service = kind(**{"name": "Relay", **fields})
    service.server = ResourceServerFactory()
    service.server.introspection_clients.add(service.id)
    service.server.exchange_targets.add(target)
    return service


@pytest.fixture
def site(member):
    return ResourceServerFactory(url=ISSUER)


@pytest.fixture
def relay(site):
    return service_for(site)


@pytest.fixture
def subject(app, relay):
    return app.tokens(resource=relay.server.url)["access_token"]


def traded(client, token, **extra):
    return ok(client.trade(token, **extra))["access_token"]


def inspect(token):
    console = Console(UserFactory(is_staff=True, is_superuser=True))
    return console.post(f"{ROOT}/tokeninspector/", {"token": token}).text


@pytest.mark.parametrize("fields", [{}, MACHINE, {"type": "first_party"}])
@pytest.mark.parametrize("target", ["resource", "audience", "implied"])
def test_a_service_acts_for_the_member(app, site, member, clock, fields, target):
    relay = service_for(site, **fields)
    subject = app.tokens(resource=relay.server.url)["access_token"]
    clock.shift(timedelta(minutes=20))

    answer = ok(relay.trade(subject, **{target: ISSUER}))

    old, new = verify(subject).claims, verify(answer["access_token"]).claims
    assert answer["issued_token_type"] == ACCESS_TOKEN
    assert not {"refresh_token", "id_token"} & answer.keys()
    assert answer["scope"] == "openid profile email read:documents write:documents"
    assert all(new[name] == old[name] for name in ("sub", ORGANIZATION, "exp", "auth_time"))
    assert (new["client_id"], new["act"]) == (relay.id, {"sub": relay.id})
    assert relay.server.url not in new["aud"]
    assert ok(relay.introspect(answer["access_token"]))["act"] == new["act"]
    assert [app.call(each).status_code for each in (subject, answer["access_token"])] == [401, 200]
    event = AuditEvent.objects.get(kind="token.exchanged")
    assert (event.actor, event.details["act"]) == (f"client:{relay.id}", new["act"])
    assert (event.client_id, event.organization_id) == (app.id, member.organization_id)


def test_each_hop_nests_up_to_a_depth(app, site, django_assert_num_queries):
    services = [service_for(site)]
    for _ in range(4):
        services.insert(0, service_for(services[0].server))
    token = app.tokens(resource=services[1].server.url)["access_token"]
    too_long = app.tokens(resource=services[0].server.url)["access_token"]
    for near, far in zip(services[1:], services, strict=False):
        token, too_long = traded(near, token), traded(far, too_long)
    request = RequestFactory().get("/api/", headers={"Authorization": f"Bearer {token}"})

    with django_assert_num_queries(2):
        auth = authenticate(request)

    assert [client.id for client in auth.actors] == [each.id for each in services[:0:-1]]
    assert auth.granted_client.id == app.id
    assert auth.claims["act"]["act"]["act"]["act"] == {"sub": services[1].id}
    assert "4 exchanges already" in services[4].trade(too_long).text


def test_nothing_is_allowed_by_default(app, relay, subject, agent, machine):
    stranger, elsewhere = App(agent), ResourceServerFactory()
    unbound = app.tokens()
    of_machine = ok(machine.own_tokens(resource=relay.server.url))["access_token"]
    issued = AccessToken.objects.count()

    unknown = relay.trade("a.b.c").json()["error_description"]
    for client, token in [
        (stranger, subject),
        *((relay, unbound[name]) for name in ("access_token", "refresh_token", "id_token")),
        (relay, of_machine),
    ]:
        assert refusal(client.trade(token, resource=ISSUER))[:2] == (400, "invalid_request")
        assert client.trade(token, resource=ISSUER).json()["error_description"] == unknown
    for urls in (elsewhere.url, [ISSUER, elsewhere.url], relay.server.url, "https://x.example"):
        assert refusal(relay.trade(subject, resource=urls))[1] == "invalid_target"
    relay.server.exchange_targets.clear()
    assert refusal(relay.trade(subject, resource=ISSUER))[1] == "invalid_request"
    assert AccessToken.objects.count() == issued
    assert not AuditEvent.objects.filter(kind="token.exchanged").exists()


def test_a_public_client_cannot_speak_for_a_server(app, site):
    relay = service_for(site, type="third_party_public")

    assert relay.trade(app.tokens(resource=relay.server.url)["access_token"]).status_code == 400


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"subject_token": None}, "subject_token parameter is missing"),
        ({"subject_token_type": None}, "subject_token_type parameter is missing"),
        ({"subject_token_type": "urn:ietf:params:oauth:token-type:id_token"}, "only token type"),
        ({"requested_token_type": "urn:ietf:params:oauth:token-type:refresh_token"}, "only token"),
        ({"actor_token": "x"}, "no actor_token"),
        ({"scope": "phone"}, "lacks the scope phone"),
        ({"scope": "offline_access"}, "lacks the scope"),
    ],
)
def test_a_bad_request_names_its_cause(relay, subject, change, named):
    assert named in relay.trade(subject, **change).json()["error_description"]


def test_the_scope_is_what_the_token_its_server_and_the_target_all_allow(app, relay, site):
    wide = app.tokens(resource=[relay.server.url, ISSUER])["access_token"]
    asked = "read:documents write:documents phone"

    assert ok(relay.trade(wide, scope=asked))["scope"] == "read:documents write:documents"
    relay.server.scopes.set(["read:documents"])
    assert ok(relay.trade(wide, scope=asked))["scope"] == "read:documents"
    site.scopes.set(["write:documents"])
    assert refusal(relay.trade(wide, scope=asked))[1] == "invalid_scope"


def test_full_access_is_passed_on_as_what_it_stands_for(agent, relay):
    own = App(agent, type="first_party", full_access_allowed=True)
    subject = own.tokens(scope="full_access", resource=relay.server.url)["access_token"]

    token = traded(relay, subject)

    assert ok(relay.introspect(token))["scope"] == "read:documents write:documents"
    Client.objects.update(full_access_allowed=False)
    assert own.call(token).status_code == 403


@pytest.mark.parametrize(
    "end",
    [
        lambda app, first, subject: app.revoke(subject),
        lambda app, first, subject: grants.revoke(Grant.objects.get()),
        lambda app, first, subject: Client.objects.filter(pk=app.id).update(is_active=False),
        lambda app, first, subject: Client.objects.filter(pk=first.id).update(is_active=False),
        lambda app, first, subject: lifecycle.delete(first.model),
        lambda app, first, subject: first.server.exchange_targets.clear(),
        lambda app, first, subject: first.server.introspection_clients.clear(),
        lambda app, first, subject: first.server.delete(),
        lambda app, first, subject: Organization.objects.update(is_active=False),
        lambda app, first, subject: Organization.objects.get().allowed_clients.remove(first.id),
        lambda app, first, subject: Organization.objects.get().allowed_clients.remove(app.id),
    ],
    ids=range(11),
)
def test_it_hangs_from_all_that_it_came_through(app, relay, member, end):
    first = service_for(relay.server)
    Organization.objects.update(third_party_apps="RESTRICTED")
    member.organization.allowed_clients.set([app.id, first.id, relay.id])
    subject = app.tokens(resource=first.server.url)["access_token"]
    middle = traded(first, subject)
    token = traded(relay, middle)
    ok(app.call(token))

    end(app, first, subject)

    assert app.call(token).status_code == app.userinfo(token).status_code == 401
    assert not relay.is_active(token)
    assert refusal(relay.trade(middle))[1] == "invalid_request"


@pytest.mark.parametrize("loses", ["role", "server's scope"])
def test_it_shrinks_with_them(app, relay, subject, member, loses):
    token = traded(relay, subject)

    member.roles.set(["viewer"]) if loses == "role" else relay.server.scopes.set(["read:documents"])

    assert [app.call(token, method=each).status_code for each in ("get", "post")] == [200, 403]


def test_the_organizations_policy_applies_to_a_third_party_service(app, site, relay, member):
    own = service_for(site, **MACHINE, access_token_template='{"by": {{ client.client_name }} }')
    Organization.objects.update(third_party_apps="RESTRICTED")
    member.organization.allowed_clients.set([app.id])
    subject = app.tokens(resource=[relay.server.url, own.server.url])["access_token"]

    assert "does not allow this client" in relay.trade(subject).text
    assert verify(traded(own, subject)).claims["by"] == "Relay"


@pytest.mark.parametrize("type", ["third_party", "third_party_public"])
def test_a_client_narrows_its_own_token(agent, site, type):
    app, other = App(agent, type=type), ResourceServerFactory()
    wide = app.tokens()["access_token"]

    token = traded(app, wide, scope="read:documents", resource=ISSUER)

    assert "act" not in verify(token).claims
    assert [app.call(token, method=each).status_code for each in ("get", "post")] == [200, 403]
    assert refusal(app.trade(token, resource=other.url))[1] == "invalid_target"
    assert refusal(app.trade(token, scope="write:documents"))[1] == "invalid_scope"
    assert ISSUER in verify(traded(app, token)).claims["aud"]
    app.revoke(wide)
    assert not app.is_active(token)


def test_so_does_a_machine(machine):
    token = traded(machine, ok(machine.own_tokens())["access_token"], scope="sync")

    assert ok(machine.introspect(token))["scope"] == "sync"


def test_a_binding_is_never_dropped(agent, site):
    app, relay = KeyedApp(agent, dpop=Signer()), service_for(site, KeyedApp)
    subject = app.tokens(resource=relay.server.url)["access_token"]

    assert refusal(relay.trade(subject))[1] == "invalid_dpop_proof"
    for proof in ("", Signer().proof("POST", "/v1/oauth2/token")):
        assert refusal(app.trade(subject, proof=proof))[1] == "invalid_dpop_proof"
    relay.dpop = Signer()
    ok(relay.call(traded(relay, subject)))
    assert verify(traded(app, subject)).claims["cnf"] == {"jkt": app.dpop.jkt}


def test_the_inspector_explains(app, relay, subject):
    token = traded(relay, subject)

    assert f"Relay, for {ISSUER}" in inspect(subject)
    assert "bound to a resource server" in inspect(app.tokens()["access_token"])
    assert "Notes</a> → Relay" in inspect(token)
    app.revoke(subject)
    assert "exchanged from a token that no longer works" in inspect(token)


@pytest.mark.parametrize("alg", [None, "ES256", "PS256"])
def test_the_helper_keeps_a_token_until_it_expires(issuer, app, clock, alg):
    target, signer = ResourceServerFactory(), alg and Signer(alg)
    relay = service_for(target, KeyedApp, signer=signer, access_token_expiry_minutes=1)
    pem = signer and signer.key.as_pem(private=True).decode()
    exchanger = Exchanger(issuer, relay.id, relay.secret, private_key=pem)
    one, two = (app.tokens(resource=relay.server.url)["access_token"] for _ in range(2))

    first = exchanger.exchange(one, target.url)

    assert exchanger.exchange(one, target.url) == first
    assert first not in (
        exchanger.exchange(two, target.url),
        exchanger.exchange(one, target.url, "email"),
    )
    clock.shift(timedelta(seconds=55))
    assert exchanger.exchange(one, target.url) != first
    with pytest.raises(ExchangeRefused, match="has to be") as refused:
        exchanger.exchange(one, relay.server.url)
    assert refused.value.error == "invalid_target"


def test_an_imported_client_does_not_inherit_a_deleted_ones_rights(app, site):
    old = service_for(site, **MACHINE)
    subject = app.tokens(resource=old.server.url)["access_token"]
    ok(old.trade(subject))

    lifecycle.delete(old.model)

    assert App(id=old.id, **MACHINE).trade(subject).status_code == 400


def test_revoking_all_of_a_services_grants_ends_what_it_exchanged(api, relay, subject):
    token = traded(relay, subject)

    ok(api.post(f"/v1/connected_apps/clients/{relay.id}/grants/revoke"))

    assert not relay.is_active(token)


def test_a_token_in_its_last_second_is_not_exchanged(app, relay, clock):
    subject = app.tokens(resource=relay.server.url)["access_token"]
    clock.shift(timedelta(seconds=3598.5))

    assert "has expired" in relay.trade(subject).text


def test_the_helper_keeps_its_secrets_out_of_an_error_report():
    secret, token = "s3cret" * 2, "t0ken" * 2
    exchanger = Exchanger(f"http://127.0.0.1:{free_port()}", "id", secret)

    with pytest.raises(ProviderUnavailable) as raised:
        exchanger.exchange(token, ISSUER)

    report = ExceptionReporter(None, raised.type, raised.value, raised.tb.tb_next)
    assert not any(each in report.get_traceback_html() for each in (secret, token))
