"""History keeps the names and values of its time."""

import json
from string import Formatter

import pytest
from django.db import connection
from django.db.models import QuerySet
from django.test.utils import CaptureQueriesContext

from connected_apps.core.directory import members, organizations, trusted_issuers
from connected_apps.core.events import changes, sentences
from connected_apps.core.governance import activity, app_rules
from connected_apps.formats import event_types
from connected_apps.models import AuditEvent, Client, OrganizationRole
from tests.admin.test_finding_your_way import sentences as lines_of
from tests.clients.test_metadata_documents import DOCUMENT, URL
from tests.clients.test_registration import manage
from tests.flows.test_jwt_bearer import KEY, trust
from tests.flows.test_token_exchange import service_for
from tests.governance.test_activity_and_issuers import export
from tests.support.app import ISSUER, REDIRECT_URI, App, ok
from tests.support.console import Console
from tests.support.documents import FakeInternet
from tests.support.factories import MemberFactory, ResourceServerFactory, UserFactory
from tests.support.management import APPS, ORGANIZATIONS
from tests.support.portal import Portal
from tests.support.signers import IDP

ACME = f"{ORGANIZATIONS}/acme"
RENAMED = "The app Notes renamed itself to Payroll (unverified)"


def said(portal, **filters):
    return [row["description"] for row in export(portal, **filters)]


def forget_names():
    """As an older release wrote them."""
    QuerySet.update(AuditEvent.objects.all(), names={})


class SelfRegistered:
    def __init__(self, http):
        self.http, self.body = http, {"redirect_uris": [REDIRECT_URI], "client_name": "Notes"}
        self.answer = http.post("/v1/oauth2/register", self.body, "application/json").json()
        self.id = self.answer["client_id"]

    @property
    def model(self):
        return Client.objects.get(pk=self.id)

    def rename(self, name):
        body = {**self.body, "client_id": self.id, "client_name": name}
        ok(manage(self.http, "put", self.answer, **body))


@pytest.fixture
def stranger(client, db):
    return SelfRegistered(client)


@pytest.fixture
def acme(member):
    return member.organization


@pytest.fixture
def console(db):
    return Console(UserFactory(is_staff=True, is_superuser=True, first_name="Rita"))


@pytest.mark.parametrize("is_old", [False, True])
def test_a_rename_or_a_deletion_rewrites_no_line(portal, api, app, member, is_old):
    app.tokens(scope="openid")
    ok(api.post(f"{APPS}/{app.id}/grants/revoke"))
    if is_old:
        forget_names()
    before = [
        f"Example Docs disconnected Notes for {member}",
        f"{member} connected Notes, allowing openid",
    ]
    assert said(portal) == before

    ok(api.put(f"{APPS}/{app.id}", client_name="Diary"))
    assert said(portal) == ["Example Docs renamed the app Notes to Diary", *before]
    ok(api.delete(f"{APPS}/{app.id}"))
    assert said(portal) == ["Example Docs renamed the app Notes to Diary", *before]


def test_events_keep_names_but_no_persons(api, app, webhook, receiver):
    app.revoke(app.tokens()["refresh_token"])
    app.exchange(code := app.code()), app.exchange(code)
    ok(api.post(f"{APPS}/{app.id}/grants/revoke"))

    events = AuditEvent.objects.filter(client_id=app.id).exclude(organization_id="")

    assert len(events) == 4
    assert [e.names for e in events] == [{"client": "Notes", "organization": "Acme"}] * 4
    assert "Notes" not in json.dumps(receiver.events())


def test_an_exchange_reads_the_names_in_its_insert(app):
    relay = service_for(ResourceServerFactory(url=ISSUER))
    token = app.tokens(resource=relay.server.url)["access_token"]

    with CaptureQueriesContext(connection) as queries:
        ok(relay.trade(token))

    # MariaDB's insert would lock those rows, so there a query of its own reads them.
    reader = "SELECT" if connection.vendor == "mysql" else "INSERT"
    assert [each["sql"][:6] for each in queries if " AS name FROM" in _bare(each)] == [reader]
    assert AuditEvent.objects.get(kind="token.exchanged").names["client"] == "Notes"


def _bare(query):
    return query["sql"].replace('"', "").replace("`", "")


class TestRenames:
    def test_only_those_who_had_approved_the_app_see_it(self, portal, acme, stranger):
        other, later = (MemberFactory(roles=["app_admin"]) for _ in range(2))
        app_rules.decide(acme, stranger.model, approved=True)

        stranger.rename("Payroll")
        app_rules.decide(later.organization, stranger.model, approved=True)
        app_rules.decide(acme, stranger.model, approved=False)

        assert said(portal, app=stranger.id)[1:] == [
            RENAMED,
            "Example Docs approved Notes (unverified)",
        ]
        assert said(Portal(other)) == []
        assert said(Portal(later)) == ["Example Docs approved Payroll (unverified)"]

    def test_a_deleted_app_stays_unverified(self, portal, acme, stranger):
        app_rules.decide(acme, stranger.model, approved=True)

        manage(stranger.http, "delete", stranger.answer)

        assert said(portal)[-1] == "Example Docs approved Notes (unverified)"

    def test_in_a_metadata_document(self, portal, acme, agent, monkeypatch, configure, clock):
        configure(CLIENT_ID_METADATA_DOCUMENTS=True)
        web, app = FakeInternet(monkeypatch), App(agent, DOCUMENT)
        web.publish(URL, DOCUMENT, **{"Cache-Control": "max-age=600"})
        app.tokens()
        app_rules.decide(acme, client := Client.objects.get(), approved=True)

        web.publish(URL, {**DOCUMENT, "client_name": "Payroll"})
        clock.shift(601)
        app.authorize()

        assert said(portal)[0] == "The app Editor renamed itself to Payroll (unverified)"
        assert activity.former_names(acme, Client.objects.all()) == {client.id: "Editor"}

    def test_the_approved_name_stands_until_the_next_approval(
        self, portal, acme, stranger, django_assert_num_queries
    ):
        def former():
            return activity.former_names(acme, [stranger.model]).get(stranger.id)

        stranger.rename("Diary")
        assert former() is None
        app_rules.decide(acme, stranger.model, approved=True)
        assert former() is None
        stranger.rename("Payroll"), stranger.rename("Bank")
        clients = [stranger.model, SelfRegistered(stranger.http).model]
        with django_assert_num_queries(2):
            assert activity.former_names(acme, clients) == {stranger.id: "Diary"}
        stranger.rename("Diary")
        assert former() is None
        stranger.rename("Bank")
        assert former() == "Diary"
        assert "It was approved as <strong><bdi>Diary" in portal.read(f"apps/{stranger.id}/")
        portal.press(f"apps/{stranger.id}/", "approve")
        assert former() is None

    def test_listing_an_app_approves_only_that_one(self, portal, acme, stranger, app):
        stranger.rename("Draft"), stranger.rename("Notes")
        organizations.save(acme, allowed_clients=[stranger.id])
        stranger.rename("Payroll")

        organizations.save(acme, allowed_clients=[stranger.id, app.id])

        assert activity.former_names(acme, Client.objects.all()) == {stranger.id: "Notes"}
        assert said(portal)[:4] == [
            "Example Docs added Notes to the approved apps",
            "Example Docs set the listed apps to “Notes” and “Payroll” for the organization Acme",
            RENAMED,
            "Example Docs added Notes (unverified) to the approved apps",
        ]
        assert "Draft" not in str(said(portal))

    def test_an_approval_that_has_no_event(self, portal, acme, stranger):
        acme.allowed_clients.add(stranger.id)

        stranger.rename("Payroll")

        assert said(portal) == [RENAMED]
        assert activity.former_names(acme, [stranger.model]) == {stranger.id: "Notes"}

    def test_an_operators_rename_is_no_warning(self, api, acme, stranger):
        app_rules.decide(acme, stranger.model, approved=True)

        ok(api.put(f"{APPS}/{stranger.id}", client_name="Diary"))

        assert activity.former_names(acme, [stranger.model]) == {}


def test_an_app_is_named_once_when_it_changes_itself(console, stranger):
    stranger.rename("Payroll")

    assert lines_of(console.page("auditevent/"))[:2] == [
        "The app Notes renamed itself to Payroll",
        "Payroll changed the name in its own registration",
    ]


def test_changes_say_their_values(portal, api, acme, member):
    changes.save(role := OrganizationRole(organization=acme, name="auditor"), {})
    ok(api.put(ACME, third_party_connected_apps_allowed_type="RESTRICTED"))
    organizations.save(acme, first_party_apps="NOT_ALLOWED", external_id="ours-7")
    changes.save(role, {"permissions": {"documents": ["read"]}})
    members.save(member, name="Ada", organization_roles=[role])
    members.save(member, status="deleted")
    changes.save(role, {"name": "renamed"})

    assert [line.removeprefix("Example Docs ") for line in said(portal)[1:6]] == [
        "removed Ada from the organization",
        "changed the name of Ada, and set the organization's roles to “auditor”",
        "set the permissions to “documents: read” for the custom role auditor",
        "changed the external ID of the organization Acme, and set the first-party apps to “None”",
        "set the third-party apps to “Only those listed” for the organization Acme",
    ]


def test_links_and_what_an_identity_provider_connects(portal, app, member):
    linked = trusted_issuers.link(trust(member), member, "ada@idp.example")
    ok(app.redeem(KEY.id_jag(app.id, sub="ada@idp.example", scope="openid")))
    trusted_issuers.unlink(linked)

    assert said(portal, member=member.user.email) == [
        f"Example Docs unlinked {member} from their account at {IDP}",
        f"Example Docs disconnected Notes for {member}",
        f"The identity provider of {member} connected Notes, allowing openid",
        f"Example Docs linked {member} to their account at {IDP}",
    ]
    assert "ada@" not in str(list(AuditEvent.objects.values()))


def test_link_events_of_an_older_release(portal, member):
    link = {"organization_id": member.organization_id, "actor": "system", "object_id": "linked-1"}
    details = {"name": "linked-1", "member": member.id, "trusted_issuer": trust(member).id}
    AuditEvent.objects.create(kind="linked_subject.created", details=details, **link)
    AuditEvent.objects.create(kind="linked_subject.deleted", details={"name": "linked-1"}, **link)

    assert said(portal)[0] == "Example Docs unlinked a member from an identity provider"
    assert said(portal, member=member.id) == [
        f"Example Docs linked {member} to their account at {IDP}"
    ]


def test_every_sentence_gets_all_its_parts(db):
    for table in (event_types.SENTENCES, *event_types.IN_CASE.values()):
        described = sentences.describe([AuditEvent(id=1, kind=kind) for kind in table])
        for (kind, text), (_text, parts) in zip(table.items(), described, strict=True):
            assert kind in event_types.SENTENCES
            assert {name for _, name, *_ in Formatter().parse(str(text)) if name} <= parts.keys()


@pytest.mark.parametrize("is_old", [False, True])
def test_the_console_names_and_finds_what_is_gone(console, app, member, acme, is_old):
    members.save(member, name="Ada Byron")
    app.tokens(scope="openid")
    by_ada = ["Ada Byron connected Notes, allowing openid"]
    assert lines_of(console.page("auditevent/", q="byron ada")) == by_ada
    if is_old:
        forget_names()
    console.remove(app.model), console.remove(acme)

    page = console.page("auditevent/", q="notes")

    assert ["Notes" in line for line in lines_of(page)] == [True] * 4
    assert page.text.count('"field-where"><bdi>Acme</bdi>') == 2
    by_rita = lines_of(console.page("auditevent/", q="rita"))
    assert {line.split()[0] for line in by_rita} == {str(console.user)}
    assert len(lines_of(console.page("auditevent/", q="acme"))) == 5
    assert lines_of(console.page("auditevent/", q="nobody")) == []
