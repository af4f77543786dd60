"""The member's own list of connected apps."""

from connected_apps.models import AuditEvent, Grant
from tests.support.factories import MemberFactory
from tests.support.user_agent import UserAgent

URL = "/oauth2/connected-apps"


def test_lists_and_revokes_one_organization_at_a_time(app, member):
    other = MemberFactory(user=member.user, organization__name="Globex")
    here, there = (
        app.tokens(organization_id=m.organization_id)["access_token"] for m in (member, other)
    )
    page = app.agent.get(URL)
    assert all(text in page.text for text in ("Notes", "Acme", "Globex", "Read your documents"))

    response = app.agent.submit(page, grant_id=member.grants.get().id)

    after = app.agent.get(response["Location"])
    assert "no longer has access in <bdi>Acme" in after.text
    assert len(after.context["connections"]) == 1
    assert (app.is_active(here), app.is_active(there)) == (False, True)
    assert AuditEvent.objects.get(kind="grant.revoked").actor == f"user:{member.user_id}"


def test_another_users_grant_is_out_of_sight_and_reach(app):
    token = app.tokens()["access_token"]
    theirs = Grant.objects.get()
    app.agent = UserAgent(MemberFactory().user)
    app.tokens()

    page = app.agent.get(URL)
    app.agent.submit(page, grant_id=theirs.id)

    assert "Acme" not in page.text
    assert app.is_active(token)


def test_needs_a_login_and_a_csrf_token(app):
    app.tokens()

    assert UserAgent().get(URL)["Location"].startswith("/accounts/login/")
    assert app.agent.post(URL, {"grant_id": Grant.objects.get().id}).status_code == 403


def test_extends_a_base_template_that_the_host_can_override(app, settings, tmp_path):
    (tmp_path / "connected_apps").mkdir()
    (tmp_path / "connected_apps/base.html").write_text(
        '{% extends "connected_apps/base.html" %}{% block header %}Host header{% endblock %}'
    )
    settings.TEMPLATES = [{**settings.TEMPLATES[0], "DIRS": [tmp_path]}]

    for page in (app.agent.get(URL), app.authorize(), app.authorize(client_id="unknown")):
        assert "Host header" in page.text
