"""The checklist, the menu and the audit log's sentences."""

import html
import re

from django.contrib import admin
from django.utils.html import strip_tags

from connected_apps.core.clients import lifecycle
from connected_apps.core.events import context
from connected_apps.models import AuditEvent
from tests.support.app import App
from tests.support.console import ROOT, Console, url
from tests.support.factories import MemberFactory, UserFactory


def sentences(page):
    cells = re.findall(r'<td class="field-what">(.*?)</td>', page.text)
    return [html.unescape(strip_tags(cell)) for cell in cells]


def test_the_checklist_follows_what_exists_and_goes_with_the_first_token(signing_key, request):
    console = Console(UserFactory(is_staff=True, is_superuser=True))

    def steps():
        found = console.page("overview/").context["checklist"]
        assert all(console.get(s["url"]).status_code == 200 for s in found if "url" in s)
        return [step["is_done"] for step in found]

    assert steps() == [False] * 5
    request.getfixturevalue("policy")
    assert steps() == [True, True, False, False, False]
    app = request.getfixturevalue("app")
    assert steps() == [True, True, True, True, False]
    app.tokens()
    assert steps() == []


def test_the_menu_starts_with_the_overview_and_groups_every_entry(console):
    listed = console.page("/admin/").context["app_list"]

    groups = [app["models"] for app in listed if app["app_label"] == "connected_apps"]
    ours = {m.__name__ for m in admin.site._registry if m._meta.app_label == "connected_apps"}
    assert groups[0][0]["name"] == "Overview"
    assert len(groups) == 5
    assert sorted(model["object_name"] for group in groups for model in group) == sorted(
        ours - {"AppRule", "LinkedSubject", "MemberSession", "OrganizationRole"}
    )


def test_the_list_of_clients_has_their_ids(console, app):
    assert f">{app.id}<" in console.page("client/").text


def test_the_device_endpoint_is_on_the_page_of_a_client_that_may_use_it(console, agent):
    app = App(agent, device_grant_allowed=True)

    assert "/v1/oauth2/device_authorization" in console.page(url(app.model)).text


def test_events_are_sentences_with_names_and_links(console, app, member):
    app.tokens(scope="openid")
    console.fill(url(app.model), name="Diary")

    page = console.page("auditevent/")

    assert sentences(page)[:3] == [
        f"{console.user} renamed the app Notes to Diary",
        f"{console.user} changed the name of the client Diary",
        f"{member} connected Notes, allowing openid",
    ]
    for named in (app.model, member, member.organization):
        assert f'href="{url(named)}"' in page.text


def test_a_sentence_says_which_way_a_switch_went(console, app):
    console.operate(app.model, "disable")

    assert sentences(console.page("auditevent/"))[0] == f"{console.user} disabled the client Notes"


def test_a_person_who_is_gone_is_named_by_their_id(console, app, member):
    app.tokens(scope="openid")
    user, member_id = member.user.pk, member.id
    console.remove(app.model)
    member.user.delete()
    member.delete()

    said = sentences(console.page("auditevent/"))

    assert f"user:{user} connected Notes for {member_id}, allowing openid" in said
    assert f"{console.user} deleted the client Notes" in said


def test_there_is_no_link_to_what_the_reader_may_not_open(staff, app, member):
    with context.acting_as(f"user:{member.user_id}"):
        lifecycle.update(app.model, description="New")

    page = staff().page("auditevent/")

    assert f"<bdi>{member.user}</bdi>" in page.text
    assert "/admin/auth/user/" not in page.text


def test_an_event_of_an_unknown_kind_is_still_shown(console):
    event = AuditEvent.objects.create(kind="thing.frobbed", actor="user:x", object_id="{a}")
    MemberFactory()

    assert "user:x: thing.frobbed {a}" in sentences(console.page("auditevent/"))
    assert console.get(f"{ROOT}/auditevent/{event.pk}/change/").status_code == 200
