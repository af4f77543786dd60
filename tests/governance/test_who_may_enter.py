"""The portal is for an organization's own admins, and shows them nothing of another's."""

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from connected_apps.adapter import Adapter
from connected_apps.core.directory import trusted_issuers
from connected_apps.models import AuditEvent, Grant, Member, Organization, Role, TrustedIssuer
from connected_apps.pages.portal.urls import urlpatterns
from connected_apps.testing import access_token, personal_token, service_account_key
from tests.support.app import App
from tests.support.factories import MemberFactory
from tests.support.portal import Portal
from tests.support.signers import IDP, Signer
from tests.support.user_agent import UserAgent

METHODS = ["get", "head", "post", "put", "patch", "delete", "options"]
ACME = "/oauth2/organizations/acme/"


class ByName(Adapter):
    def get_organization_admins(self, organization, by_role):
        return Member.objects.filter(name="Chosen")


@pytest.fixture
def things(member, app, boss, configure):
    """One of each of Acme's objects."""
    configure(PORTAL_TRUSTED_ISSUERS=True)
    app.tokens()
    issuer = TrustedIssuer(organization=member.organization, issuer=IDP, jwks=Signer().jwks)
    trusted_issuers.save(issuer)
    service_account_key(member.organization, ["viewer"]), personal_token(member)
    return {
        "service_account_id": member.organization.service_accounts.get().id,
        "token": member.personal_tokens.get().id,
        "client_id": app.id,
        "member_id": member.id,
        "trusted_issuer_id": issuer.id,
        "grant": Grant.objects.get().id,
        "link": trusted_issuers.link(issuer, member, "a").id,
        "request": member.access_requests.create(
            client=app.model, expires_at="2999-01-01T00:00Z"
        ).id,
    }


@pytest.fixture
def rival(boss):
    return MemberFactory(roles=["app_admin", "editor"], organization__slug="globex")


def routes(things):
    """Each path of the portal, with the names of its buttons."""
    for pattern in urlpatterns:
        path = str(pattern.pattern).replace("<str:", "{").replace(">", "}").format(**things)
        view = pattern.callback.view_class
        yield path, list(view.actions) or ["none"]


@pytest.mark.parametrize("who", ["visitor", "token", "member", "another's admin"])
def test_every_route_and_method_refuses_everyone_else(things, member, boss, portal, rival, who):
    browser = Portal(member if who == "member" else rival)
    if who in ("visitor", "token"):
        del browser.cookies["sessionid"]
    headers = {"X-CSRFToken": "a" * 32}
    if who == "token":
        headers["Authorization"] = f"Bearer {access_token(boss, 'openid')}"
    events = AuditEvent.objects.count()

    for path, buttons in routes(things):
        assert portal.read(path)
        answers = [getattr(browser, method)(ACME + path, headers=headers) for method in METHODS]
        answers += [
            browser.post(ACME + path, {**things, "do": do, "confirmed": "1"}, headers=headers)
            for do in buttons
        ]
        answers += [browser.get(ACME + path, {"format": "csv"})]
        outcomes = {(each.status_code, each.get("Location", "")[:16]) for each in answers}
        assert outcomes == {(302, "/accounts/login/") if who in ("visitor", "token") else (404, "")}
    assert AuditEvent.objects.count() == events


def test_anothers_ids_under_ones_own_slug(things, rival, app, member):
    def is_gone(answer):
        return "no longer exists" in browser.get(answer["Location"]).text

    browser = Portal(rival)
    own = TrustedIssuer.objects.create(organization=rival.organization, issuer=IDP)
    issuer = f"identity-providers/{things['trusted_issuer_id']}/"
    for path in (f"apps/{app.id}/", issuer, f"members/{member.id}/"):
        assert browser.get(browser.root + path).status_code == 404
        assert is_gone(browser.press(path, "block", confirmed="1"))
    access_token(rival, client=app.model)
    events = AuditEvent.objects.count()

    for path, do in [
        (f"apps/{app.id}/", "revoke"),
        (f"apps/{app.id}/", "reopen"),
        (f"members/{rival.id}/", "revoke"),
        ("requests/", "approve"),
        ("requests/", "decline"),
        (f"identity-providers/{own.id}/", "unlink"),
    ]:
        assert is_gone(browser.press(path, do, **things))
    assert AuditEvent.objects.count() == events
    paths = "", f"apps/{app.id}/", "requests/", "activity/", "members/?q=e", "policy/"
    pages = list(map(browser.read, paths))
    assert "1 member " in pages[0]
    assert not any("Acme" in page or "Zoë" in page for page in pages)


def test_an_admin_needs_the_csrf_token_and_a_known_method(things, portal):
    for path, buttons in routes(things):
        assert portal.post(ACME + path, {**things, "do": buttons[0]}).status_code == 403
        assert portal.put(ACME + path, headers={"X-CSRFToken": "a" * 32}).status_code == 405
        assert portal.press(path, "nothing").status_code == 400


@pytest.mark.parametrize("bad", ["\0", "x" * 3000, "-1", "é", ""])
def test_bad_input_is_no_error(things, portal, bad):
    names = [*things, "limit", "scope", "issuer", "tenant", "jwks", "jwks_uri", "email", "subject"]
    names += ["first_party_apps", "third_party_apps", "confirmed"]
    names += ["name", "days", "roles", "scopes", "personal_token_max_days"]
    for path, buttons in routes(things):
        for name in ("page", "q", "app", "member", "since", "before", "done"):
            assert portal.get(ACME + path, {name: bad}).status_code < 500
        for do in buttons:
            assert portal.press(path, do, **dict.fromkeys(names, bad)).status_code < 500
    assert portal.get(f"{ACME}apps/{bad}/").status_code == 404


@pytest.mark.parametrize(
    "change",
    [
        lambda boss: boss.roles.clear(),
        lambda boss: Role.objects.filter(id="app_admin").update(permissions={}),
        lambda boss: Member.objects.update(status="pending"),
        lambda boss: Organization.objects.update(is_active=False),
    ],
    ids=range(4),
)
def test_it_is_decided_live(portal, boss, change):
    assert ACME in portal.get("/oauth2/connected-apps").text

    change(boss)

    assert portal.get(ACME).status_code == 404
    assert ACME not in portal.get("/oauth2/connected-apps").text


def test_nobody_has_it_by_default(member):
    member.user.is_superuser = member.user.is_staff = True
    member.user.save()

    assert UserAgent(member.user).get(ACME).status_code == 404


def test_an_organizations_own_role_can_give_it(member, boss, agent):
    permissions = {"connected_apps.organization": ["*"]}
    member.organization_roles.create(
        organization=member.organization, name="it", permissions=permissions
    )

    assert agent.get(ACME).status_code == 200


def test_the_adapter_can_decide_instead(portal, member, agent, rival, configure):
    configure(ADAPTER=f"{__name__}.ByName")
    Member.objects.filter(pk__in=[member.pk, rival.pk]).update(name="Chosen")

    assert [each.get(ACME).status_code for each in (agent, portal, Portal(rival))] == [
        200,
        404,
        404,
    ]


def test_pages_make_a_constant_number_of_queries(things, portal, member, app):
    def counts():
        found = []
        for path, _ in routes(things):
            with CaptureQueriesContext(connection) as queries:
                portal.read(path)
            found.append(len(queries))
        return found

    def grow():
        other, client = (
            MemberFactory(organization=member.organization, roles=["editor"]),
            App().model,
        )
        access_token(other, client=client), access_token(other, client=app.model)
        personal_token(other), service_account_key(member.organization, ["editor"])
        other.access_requests.create(client=client, expires_at="2999-01-01T00:00Z")
        member.organization.app_rules.create(client=client, scope_cap="")
        TrustedIssuer.objects.get().subjects.create(member=other, subject=other.id)

    grow(), counts()
    before = counts()
    grow(), grow(), grow(), counts()

    assert counts() == before
