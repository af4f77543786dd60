"""The member chooses among the scopes that an app asks for."""

import re

import pytest
from django.utils.html import strip_tags

from connected_apps.models import AuditEvent, Grant
from tests.support.app import App, ok
from tests.support.user_agent import Form, callback


def allow(agent, page, *unticked, **more):
    fields = {k: v for k, v in Form(page.text).fields.items() if not k.endswith(unticked)}
    return agent.post(page.wsgi_request.get_full_path(), {**fields, "decision": "allow", **more})


def tokens(app, *unticked, **parameters):
    return ok(
        app.exchange(callback(allow(app.agent, app.authorize(**parameters), *unticked))["code"])
    )


def lines(page):
    return [strip_tags(line) for line in re.findall(r"<li>(.*?)</li>", page.text)]


def test_data_comes_first_and_identity_in_one_line(app):
    data, identity = lines(app.authorize(scope="openid email profile read:documents"))

    assert (data, identity) == ("Read your documents", "See your name, profile and email address")


def test_an_unticked_scope_is_not_granted(app):
    issued = tokens(app, "write:documents")

    assert issued["scope"] == "openid profile email offline_access read:documents"
    assert app.call(issued["access_token"]).status_code == 200
    assert app.call(issued["access_token"], method="post").status_code == 403
    assert app.refresh(issued["refresh_token"], scope="write:documents").status_code == 400
    silent = app.authorize(scope="write:documents", prompt="none")
    assert callback(silent)["error"] == "consent_required"


def test_a_device_gets_only_what_is_ticked(agent):
    app = App(agent, device_grant_allowed=True)
    codes = app.device_codes(scope="read:documents write:documents")

    allow(agent, agent.get(codes["verification_uri_complete"]), "write:documents")

    assert ok(app.poll(codes))["scope"] == "read:documents"


def test_unticking_what_was_granted_takes_it_back(app):
    narrow, wide = app.tokens(scope="read:documents"), app.tokens()

    tokens(app, "write:documents")

    assert not app.is_active(wide["access_token"])
    assert app.refresh(wide["refresh_token"]).status_code == 400
    assert app.is_active(narrow["access_token"])
    assert "write:documents" not in Grant.objects.get().scope
    assert AuditEvent.objects.get(kind="grant.narrowed").details["scopes"] == ["write:documents"]


@pytest.mark.parametrize("scope", ["read:documents", "read:documents offline_access"])
def test_with_nothing_ticked_the_member_is_asked_again(app, agent, member, scope):
    again = allow(agent, app.authorize(scope=scope), "read:documents")

    assert "Tick at least one thing" in again.text
    assert not Grant.objects.exists()
    assert "code" in callback(allow(agent, again, **{f"allow:{member.id}:read:documents": "on"}))


def test_a_tick_cannot_add_a_scope(app, agent, member):
    forged = {f"allow:{member.id}:write:documents": "write:documents"}

    code = callback(allow(agent, app.authorize(scope="read:documents"), **forged))["code"]

    assert ok(app.exchange(code))["scope"] == "read:documents"


def test_a_hosts_template_with_no_checkboxes_grants_all(app):
    issued = tokens(app, "ticks", "read:documents", scope="read:documents")

    assert issued["scope"] == "read:documents"


def test_a_later_request_marks_what_is_new(app, configure):
    configure(APPROVALS=False)
    assert "<mark>" not in app.authorize().text
    app.tokens(scope="openid read:documents")

    page = app.authorize(scope="openid read:documents write:documents")

    assert [line.endswith(" New") for line in lines(page)] == [False, True, False]


def test_being_asked_again_keeps_the_ticks(app, agent):
    again = allow(agent, app.authorize(scope="read:documents write:documents"), "documents")

    assert [name for name in Form(again.text).fields if name.startswith("allow:")] == []


def test_even_a_first_party_has_to_ask_for_what_was_unticked(agent, member):
    app, box = App(agent, type="first_party"), f"allow:{member.id}:write:documents"
    tokens(app, "write:documents")

    silent = app.authorize(scope="write:documents", prompt="none")
    assert callback(silent)["error"] == "consent_required"
    page = app.authorize(scope="write:documents")
    assert box not in Form(page.text).fields
    allow(agent, page, **{box: "on"})
    assert "code" in callback(app.authorize(scope="write:documents", prompt="none"))


def test_full_access_does_not_bring_back_what_was_unticked(agent):
    app = App(agent, type="first_party", full_access_allowed=True)
    older = app.tokens(scope="full_access")

    scope = "full_access read:documents write:documents"
    issued = tokens(app, "write:documents", scope=scope, prompt="consent")

    assert issued["scope"] == "read:documents"
    assert not app.is_active(older["access_token"])
    assert callback(app.authorize(scope="full_access", prompt="none"))["error"]
