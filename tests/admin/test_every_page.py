import pytest
from django.contrib import admin
from django.db import connection
from django.test import Client as HttpClient
from django.test.utils import CaptureQueriesContext
from django.urls import include, path

from connected_apps import models
from connected_apps.admin import register
from connected_apps.core.clients import api_keys, client_secrets, lifecycle
from connected_apps.core.deliveries import endpoints
from connected_apps.core.developers import apps, reviews
from connected_apps.core.keys import keyring
from connected_apps.core.personal import making, service_accounts
from tests.support.app import App
from tests.support.console import ROOT, Console, url
from tests.support.factories import (
    MemberFactory,
    OrganizationFactory,
    ResourceServerFactory,
    UserFactory,
)
from tests.support.user_agent import UserAgent

MARKUP = "<script>alert(1)</script>"
REGISTERED = [m for m in admin.site._registry if m._meta.app_label == "connected_apps"]
OPERATIONS = [
    ("AccessRequest", "approve", "decide_accessrequest"),
    ("AccessRequest", "decline", "decide_accessrequest"),
    ("AppReview", "publish", "decide_appreview"),
    ("AppReview", "send_back", "decide_appreview"),
    ("Client", "verify", "decide_appreview"),
    ("Client", "unverify", "decide_appreview"),
    ("Client", "set_owner", "rotate_client_secret"),
    ("Client", "start_rotation", "rotate_client_secret"),
    ("Client", "complete_rotation", "rotate_client_secret"),
    ("Client", "cancel_rotation", "rotate_client_secret"),
    ("Client", "remove_secret", "rotate_client_secret"),
    ("Client", "disable", "disable_client"),
    ("Client", "enable", "disable_client"),
    ("Client", "revoke_grants", "revoke_client_grants"),
    ("Client", "end_tokens", "end_client_tokens"),
    ("Organization", "end_tokens", "end_organization_tokens"),
    ("SigningKey", "end_tokens", "end_all_tokens"),
    ("Member", "export", "export_person"),
    ("Member", "erase", "erase_person"),
    ("Delivery", "resend", "resend_delivery"),
    ("Grant", "revoke", "revoke_grant"),
    ("MemberSession", "revoke", "revoke_membersession"),
    ("PersonalToken", "revoke", "revoke_personaltoken"),
    ("SigningKey", "revoke", "revoke_signingkey"),
    ("SigningKey", "rotate", "rotate_signingkey"),
    ("WebhookEndpoint", "rotate_secret", "rotate_webhook_secret"),
    ("WebhookEndpoint", "send_test", "change_webhookendpoint"),
]

other_site = admin.AdminSite(name="other")
register(other_site)
urlpatterns = [path("other/", other_site.urls), path("", include("connected_apps.urls"))]


def add_webhook_and_session(name, app):
    endpoint = models.WebhookEndpoint(
        url="https://hooks.example", name=name, event_types=["role.deleted"]
    )
    endpoints.create(endpoint)
    endpoints.send_test(endpoint)
    models.Authorization.objects.get(grant__client=app.id).member_sessions.create(
        token_digest=app.id, custom_claims={"note": name}, expires_at="2999-01-01T00:00Z"
    )


def populate(name):
    member = MemberFactory(name=name, organization__name=name, roles=["editor", "viewer"])
    app = App(UserAgent(member.user), name=name, description=name)
    token = app.tokens()["access_token"]
    ResourceServerFactory(name=name)
    add_webhook_and_session(name, app)
    issuer = models.TrustedIssuer.objects.create(organization=member.organization, issuer=name)
    issuer.subjects.create(member=member, subject=name)
    member.organization_roles.create(organization=member.organization, name="own", description=name)
    member.organization.app_rules.create(client=app.model, scope_cap="read:documents")
    member.access_requests.create(client=app.model, reason=name, expires_at="2999-01-01T00:00Z")
    api_keys.create(models.ApiKey(name=name))
    service_accounts.save(models.ServiceAccount(organization=member.organization, name=name))
    making.make(member, name, ["read:documents"])
    app.model.reviews.create(values={"name": name}, earlier={"name": name}, reason=name)
    for model in (models.Resource, models.Role, models.Scope, models.CustomAttribute):
        model.objects.create(id=f"entry{model.objects.count()}", description=name)
    return app, token


def every_page():
    for model in REGISTERED:
        yield f"{ROOT}/{model._meta.model_name}/"
        if not model._meta.proxy:
            yield from (url(obj) for obj in model.objects.all())


def test_the_table_above_has_every_operation():
    found = {
        (model.__name__, name)
        for model in REGISTERED
        for name in getattr(admin.site.get_model_admin(model), "_operations", ())
    }

    assert found == {operation[:2] for operation in OPERATIONS}


@pytest.mark.parametrize(("model", "name", "permission"), OPERATIONS)
def test_an_operation_is_post_only_and_has_its_own_permission(app, staff, model, name, permission):
    app.tokens()
    add_webhook_and_session("Name", app)
    making.make(models.Member.objects.get(), "Name", ["read:documents"])
    if name in ("complete_rotation", "cancel_rotation"):
        client_secrets.start_secret_rotation(app.model)
    if name == "remove_secret":
        lifecycle.update(app.model, jwks_uri="https://app.example/jwks")
    models.Member.objects.get().access_requests.create(
        client=app.model, expires_at="2999-01-01T00:00Z"
    )
    if name == "enable":
        lifecycle.update(app.model, is_active=False)
    if model == "AppReview":
        made = {"name": "Own", "redirect_uris": ["https://own.example/"]}
        reviews.submit(apps.create(models.Organization.objects.get(), "third_party", **made)[0], [])
    if name in ("verify", "unverify", "set_owner"):
        publication = "verified" if name == "unverify" else ""
        models.Client.objects.update(
            creation_method="dynamic_registration", publication=publication
        )
    obj = getattr(models, model).objects.get()
    page, action = (url(obj), url(obj, name))
    if name == "rotate":
        page, action = f"{ROOT}/signingkey/", f"{ROOT}/signingkey/rotate/"
    if (model, name) == ("SigningKey", "end_tokens"):
        page, action = f"{ROOT}/signingkey/", f"{ROOT}/signingkey/end_tokens/"
    others = {each[2] for each in OPERATIONS} - {permission}
    view_only, everything_else, permitted = (
        staff(),
        staff("change_client", *others),
        staff(permission),
    )
    forged = HttpClient(enforce_csrf_checks=True)
    forged.force_login(permitted.user)
    confirmed = {"confirmed": "yes", "reason": "No.", "new_owner": "acme"}
    events = models.AuditEvent.objects.count()

    assert permitted.get(action, confirmed).status_code == 302
    for refused in (view_only, everything_else, forged):
        assert refused.post(action, confirmed).status_code == 403
    assert action not in view_only.page(page).text
    assert models.AuditEvent.objects.count() == events

    assert action in permitted.page(page).text
    permitted.post(action, confirmed)
    assert models.AuditEvent.objects.count() > events


def test_view_only_staff_can_open_every_page_and_others_none(member, staff):
    populate("Name")
    viewer, outsider = staff(), Console(UserFactory(is_staff=True))

    for page in every_page():
        assert viewer.get(page).status_code == 200
        assert outsider.get(page).status_code == 403


def test_markup_stays_text_on_every_page(console):
    app, token = populate(MARKUP)

    pages = [console.page(page) for page in every_page()]
    pages += [
        console.page(url(app.model, "delete")),
        console.operate(app.model, "start_rotation"),
        console.post(url(app.model, "disable")),
        console.post(url(models.Grant.objects.get(), "revoke")),
        console.post(f"{ROOT}/tokeninspector/", {"token": token}),
        app.agent.get("/oauth2/connected-apps"),
    ]

    assert [page.wsgi_request.path for page in pages if MARKUP in page.text] == []
    assert all("&lt;script&gt;" in page.text for page in pages[-6:])


def test_lists_make_a_constant_number_of_queries(console):
    def count():
        counts = {}
        for model in REGISTERED:
            console.page(f"{model._meta.model_name}/")
            with CaptureQueriesContext(connection) as queries:
                console.page(f"{model._meta.model_name}/")
            counts[model.__name__] = len(queries)
        return counts

    populate("First")
    keyring.revoke(keyring.rotate())
    before = count()
    for _ in range(3):
        populate("More")
    keyring.revoke(keyring.rotate())

    assert count() == before


@pytest.mark.urls(__name__)
def test_a_custom_admin_site_links_only_to_itself(console):
    app, _ = populate("Name")

    for page in every_page():
        assert 'href="/admin' not in console.page(page.replace("/admin/", "/other/")).text
    response = console.post(url(app.model, "enable").replace("/admin/", "/other/"))
    assert response["Location"].startswith("/other/")


def test_the_toolkits_entries_are_hidden_by_a_setting(console, configure):
    from oauth2_provider.models import Application

    assert "oauth2_provider" not in console.page("/admin/").text
    configure(HIDE_TOOLKIT_ADMIN=False)
    site = admin.AdminSite(name="third")
    site.register(Application)
    register(site)
    assert site.is_registered(Application)


def test_the_audit_log_is_filtered_and_read_only(console):
    (app, _), _ = populate("First"), populate("Second")
    organization = models.Organization.objects.get(name="First")

    def kinds(**query):
        return sorted(
            event.kind for event in console.page("auditevent/", **query).context["cl"].result_list
        )

    assert kinds(client=app.id) == ["client.created", "grant.created"]
    own = ["grant.created", "personal_token.created", "service_account.created"]
    assert kinds(organization=f" {organization.id} ") == own
    assert kinds(kind="api_key.created") == ["api_key.created"] * 2
    assert kinds(created_at__lt="2000-01-01 00:00Z") == []
    event = models.AuditEvent.objects.first()
    assert console.remove(event).status_code == console.post(url(event)).status_code == 403


def test_a_filter_lists_only_a_few_of_many_organizations(console):
    OrganizationFactory.create_batch(30)

    page = console.page("member/").text

    assert page.count("?organization=") == 20
    assert "Or paste an ID" in page


@pytest.mark.parametrize(
    "path",
    [
        "client/%00/change/",
        "member/?q=%00",
        "grant/?client=%00",
        "auditevent/?kind=%00",
        "member/?roles__id__exact=%00",
    ],
)
def test_a_nul_in_a_url_is_no_server_error(console, path):
    assert console.get(f"{ROOT}/{path}").status_code in (200, 302, 400)
