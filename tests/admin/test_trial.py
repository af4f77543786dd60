"""“Try it”, on a client's page."""

import html
import re
import time
from datetime import timedelta

import pytest
from django.contrib.auth.models import Permission
from django.db.models import F

from connected_apps import signals
from connected_apps.core.clients import lifecycle
from connected_apps.core.deliveries import endpoints
from connected_apps.core.directory import organizations
from connected_apps.models import (
    AccessToken,
    AuditEvent,
    Client,
    Delivery,
    Grant,
    Organization,
    WebhookEndpoint,
)
from tests.support.app import DEVICE_CODE, EVERYTHING, ISSUER, App, encode, ok, verify
from tests.support.console import url
from tests.support.factories import MemberFactory
from tests.support.user_agent import Form, UserAgent, callback


def operator(member):
    member.user.is_staff = True
    member.user.save()
    allowed = Permission.objects.filter(codename__in=["view_client", "try_client"])
    member.user.user_permissions.set(allowed)
    return UserAgent(member.user)


@pytest.fixture
def admin(member):
    return operator(member)


def ask(admin, app, scope=EVERYTHING, **more):
    query = encode({"ask": 1, "scope": scope.split(), **more})
    return admin.get(f"{url(app.model, 'try')}?{query}", follow=True)


def start(admin, app, fields=None, **wishes):
    page = admin.submit(ask(admin, app, **wishes), decision="allow", **fields or {})
    assert page.status_code == 200
    return page


def token_of(page):
    return Form(page.text).fields["access_token"]


def complaint(admin, response):
    assert response.status_code == 302
    return html.unescape(admin.get(response["Location"]).text)


@pytest.mark.parametrize("type", ["third_party", "third_party_public", "first_party"])
def test_each_step_is_shown_and_the_token_works(admin, agent, member, type):
    app = App(agent, type=type)
    before = Client.objects.values().get()

    page = start(admin, app)

    text, token = html.unescape(page.text), token_of(page)
    assert verify(token).claims["sub"] == member.id
    assert app.call(token).status_code == 200
    assert f"{ISSUER}/oauth2/authorize?" in text
    for endpoint in ("token", "userinfo", "introspect"):
        assert f"curl {ISSUER}/v1/oauth2/{endpoint}" in text
    assert f'"email": "{member.user.email}"' in text
    assert '"active": true' in text
    assert "no-store" in page["Cache-Control"]
    assert Client.objects.values().get() == before


def test_refresh_and_revoke(admin, public_app):
    first = start(admin, public_app)

    second = admin.submit(first, step="refresh")
    assert token_of(second) != token_of(first)
    assert public_app.is_active(token_of(second))
    third = admin.submit(second, step="revoke")

    assert "The token no longer works" in third.text
    assert not any(public_app.is_active(token_of(page)) for page in (first, second))


def test_a_trial_sends_no_webhook(admin, app):
    endpoints.create(WebhookEndpoint(url="https://hooks.example"))

    admin.submit(admin.submit(start(admin, app), step="refresh"), step="revoke")

    assert not Delivery.objects.exists()


def test_the_wishes_and_the_ticks_decide_the_token(admin, app, member):
    consent = ask(admin, app, "read:documents write:documents", resource=ISSUER)
    fields = Form(consent.text).fields | {"decision": "allow"}
    del fields[f"allow:{member.id}:write:documents"]

    claims = verify(token_of(admin.post(consent.wsgi_request.get_full_path(), fields))).claims

    assert claims["scope"] == "read:documents"
    assert ISSUER in claims["aud"]


def test_the_client_gains_nothing_and_the_real_grant_is_untouched(admin, app, agent):
    real = app.tokens(scope="openid")["access_token"]
    page = start(admin, app)

    silent = app.authorize(scope="read:documents", prompt="none")
    assert callback(silent)["error"] == "consent_required"
    assert "Read your documents" not in agent.get("/oauth2/connected-apps").text
    admin.submit(page, step="end")
    assert app.is_active(real)


def test_it_is_audited(admin, app, member):
    admin.submit(start(admin, app), step="end")

    events = AuditEvent.objects.filter(kind__regex="^(trial|grant)").order_by("id")
    who = f"user:{member.user.pk}", app.id
    assert list(events.values_list("kind", "actor", "client_id")) == [
        ("trial.started", *who),
        ("trial.ended", *who),
    ]


@pytest.mark.parametrize("way", ["finish", "log out", "try again", "wait"])
def test_the_tokens_end(admin, app, clock, way):
    page = start(admin, app)
    clock.shift(timedelta(minutes=4))
    page = admin.submit(page, step="refresh")
    tokens = Form(page.text).fields
    assert app.is_active(tokens["access_token"])

    if way == "finish":
        admin.submit(page, step="end")
    elif way == "log out":
        admin.post("/admin/logout/", tokens)
    elif way == "try again":
        start(admin, app)
    else:
        clock.shift(timedelta(seconds=61))
        assert verify(tokens["access_token"]).claims["exp"] < time.time()

    assert app.call(tokens["access_token"]).status_code == 401
    assert app.refresh(tokens["refresh_token"]).status_code == 400


def test_a_late_button_says_what_happened(admin, app, clock):
    page = start(admin, app)
    clock.shift(timedelta(minutes=6))

    assert "This trial has ended" in complaint(admin, admin.submit(page, step="refresh"))


def test_it_needs_its_own_permission(app, staff):
    everything_else = staff(
        *Permission.objects.exclude(codename="try_client").values_list("codename", flat=True)
    )
    path = url(app.model, "try")

    assert path not in everything_else.page(url(app.model)).text
    assert everything_else.get(path).status_code == 403
    assert everything_else.post(f"{path}?ask=1", {"decision": "allow"}).status_code == 403
    assert path in staff("try_client").page(url(app.model)).text


def test_it_needs_a_csrf_token(admin, app):
    assert (
        admin.submit(ask(admin, app), decision="allow", csrfmiddlewaretoken="").status_code == 403
    )


def test_it_acts_only_as_the_admins_own_member(admin, app, member):
    colleague = MemberFactory(organization=member.organization, roles=["editor"])

    response = admin.submit(ask(admin, app), decision="allow", member_id=colleague.id)

    assert "not the signed-in user's" in complaint(admin, response)
    assert not Grant.objects.exists()


@pytest.mark.parametrize("whose", ["real", "a colleague's", "another client's", "mixed"])
@pytest.mark.parametrize("step", ["refresh", "revoke", "end"])
def test_the_buttons_work_on_no_other_token(admin, app, agent, whose, step):
    page, owner = start(admin, app), App(agent) if whose == "another client's" else app
    if whose == "a colleague's":
        tokens = Form(start(operator(MemberFactory(roles=["editor"])), app).text).fields
    elif whose == "another client's":
        tokens = Form(start(admin, owner).text).fields
    else:
        tokens = app.tokens()
    names = ["refresh_token"] if whose == "mixed" else ["refresh_token", "access_token"]
    issued = AccessToken.objects.count()

    response = admin.submit(page, step=step, **{name: tokens[name] for name in names})

    assert "not from a trial of yours" in complaint(admin, response)
    assert AccessToken.objects.count() == issued
    assert owner.is_active(tokens["access_token"])


def test_the_organizations_policy_and_a_disabled_client_hold(admin, app):
    consent = ask(admin, app)
    Organization.objects.update(third_party_apps="NOT_ALLOWED")
    assert admin.submit(consent, decision="allow").status_code == 403

    lifecycle.update(app.model, is_active=False)

    assert "disabled" in ask(admin, app).text
    assert not AccessToken.objects.exists()


def test_denying_issues_nothing(admin, app):
    assert "You declined" in complaint(admin, admin.submit(ask(admin, app), decision="deny"))
    assert not Grant.objects.exists()


def test_an_admin_who_is_no_member_is_told_how_to_become_one(console, app):
    assert "Add yourself as a member" in console.page(url(app.model, "try")).text


def test_a_client_with_no_redirect_uri_goes_through_the_device_flow(admin, agent):
    app = App(agent, type="third_party_public", redirect_uris=[], device_grant_allowed=True)

    page = start(admin, app)

    assert "/v1/oauth2/device_authorization" in page.text
    assert DEVICE_CODE in page.text
    assert ok(app.userinfo(token_of(page)))


def test_a_machines_token_is_explained_but_never_shown(admin, machine):
    page = admin.submit(admin.get(url(machine.model, "try")), step="start")

    assert '"scope": "read:documents sync"' in html.unescape(page.text)
    assert not re.search(r"eyJ[\w-]{20}", page.text)
    assert not AccessToken.objects.filter(revoked_at=None, expires_at__gt=F("issued_at")).exists()
    assert AuditEvent.objects.filter(kind="trial.started", client_id=machine.id).exists()


def test_a_stricter_policy_ends_it_for_good(admin, app, member):
    token = token_of(start(admin, app))

    for allowed in ("NOT_ALLOWED", "ALL_ALLOWED"):
        organizations.save(member.organization, third_party_apps=allowed)

    assert not app.is_active(token)


def test_the_host_hears_of_no_tokens_and_no_theft(
    admin, public_app, clock, django_capture_on_commit_callbacks
):
    heard = []

    def receiver(signal, **arguments):
        heard.append(signal)

    signals.tokens_issued.connect(receiver)
    signals.replay_detected.connect(receiver)
    with django_capture_on_commit_callbacks(execute=True):
        page = start(admin, public_app)
        admin.submit(page, step="refresh")
        clock.shift(timedelta(minutes=2))
        assert admin.submit(page, step="refresh").status_code == 302
        public_app.tokens()

    assert heard == [signals.tokens_issued]
