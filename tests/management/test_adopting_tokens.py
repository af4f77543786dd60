"""connected_apps_import_dot --refresh-tokens"""

import io
from datetime import timedelta

import pytest
from django.core.management import call_command
from django.utils import timezone
from oauth2_provider import models as toolkit

from connected_apps.core.consent import grants
from connected_apps.models import Grant, Member
from tests.support.app import REDIRECT_URI, App, ok, verify
from tests.support.factories import MemberFactory, ResourceServerFactory, UserFactory

SECRET, TOKEN = "s" * 40, "t" * 30


@pytest.fixture(params=["confidential", "public"])
def app(request, member):
    theirs = toolkit.Application.objects.create(
        client_type=request.param,
        authorization_grant_type="authorization-code",
        client_secret=SECRET,
        redirect_uris=REDIRECT_URI,
    )
    secret = SECRET if request.param == "confidential" else None
    return App(known={"client_id": theirs.client_id, "client_secret": secret, "redirect_uris": []})


def issue(user, token=TOKEN, scope="read:documents", **fields):
    owners = {"user": user, "application": toolkit.Application.objects.get()}
    access = toolkit.AccessToken.objects.create(
        **owners, token=f"a{token}", scope=scope, expires=timezone.now() - timedelta(hours=2)
    )
    toolkit.RefreshToken.objects.create(**owners, token=token, access_token=access, **fields)


def run(*options):
    call_command("connected_apps_import_dot", *options, stdout=(out := io.StringIO()))
    return out.getvalue()


def test_an_app_goes_on_with_its_token_only_on_request(app, member):
    issue(member.user)
    assert "1 adopted" in run("--refresh-tokens", "--dry-run")
    run()
    assert app.refresh(TOKEN).status_code == 400

    assert "1 adopted, 0 already here, 0 skipped" in run("--refresh-tokens")

    tokens = ok(app.refresh(TOKEN))
    assert verify(tokens["access_token"]).claims["sub"] == member.id
    assert app.call(tokens["access_token"]).status_code == 200
    assert app.call(tokens["access_token"], method="post").status_code == 403
    assert "0 adopted, 1 already here" in run("--refresh-tokens")


def test_the_rest_are_reported_with_the_reason(app, member):
    several, viewer = MemberFactory(roles=["editor"]).user, MemberFactory(roles=["viewer"]).user
    MemberFactory(user=several, status="pending")
    forbidden = MemberFactory(roles=["editor"], organization__third_party_apps="NOT_ALLOWED").user
    reasons = {
        "several organizations": (several, "token1"),
        "not an active member": (UserFactory(), "token2"),
        "scope groups is not defined": (member.user, "token3", "read:documents groups"),
        "do not cover write:documents": (viewer, "token4", "write:documents"),
        "does not allow this client": (forbidden, "token5"),
        "has a dot": (member.user, "token.6"),
    }
    for arguments in reasons.values():
        issue(*arguments)

    report = run("--refresh-tokens")

    assert [reason for reason in reasons if reason not in report] == []
    assert ("0 adopted" in report, "token1" in report, Grant.objects.exists()) == (
        True,
        False,
        False,
    )


def test_what_has_ended_there_or_here_stays_ended(app, member, settings):
    issue(member.user, "revoked", revoked=timezone.now())
    issue(member.user)
    settings.OAUTH2_PROVIDER = {"REFRESH_TOKEN_EXPIRE_SECONDS": 3600}
    assert "0 adopted, 0 already here, 0 skipped" in run("--refresh-tokens")
    settings.OAUTH2_PROVIDER = {}
    run("--refresh-tokens")

    grants.revoke_all(Member.objects.get().grants.all())
    issue(member.user, "later")

    assert "has been revoked here" in run("--refresh-tokens")
    assert app.refresh(TOKEN).status_code == app.refresh("later").status_code == 400


def test_a_token_whose_server_accepts_none_of_its_scopes_is_skipped(app, member):
    issue(member.user, resource=[ResourceServerFactory(limits_scopes=True).url])

    assert "does not accept the scope read:documents" in run("--refresh-tokens")
