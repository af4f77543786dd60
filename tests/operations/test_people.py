"""Exporting and erasing one person."""

import json
import re
from functools import partial
from io import StringIO

import pytest
from django.apps import apps
from django.contrib.auth import get_user_model
from django.core.exceptions import ValidationError
from django.core.management import CommandError
from django.db import connection

from connected_apps import models, shortcuts
from connected_apps.core.developers import apps as own_apps
from connected_apps.core.developers import reviews
from connected_apps.core.directory import members, organizations
from connected_apps.core.events import audit
from connected_apps.core.personal import making
from connected_apps.deliveries import deliver
from connected_apps.testing import access_token
from example_project.demo.sample_data import load_admin_role
from tests.hosts.records.models import Contract, Note
from tests.support.app import App, ok
from tests.support.console import Console, said, url
from tests.support.factories import MemberFactory, UserFactory
from tests.support.management import ORGANIZATIONS, error
from tests.support.portal import ask_link
from tests.support.signers import Signer
from tests.support.user_agent import UserAgent

ADDRESS, MARK = "203.0.113.77", "zyxada"
#: The tables that hold nothing about a person, though some have text. A table that hangs from a
#: member is found by itself. Any other new table has to be added here, or to the erasure.
ABOUT_NOBODY = {
    *("CacheVersion", "Resource", "Role", "Scope", "CustomAttribute", "ApiKey", "SigningKey"),
    *("Client", "AppRule", "Organization", "OrganizationRole", "TrustedIssuer", "ServiceAccount"),
    *("ResourceServer", "DeletedResourceServer", "WebhookEndpoint", "DeletedTokenCount"),
    # Digests, and text that is encrypted and is kept for minutes.
    *("SentForm", "SpentId", "StoredRequest"),
}


def dump(*skipped):
    """Every value in the database, as (table.column, text), without the ORM's help."""
    with connection.cursor() as cursor:
        for table in set(connection.introspection.table_names()) - {*skipped}:
            cursor.execute(f"SELECT * FROM {connection.ops.quote_name(table)}")
            names = [f"{table}.{column[0]}" for column in cursor.description]
            for row in cursor.fetchall():
                yield from zip(names, map(str, row), strict=True)


def columns_with(*needles, skipped=("auth_user",)):
    return {name for name, text in dump(*skipped) for each in needles if each in text.lower()}


def mark_every_text_column(member):
    """So that a column which is added later holds the person's data in this test too."""
    for field in models.Member._meta.concrete_fields:
        kind, is_free = field.get_internal_type(), field.editable and not field.choices
        if is_free and kind in ("CharField", "TextField", "JSONField") and not field.primary_key:
            value = {"note": MARK} if kind == "JSONField" else MARK[: field.max_length]
            models.Member.objects.filter(pk=member.pk).update(**{field.name: value})


@pytest.fixture
def ada(api, member, webhook, console, configure):
    """She has done all that a person can, from her own address, in two organizations."""
    configure(SESSION_EXCHANGE=True)
    load_admin_role()
    user = UserFactory(username=MARK, first_name=MARK, email=f"{MARK}@example.com")
    acme, browser = member.organization, UserAgent(user)
    ada = members.sync_member(user, acme, roles=["editor", "app_admin"], name=f"{MARK} Lovelace")
    browser.defaults["REMOTE_ADDR"] = ADDRESS
    logout = {"backchannel_logout_uri": f"{webhook['url']}/logout"}
    app = App(browser, type="first_party_public", full_access_allowed=True, **logout)
    app.http.defaults["REMOTE_ADDR"] = ADDRESS
    token = app.tokens(scope="openid full_access offline_access", nonce=MARK)["access_token"]
    ok(api.post("/v1/b2b/sessions/exchange_access_token", access_token=token))
    device = App(browser, device_grant_allowed=True)
    device.answer_device(device.device_codes())

    asks = access_token(ada, ask="write:documents")
    app.call(asks, method="post", data={"title": MARK})
    models.Approval.objects.update(summary=f"Mail {MARK}")
    browser.submit(browser.get(f"/oauth2/approvals/{ada.approvals.get().pk}"), decision="deny")
    making.make(ada, f"{MARK}'s laptop", ["read:documents"], sends_mail=False)
    ada.organization_roles.create(organization=acme, name="own")

    signer, issuers = Signer(), f"{ORGANIZATIONS}/acme/trusted_issuers"
    issuer = ok(api.post(issuers, issuer="https://idp.example", jwks=signer.jwks))["trusted_issuer"]
    ok(api.put(f"{issuers}/{issuer['trusted_issuer_id']}/members/{ada.pk}", subject=MARK))
    app.model.refused_requests.create(cause=f"No member has the email {user.email}.")

    ok(api.put(f"{ORGANIZATIONS}/acme", third_party_connected_apps_allowed_type="RESTRICTED"))
    browser.submit(browser.get(ask_link(App(browser).authorize())), reason=f"For {MARK}")
    own = own_apps.create(acme, "third_party", name="Own", redirect_uris=["https://own.example/"])
    get_user_model().objects.filter(pk=user.pk).update(is_staff=True, is_superuser=True)
    review, as_staff = reviews.submit(own[0], []), Console(user)
    as_staff.defaults["REMOTE_ADDR"] = ADDRESS
    as_staff.post(url(review, "send_back"), {"confirmed": "yes", "reason": f"Ask {MARK}."})
    console.fill(url(ada), nickname="Countess")
    console.operate(ada.grants.filter(client=device.id).get(), "revoke")

    members.delete(members.sync_member(user, "former", roles=["viewer"]))
    deliver()
    making.make(ada, f"{MARK}'s phone", ["read:documents"], sends_mail=False)
    mark_every_text_column(ada)
    ada.token, ada.app = token, app
    return ada


def test_every_table_is_accounted_for(ada, run):
    tables = json.loads(run("export_user", MARK))["tables"]

    ours = apps.get_app_config("connected_apps").get_models()
    others = {m.__name__ for m in ours if m._meta.model_name not in tables and not m._meta.proxy}
    assert others == ABOUT_NOBODY
    assert [name for name, rows in tables.items() if not rows] == []


def test_after_an_erasure_a_dump_has_nothing_of_the_person(ada, run, receiver):
    own_ids = [ada.pk, *ada.grants.values_list("pk", flat=True), f'user:{ada.user_id}"']
    before = list(models.AuditEvent.objects.values_list("pk", "kind", "created_at"))
    assert len(columns_with(MARK, ADDRESS)) > 30
    receiver.take()

    printed = run("erase_user", MARK, "--noinput")

    assert columns_with(MARK, ADDRESS, "countess") == set()
    assert set(before) < set(models.AuditEvent.objects.values_list("pk", "kind", "created_at"))
    name = re.search(r"erased:\w+", printed)[0]
    assert models.AuditEvent.objects.filter(actor=name, kind="grant.created").exists()
    assert not models.AuditEvent.objects.filter(actor=f"user:{ada.user_id}").exists()
    assert columns_with(*own_ids) == {"connected_apps_member.id", "connected_apps_delivery.payload"}
    assert not any(name in text for text in models.Delivery.objects.values_list("payload"))

    assert ada.app.call(ada.token).status_code == 401
    deliver()
    told = [json.loads(each.body) for each in receiver.take() if each.path == "/hook"]
    assert ada.pk in [each["data"]["member_id"] for each in told if each["type"] == "grant.revoked"]
    assert columns_with(*own_ids) == {"connected_apps_member.id"}
    times = models.AuditEvent.objects.filter(object_id=name).values_list("created_at", flat=True)
    assert models.Member.objects.get(pk=ada.pk).created_at < min(times)


def test_deleting_the_user_afterwards_brings_no_id_back(ada, run):
    key = ada.user_id
    shortcuts.erase_user(ada.user)
    ada.user.delete()
    deliver()

    assert columns_with(ada.pk, MARK, ADDRESS, skipped=()) == set()
    with pytest.raises(CommandError, match="Nothing is stored"):
        run("export_user", "--user-id", str(key))


@pytest.mark.parametrize("what", ["member", "organization"])
def test_deleting_the_empty_member_brings_no_id_back(member, webhook, console, what):
    id = member.pk
    shortcuts.erase_user(member)
    members.delete(member) if what == "member" else organizations.delete(member.organization)

    event = models.AuditEvent.objects.get(kind="member.deleted")
    assert (event.object_id[:7], event.details.get("user")) == ("erased:", None)
    assert not models.Delivery.objects.filter(event_type="member.deleted").exists()
    assert id not in console.page("auditevent/").text


def test_an_erased_member_shows_nothing_of_the_user_until_it_is_used_again(ada, api, agent, member):
    member.roles.add("app_admin")
    in_portal = "/oauth2/organizations/acme/members/"
    in_api = f"{ORGANIZATIONS}/members/dangerously_get/{ada.pk}?include_deleted=true"
    by_email = {"filter_name": "member_emails", "filter_value": [ada.user.email]}
    query = {"operator": "AND", "operands": [by_email]}
    search = partial(api.post, f"{ORGANIZATIONS}/members/search", organization_ids=["acme"])

    shortcuts.erase_user(ada.user)

    for answer in (agent.get(f"{in_portal}{ada.pk}/"), api.get(in_api)):
        assert (answer.status_code, MARK in answer.text) == (200, False)
    assert ok(search(query=query))["members"] == []
    assert not members.matching(ada.organization, MARK).exists()

    members.reactivate(models.Member.objects.get(pk=ada.pk))
    assert ok(api.get(in_api))["member"]["email_address"] == ada.user.email
    assert len(ok(search(query=query))["members"]) == 1


def test_others_keep_their_data_and_every_page_still_opens(ada, app, member, console):
    models.Organization.objects.update(third_party_apps="ALL_ALLOWED")
    member.roles.add("app_admin")
    token = app.tokens()["access_token"]
    own_events = models.AuditEvent.objects.filter(details__member_id=member.pk)
    before = list(own_events.values())
    totals = dict(console.page("overview/").context["totals"])  # It also clears the messages.

    shortcuts.erase_user(ada.user)

    assert dict(console.page("overview/").context["totals"])["Members"] == totals["Members"] - 1
    assert list(own_events.values()) == before != []
    assert app.call(token).status_code == 200
    activity = app.agent.get("/oauth2/organizations/acme/activity/").text
    assert "An erased person" in activity
    for page in (activity, console.page("auditevent/").text):
        assert MARK not in page
    console.page(url(ada))
    for event in models.AuditEvent.objects.filter(actor__startswith="erased:"):
        console.page(url(event))


@pytest.mark.parametrize("option", ["--user-id", "--member-id"])
def test_a_user_who_was_deleted_first_is_found_by_id(ada, run, option):
    key = ada.user_id
    ada.user.delete()
    audit.erasable().filter(kind="member.created").delete()  # As AUDIT_RETENTION_DAYS would.
    assert columns_with(ADDRESS) == {"connected_apps_auditevent.address"}
    with pytest.raises(CommandError, match="by id"):
        run("erase_user", MARK, "--noinput")

    run("erase_user", option, str(key) if option == "--user-id" else ada.pk, "--noinput")

    assert columns_with(ADDRESS, MARK) <= {"connected_apps_refusedrequest.cause"}
    assert columns_with(ada.pk) == {"connected_apps_delivery.payload"}
    with pytest.raises(CommandError, match="Nothing is stored"):
        run("export_user", "--user-id", str(key))


def test_the_export_has_their_data_and_no_secret_or_other_person(ada, member, console, run):
    as_staff = Console(ada.user)
    as_staff.fill(url(member), nickname="Other")
    as_staff.press(as_staff.page(url(member)), "Export their data")
    models.Member.objects.filter(pk=ada.pk).update(locality="Liège")

    text = run("export_user", f" {MARK} ")

    assert json.loads(text)["tables"]["member"][0]["street_address"] == MARK
    assert all(each in text for each in (ADDRESS, f"For {MARK}", f"{MARK}'s laptop", "Liège"))
    assert not re.search(r"digest|encrypted|[0-9a-f]{64}", text)
    assert member.pk not in text
    assert f'"user:{console.user.pk}"' not in text
    assert f'"user:{member.user_id}"' not in text
    assert "exported what is stored about" in console.page("auditevent/").text


def test_the_hosts_rows_outlive_an_erasure(app, member):
    members.save(member, name=MARK)
    token = app.tokens()["access_token"]
    Note.objects.create(member=member, grant=member.grants.get())
    contract = Contract.objects.create(accesstoken=models.AccessToken.objects.get())

    shortcuts.erase_user(member)

    assert not app.is_active(token)
    assert columns_with(MARK) == set()
    assert Note.objects.exists()
    assert Contract.objects.get() == contract


def test_an_erased_user_is_not_admitted_again(member, app, configure):
    configure(DEFAULT_ORGANIZATION="acme")
    shortcuts.erase_user(member)

    assert [each.status for each in members.memberships(member.user)] == ["deleted"]
    assert get_user_model().objects.get(pk=member.user_id).email == member.user.email


def test_a_member_who_passed_to_another_user_has_two_histories(policy, signing_key, webhook):
    first, second = UserFactory(), UserFactory()
    seat = members.sync_member(first, "other", name="Seat", roles=["editor"])
    for user, name in ((first, MARK), (second, "Theirs")):
        members.save(seat, user=user)
        app = App(UserAgent(user))
        app.agent.defaults["REMOTE_ADDR"] = ADDRESS if user is first else "127.0.0.1"
        token = app.tokens()["access_token"]
        making.make(seat, name, ["read:documents"], sends_mail=False)
    exports = [json.dumps(shortcuts.export_user(user)) for user in (first, second)]
    assert [[each in text for each in (MARK, ADDRESS, "Theirs")] for text in exports] == [
        [True, True, False],
        [False, False, True],
    ]
    for text in exports:
        tables = json.loads(text)["tables"]
        assert [len(tables[name]) for name in ("grant", "authorization", "accesstoken")] == [1] * 3

    shortcuts.erase_user(first)

    assert columns_with(MARK, ADDRESS) == set()
    assert (models.Member.objects.get(pk=seat.pk).name, app.is_active(token)) == ("Seat", True)
    assert seat.personal_tokens.get().name == "Theirs"
    assert seat.grants.get().client == app.model
    assert models.AuditEvent.objects.filter(details__name="Theirs", details__member_id=seat.pk)


@pytest.mark.parametrize("turns", ["ab", "abc", "aba"])
@pytest.mark.parametrize("order", ["abc", "bac", "cba"])
def test_each_user_of_a_member_keeps_their_own_rows_in_any_order(policy, signing_key, turns, order):
    users = {letter: UserFactory() for letter in turns}
    seat = members.sync_member(users["a"], "other", roles=["editor"])
    for letter in turns:
        members.save(seat, user=users[letter])
        making.make(seat, MARK + letter, ["read:documents"], sends_mail=False)

    left = set(users)
    for erased in filter(users.get, order):
        for letter, user in users.items():
            found = re.findall(f"{MARK}(.)", json.dumps(shortcuts.export_user(user)))
            assert set(found) == {letter} & left
        shortcuts.erase_user(users[erased])
        left.remove(erased)
        assert columns_with(MARK + erased) == set()


def test_a_failed_webhook_about_someone_else_can_still_be_sent_again(app, webhook, console):
    app.tokens()
    console.operate(models.Grant.objects.get(), "revoke")
    models.Delivery.objects.update(status="failed", due_at=None)

    shortcuts.erase_user(console.user)

    kept = models.Delivery.objects.get(event_type="grant.revoked")
    assert json.loads(kept.payload)["data"]["actor"] == "erased"


def test_a_member_with_the_same_email_and_no_user_is_only_named(member, run):
    twin = MemberFactory(user=None, email=member.user.email, name=MARK)

    assert f"--member-id {twin.pk}" in run("erase_user", member.user.username, "--noinput")
    assert columns_with(MARK)
    run("erase_user", "--member-id", twin.pk, "--noinput")
    assert not columns_with(MARK)


@pytest.mark.parametrize(
    ("arguments", "typed", "message"),
    [
        ([], "", "one of"),
        (["x", "--user-id", "1"], "", "one of"),
        (["nobody"], "", "No user"),
        (["--user-id", "x"], "", "not the id"),
        (["--user-id", "9" * 30], "", "not the id|Nothing is stored"),
        (["--member-id", "x"], "", "Nothing is stored"),
        ([MARK], "no\n", "Nothing was changed"),
        ([MARK], "", "--noinput"),
    ],
)
def test_the_command_refuses(policy, run, monkeypatch, arguments, typed, message):
    MemberFactory(user__username=MARK, name=MARK)
    monkeypatch.setattr("sys.stdin", StringIO(typed))

    with pytest.raises(CommandError, match=message):
        run("erase_user", *arguments)
    assert models.Member.objects.get().name == MARK


def test_the_api_is_off_until_the_host_turns_it_on(api, member, configure):
    export, erase = (
        partial(api.post, f"/v1/connected_apps/users/{verb}") for verb in ("export", "erase")
    )
    for call in (export, erase):
        assert error(call(member_id=member.pk)) == (400, "personal_data_api_not_enabled")
    configure(PERSONAL_DATA_API=True)

    assert error(erase()) == (400, "bad_request")
    assert error(erase(username="nobody")) == (404, "person_not_found")
    assert ok(export(username=member.user.username))["tables"]["member"][0]["id"] == member.pk
    assert ok(erase(member_id=member.pk))["members"] == 1
    assert models.Member.objects.get().status == "deleted"


def test_in_the_console(member, console):
    members.save(member, name=MARK)
    console.fill(url(member), nickname="x")
    page = console.page(url(member))
    for _ in range(2):
        download = console.press(page, "Export their data")
        assert download.json()["tables"]["member"][0]["name"] == MARK
    question = console.press(page, "Erase their data")
    assert "from these organizations, and ends their access: Acme." in question.text

    members.sync_member(member.user, "joined-since")
    question = console.confirm(question)
    assert "Acme, joined-since" in question.text
    assert "Their data is erased" in said(console.confirm(question))
    assert columns_with(MARK, member.user.first_name.lower()) == set()


def test_the_functions_refuse_what_is_no_person(member):
    for wrong in (member.organization, "ada", None):
        with pytest.raises((TypeError, ValidationError)):
            shortcuts.erase_user(wrong)
