"""Run by test_product.py, under the product's settings."""

import pytest
from django.core.management import call_command
from drf_spectacular.settings import spectacular_settings
from organizations.models import Organization as Team

from connected_apps.models import Organization, Resource, Role, Scope
from connected_apps.sync import sync_member
from connected_apps.testing import access_token
from tests.hosts.product.models import Invoice
from tests.support.app import App, ok
from tests.support.factories import PASSWORD, UserFactory
from tests.support.user_agent import UserAgent, callback

pytestmark = pytest.mark.django_db(transaction=True)


@pytest.fixture
def user(signing_key):
    Resource.objects.create(id="invoices", actions=["read", "create", "refund"])
    Role.objects.create(id="admin", permissions={"invoices": ["*"]})
    Role.objects.create(id="clerk", permissions={"invoices": ["read", "create"]})
    for name in ("read", "create", "refund"):
        Scope.objects.create(id=f"{name}:invoices", permissions={"invoices": [name]})
    acme, other = (Team.objects.create(name=name) for name in ("Acme", "Other"))
    acme.add_user(user := UserFactory())
    Invoice.objects.bulk_create(
        [Invoice(pk=101, organization=acme), Invoice(pk=102, organization=other)]
    )
    return user


def test_checks_pass_and_the_schema_has_no_warning(user, tmp_path):
    call_command("check", fail_level="WARNING", databases=["default"])
    call_command("spectacular", "--validate", "--fail-on-warn", "--file", tmp_path / "schema.yml")


def test_tokens_and_sessions_share_the_viewset(user):
    app = App(agent := UserAgent())
    login = agent.get(app.authorize(scope="read:invoices create:invoices")["Location"])
    consent = agent.get(agent.submit(login, login=user.username, password=PASSWORD)["Location"])
    code = callback(agent.submit(consent, decision="allow"))["code"]
    token = ok(app.exchange(code))["access_token"]

    invoices = [{"id": 101, "is_refunded": False}]
    assert ok(app.call(token, "/api/invoices/")) == ok(agent.get("/api/invoices/")) == invoices
    assert app.call(token, "/api/invoices/102/").status_code == 404
    assert app.call(token, "/api/invoices/", "post").status_code == 201
    assert app.call(token, "/api/invoices/101/refund/", "post").status_code == 403
    assert app.call(token, "/api/invoices/101/", "delete").status_code == 403
    refunder = app.tokens(scope="refund:invoices")["access_token"]
    assert ok(app.call(refunder, "/api/invoices/101/refund/", "post")) == {}

    team = Team.objects.get(name="Acme")
    team.is_active = False
    team.save()
    assert app.call(token, "/api/invoices/").status_code == 401


def test_an_organization_that_is_no_tenant_gets_no_data(user):
    member = sync_member(user, "elsewhere", roles=["admin"])

    assert App().call(access_token(member), "/api/invoices/").status_code == 403
    assert Organization.objects.count() == 3


def test_authorize_in_swagger(user, issuer, page, monkeypatch):
    redirect_uri = f"{issuer}/static/drf_spectacular_sidecar/swagger-ui-dist/oauth2-redirect.html"
    app = App(type="third_party_public", redirect_uris=[redirect_uri])
    ours = {
        "SWAGGER_UI_SETTINGS": {"oauth2RedirectUrl": redirect_uri},
        "SWAGGER_UI_OAUTH2_CONFIG": {"clientId": app.id, "usePkceWithAuthorizationCodeGrant": True},
    }
    for name, value in ours.items():
        monkeypatch.setattr(spectacular_settings, name, value)

    page.goto(f"{issuer}/docs/")
    page.click(".auth-wrapper .authorize")
    page.click(".scopes label:has-text('read:invoices')")
    with page.expect_popup() as opened:
        page.click(".auth-container:has(.scopes) button.authorize")
    popup = opened.value
    popup.fill("[name=login]", user.username)
    popup.fill("[name=password]", PASSWORD)
    popup.click("button[type=submit]")
    popup.click("button[value=allow]")
    page.wait_for_selector(".auth-container h6:has-text('Authorized')")
    page.click(".auth-container:has(h6) .btn-done")
    page.click("#operations-api-api_invoices_list")
    page.click(".try-out__btn")
    with page.expect_response("**/api/invoices/") as called:
        page.click(".execute")

    assert called.value.request.headers["authorization"].startswith("Bearer ")
    assert called.value.json() == [{"id": 101, "is_refunded": False}]
