"""The portal's activity and identity provider pages."""

import csv
import io
import json
import re
from datetime import timedelta

import pytest
from django.utils import timezone

from connected_apps.core.directory import members
from connected_apps.models import AuditEvent, Member, TrustedIssuer
from connected_apps.testing import access_token
from tests.support.app import App, ok
from tests.support.console import Console, url
from tests.support.documents import FakeInternet
from tests.support.factories import MemberFactory, UserFactory
from tests.support.management import ORGANIZATIONS
from tests.support.signers import IDP, Signer


def export(portal, **filters):
    response = portal.get(f"{portal.root}activity/", {"format": "csv", **filters})
    return list(csv.DictReader(io.StringIO(b"".join(response).decode("utf-8-sig"))))


def test_it_has_names_but_not_those_of_the_sites_staff(portal, api, app, member):
    app.tokens()
    staff = UserFactory(username="insider", is_staff=True, is_superuser=True)
    Console(staff).fill(url(member), name="Ada")
    portal.confirm(f"apps/{app.id}/", "block")
    access_token(MemberFactory(name="Stranger"), "openid")

    page = portal.read("activity/")

    said = ["Zoë Boss blocked Notes", "Example Docs changed the name of Ada"]
    listed = [e["description"] for e in ok(api.get(f"{ORGANIZATIONS}/acme/activity"))["events"]]
    assert all(sentence in page and sentence in listed for sentence in said)
    assert "insider" not in page
    assert "Stranger" not in page


def test_filters_and_pages(portal, app, public_app, member, boss, clock):
    app.tokens()
    clock.shift(timedelta(days=2))
    access_token(boss, "openid", client=public_app.model)
    today = timezone.localdate()

    def clients(**filters):
        return [row["client_id"] for row in export(portal, **filters)]

    assert clients(app=app.id) == clients(member=member.user.email.upper()) == [app.id]
    assert clients(member="zoë") == clients(since=today) == [public_app.id]
    assert clients(until=today - timedelta(days=2)) == [app.id]
    assert "Enter a valid date" in portal.read("activity/", since="soon", format="csv")
    AuditEvent.objects.bulk_create(
        AuditEvent(kind="app.blocked", organization_id=member.organization_id) for _ in range(1100)
    )
    assert len(export(portal)) == 1102
    older = portal.get(f"{portal.root}activity/").context["older"]
    assert (
        portal.get(f"{portal.root}activity/", {"before": older}).context["events"][0][0].pk
        == older - 1
    )


@pytest.mark.parametrize("format", ["", "csv"])
def test_a_filter_that_cannot_work_says_why(portal, member, format):
    Member.objects.bulk_create(
        Member(organization=member.organization, name=f"Sam {n}") for n in range(21)
    )

    for problem, filters in {
        "fits many members": {"member": "Sam"},
        "No member has that name": {"member": "Nobody"},
        "cannot be before the first": {"since": "2020-01-02", "until": "2020-01-01"},
    }.items():
        page = portal.read("activity/", format=format, **filters)
        assert (problem in page, "Nothing has happened" in page) == (True, False)


def test_times_name_their_zone(portal, app, settings):
    settings.TIME_ZONE = "Asia/Tokyo"
    app.tokens()

    assert " JST</time>" in portal.read("activity/")
    assert export(portal)[0]["time"].endswith("+00:00")


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", "\uff1d1", 'a";=1'])
def test_no_cell_can_become_a_formula(portal, agent, member, name):
    Member.objects.filter(pk=member.pk).update(name=name)
    App(agent, id="-1+1").tokens()

    (row,) = export(portal)

    assert "connected Notes" in row["description"]
    assert [cell for cell in row.values() if cell[0] in "=+-@\t\uff1d" or ";" in cell] == []


class TestIdentityProvider:
    PAGE, KEY = "identity-providers/", Signer()

    @pytest.fixture(autouse=True)
    def _allowed(self, configure):
        configure(PORTAL_TRUSTED_ISSUERS=True)

    def test_it_takes_the_setting(self, portal, configure):
        configure(PORTAL_TRUSTED_ISSUERS=False)

        assert self.PAGE not in portal.read()
        assert portal.press(self.PAGE, "add", issuer=IDP).status_code == 404

    def test_add_link_disable_and_remove(self, portal, app, member):
        portal.press(self.PAGE, "add", issuer=IDP, jwks=json.dumps(self.KEY.jwks))
        page = f"{self.PAGE}{TrustedIssuer.objects.get().id}/"
        portal.press(page, "link", email=member.user.email.upper(), subject="employee-1")
        portal.press(page, "save", is_active="on")  # The keys stay.
        token = ok(app.redeem(self.KEY.id_jag(app.id)))["access_token"]

        assert portal.confirm(page, "save") == 1

        assert not app.is_active(token)
        portal.confirm(page, "delete")
        assert not TrustedIssuer.objects.exists()

    def test_the_scopes_for_an_assertion_that_names_none(self, portal, app, member):
        both = ["read:documents", "write:documents"]
        members.save(member, external_id="employee-1")
        portal.press(self.PAGE, "add", issuer=IDP, jwks=json.dumps(self.KEY.jwks), scope=both)
        page = f"{self.PAGE}{TrustedIssuer.objects.get().id}/"

        answer = ok(app.redeem(self.KEY.id_jag(app.id, scope=None), scope=" ".join(both)))

        assert answer["scope"].split() == both
        question = portal.press(page, "save", scope=both).text  # Disabling it asks first.
        for scope in both:
            assert re.search(f'value="{scope}"[^>]* checked', portal.read(page))
            assert f'name="scope" value="{scope}"' in question
        assert portal.confirm(page, "save", is_active="on", scope="read:documents") == 1
        assert not app.is_active(answer["access_token"])

    def test_a_discovery_url_is_refused_and_the_form_is_kept(self, portal):
        typed = {"issuer": f"{IDP}/.well-known/openid-configuration", "jwks_uri": f"{IDP}/keys"}

        page = portal.press(self.PAGE, "add", scope="read:documents", **typed).text

        for text in ("URL of a discovery document", *typed.values()):
            assert text in page
        assert re.search('"read:documents"[^>]* checked', page)
        assert re.search('name="issuer"[^>]* aria-invalid', page)

    def test_a_customers_url_has_to_be_public(self, portal, app, member, monkeypatch, clock):
        web = FakeInternet(monkeypatch)
        web.publish(f"{IDP}/keys", self.KEY.jwks)
        web.addresses = ["10.0.0.1"]
        members.save(member, external_id="employee-1")
        assert (
            "https://"
            in portal.press(self.PAGE, "add", issuer=IDP, jwks_uri="http://localhost/").text
        )
        portal.press(self.PAGE, "add", issuer=IDP, jwks_uri=f"{IDP}/keys")

        assert app.redeem(self.KEY.id_jag(app.id)).status_code == 400

        page = portal.read(f"{self.PAGE}{TrustedIssuer.objects.get().id}/")
        assert ("could not get its keys" in page, "10.0.0.1" in page, web.requests) == (
            True,
            False,
            [],
        )
        web.addresses = ["93.184.216.34"]
        clock.shift(11)
        ok(app.redeem(self.KEY.id_jag(app.id)))

    def test_a_private_key_is_refused_and_not_shown_again(self, portal):
        private = self.KEY.key.as_dict(private=True)

        page = portal.press(self.PAGE, "add", issuer=IDP, jwks=json.dumps(private)).text

        assert "private or secret" in page
        assert private["d"] not in page
