"""Each type that an endpoint can choose is really sent, and is documented."""

from functools import partial

from connected_apps import models
from connected_apps.core.clients import api_keys, client_secrets, lifecycle
from connected_apps.core.events import changes
from connected_apps.core.keys import keyring
from connected_apps.formats import event_types
from connected_apps.testing import access_token, approve, personal_token
from example_project.demo.sample_data import load_admin_role
from tests.consent.test_ticks import allow
from tests.support.app import App, ok
from tests.support.factories import MemberFactory, UserFactory
from tests.support.flows import run_every_flow
from tests.support.management import APPS, ORGANIZATIONS
from tests.support.portal import ask_link
from tests.support.processes import ROOT

ACME = f"{ORGANIZATIONS}/acme"


def edit_every_record(member):
    within = {"organization": member.organization}
    for record, change in (
        (models.Organization(name="New", slug="new"), {"name": "Newer"}),
        (models.Member(user=UserFactory(), **within), {"name": "Named"}),
        (models.OrganizationRole(name="own", **within), {"description": "Own"}),
        (
            models.TrustedIssuer(
                issuer="https://idp.example", jwks_uri="https://idp.example/k", **within
            ),
            {"is_active": False},
        ),
        (models.Resource(id="new", actions=["read"]), {"description": "New"}),
        (models.Role(id="new"), {"description": "New"}),
        (
            models.Scope(id="new", description="Old", permissions={"documents": ["read"]}),
            {"description": "New"},
        ),
        (models.ResourceServer(name="API", url="https://api.example"), {"name": "New"}),
    ):
        changes.save(record, {})
        changes.save(record, change)
        changes.delete(record)
    api_keys.create(key := models.ApiKey(name="Brief"))
    changes.delete(key)
    keyring.revoke(keyring.rotate())


def manage_a_client(api):
    client = App().model
    for step in ("start", "cancel", "start", "complete"):
        getattr(client_secrets, f"{step}_secret_rotation")(client)
    lifecycle.update(client, jwks_uri="https://app.example/jwks")
    client_secrets.remove_secret(client)
    ok(api.delete(f"{APPS}/{client.id}"))


def use_and_abuse_tokens(api, agent):
    app = App(agent, type="first_party_public", full_access_allowed=True)
    token = app.tokens(scope="full_access")["access_token"]
    session = ok(api.post("/v1/b2b/sessions/exchange_access_token", access_token=token))
    ok(api.post("/v1/b2b/sessions/revoke", session_token=session["session_token"]))
    app = App(agent, type="third_party_public", refresh_retry_seconds=0)
    app.tokens(scope="openid")
    spent = app.tokens()["refresh_token"]
    app.refresh(spent), app.refresh(spent)
    app.revoke(app.tokens()["refresh_token"])
    allow(agent, app.authorize(prompt="consent"), "write:documents")
    ok(api.post(f"{APPS}/{app.id}/grants/revoke"))
    return [token, spent, session["session_token"]]


def govern(api, agent):
    load_admin_role()
    MemberFactory(organization=models.Organization.find("acme"), roles=["app_admin"])
    ok(api.put(ACME, third_party_connected_apps_allowed_type="RESTRICTED"))
    for answer in ("decline", "approve"):
        app = App(agent)
        agent.submit(agent.get(ask_link(app.authorize())), reason="Reports")
        request = models.AccessRequest.objects.get(client=app.id)
        ok(api.post(f"{ACME}/access_requests/{request.id}/{answer}"))
    for rule in (
        {"decision": "none", "limits_scopes": True, "scopes": ["read:documents"]},
        {"decision": "blocked", "limits_scopes": False},
        {"decision": "approved"},
    ):
        ok(api.put(f"{ACME}/app_rules/{app.id}", **rule))


def limit_to_a_folder(api, member):
    app, folder = App(), member.organization.folders.create(name="Sales")
    access_token(member, client=app.model, picks={"folders": [folder]})
    personal_token(member, picks={"folders": [folder]})
    details = [{"type": "folders", "identifiers": [str(folder.pk)]}]
    ok(api.put(f"{ACME}/app_rules/{app.id}", authorization_details=details))


def approve_and_deny(api, member):
    app, url = App(), f"{ACME}/members/{member.pk}/approvals"
    token = access_token(member, client=app.model, ask="write:documents")
    ok(api.put(f"{ACME}/app_rules/{app.id}", ask_scopes=["write:documents"]))
    add = partial(app.call, token, method="post", data={"title": "x"})
    approve(add().json()["approval_url"])
    assert [add().status_code, add().status_code] == [201, 403]
    ok(api.post(f"{url}/{ok(api.get(url))['approvals'][0]['approval_id']}/deny"))


def review_an_app(api):
    new = {
        "client_name": "Own",
        "client_type": "third_party",
        "redirect_urls": ["https://a.example/"],
    }
    made = ok(api.post(f"{ACME}/owned_apps", **new))["connected_app"]
    app = f"{ACME}/owned_apps/{made['client_id']}"
    for step, body in (("withdraw", {}), ("send_back", {"reason": "No."}), ("publish", {})):
        review = ok(api.post(f"{app}/submit", scopes=[]))["app_review"]["app_review_id"]
        place = app if step == "withdraw" else f"/v1/connected_apps/reviews/{review}"
        ok(api.post(f"{place}/{step}", **body))


def use_a_service_account(api):
    account = ok(api.post(f"{ACME}/service_accounts", name="CI"))["service_account"]
    path = f"{ACME}/service_accounts/{account['service_account_id']}"
    ok(api.put(path, roles=["viewer"]))
    key = ok(api.post(f"{path}/keys", name="Deploy", scopes=["read:documents"]))["token"]
    ok(api.delete(path))
    return key


def test_every_type_is_sent_and_none_holds_a_secret(
    configure, api, agent, member, webhook, receiver
):
    configure(SESSION_EXCHANGE=True)
    secrets = [*run_every_flow(agent), *use_and_abuse_tokens(api, agent), webhook["secret"]]
    edit_every_record(member)
    manage_a_client(api)
    limit_to_a_folder(api, member)
    approve_and_deny(api, member)
    review_an_app(api)
    govern(api, agent)
    secrets.append(use_a_service_account(api))
    for named in ({"client_id": App().id}, {"organization_id": "acme"}, {"all": True}):
        ok(api.post("/v1/connected_apps/tokens/end", **named))

    events = [request.verified_with(webhook["secret"]) for request in receiver.take()]

    assert {event["type"] for event in events} == set(event_types.FOR_WEBHOOKS)
    assert [secret for secret in secrets if secret in str(events)] == []
    of_one = {event["type"] for event in events if event["data"]["organization_id"]}
    assert of_one == set(event_types.OF_AN_ORGANIZATION)
    page = (ROOT / "docs/webhooks.md").read_text(encoding="utf-8")
    for event in events:
        names = [event["type"], *(f"data.{name}" for name in event["data"])]
        assert [name for name in names if f"`{name}`" not in page] == []


def test_a_client_is_also_named_as_its_tokens_name_it(api, app, webhook, receiver):
    app.tokens()
    models.Client.objects.update(metadata_url="https://app.example/client.json")

    ok(api.post(f"{APPS}/{app.id}/grants/revoke"))

    [data] = [event["data"] for event in receiver.events() if event["type"] == "grant.revoked"]
    assert (data["client_id"], data["oauth_client_id"]) == (
        app.id,
        "https://app.example/client.json",
    )
