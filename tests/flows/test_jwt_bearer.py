"""Enterprise-managed authorization: redeeming an ID-JAG."""

import time

import pytest

from connected_apps.core.directory import trusted_issuers
from connected_apps.core.flows import jwt_bearer
from connected_apps.core.flows.token_request import TokenRequest
from connected_apps.errors import Refusal
from connected_apps.formats.parameters import Parameters
from connected_apps.models import (
    AuditEvent,
    Authorization,
    Grant,
    LinkedSubject,
    Member,
    Organization,
    Scope,
    TrustedIssuer,
)
from tests.support.app import ISSUER, ORGANIZATION, ok, refusal, verify
from tests.support.console import ROOT, Console, errors, url
from tests.support.factories import (
    MemberFactory,
    OrganizationFactory,
    ResourceServerFactory,
    UserFactory,
)
from tests.support.management import ORGANIZATIONS, error
from tests.support.races import at_once
from tests.support.servers import OK, dripping, serving
from tests.support.signers import IDP, KeyedApp, Signer
from tests.support.user_agent import callback

KEY = Signer(kid="idp")
ISSUERS = f"{ORGANIZATIONS}/acme/trusted_issuers"


def trust(member, signer=KEY, **fields):
    Member.objects.filter(pk=member.pk).update(external_id="employee-1")
    issuer = TrustedIssuer(organization=member.organization, issuer=IDP, jwks=signer.jwks, **fields)
    trusted_issuers.save(issuer)
    return issuer


@pytest.fixture
def idp(member):
    return trust(member)


@pytest.fixture
def console(member):
    return Console(UserFactory(is_staff=True, is_superuser=True))


def subject_of(app, signer=KEY, extra=None, **claims):
    """The member that an assertion gets a token for, or else why it gets none."""
    answer = app.redeem(signer.id_jag(app.id, **claims), **extra or {}).json()
    return answer.get("error_description") or verify(answer["access_token"]).claims["sub"]


def test_an_agent_gets_a_token_with_no_page(app, idp, member):
    scope, signed_in = "openid offline_access read:documents", int(time.time()) - 99
    assertion = KEY.id_jag(app.id, scope=scope, resource=ISSUER, auth_time=signed_in, acr="gold")

    answer, again = ok(app.redeem(assertion)), ok(app.redeem(assertion))

    claims = verify(answer["access_token"]).claims
    assert (answer["scope"], answer["resource"]) == ("openid read:documents", ISSUER)
    assert not {"refresh_token", "id_token"} & answer.keys()
    assert (claims["sub"], claims[ORGANIZATION]["slug"]) == (member.id, "acme")
    assert (claims["auth_time"], claims.get("acr")) == (signed_in, None)
    ok(app.call(again["access_token"]))
    assert AuditEvent.objects.get(kind="grant.created").details["trusted_issuer_id"] == idp.id


@pytest.mark.parametrize(
    ("claims", "named"),
    [
        ({"header": {"typ": "JWT"}}, "typ must be"),
        ({"header": {"alg": "none"}}, "not 'none'"),
        ({"header": {"kid": "other"}}, "No enabled trusted issuer"),
        ({"iss": "https://other.example"}, "No enabled trusted issuer"),
        ({"tenant": "t1"}, "No enabled trusted issuer"),
        ({"aud_tenant": "unknown"}, "in its aud_tenant"),
        ({"aud_tenant": ["acme"]}, "aud_tenant claim"),
        ({"tenant": 1.5}, "tenant claim"),
        ({"aud": [ISSUER, "https://other.example"]}, "aud must be"),
        ({"aud": f"{ISSUER}/v1/oauth2/token"}, "aud must be"),
        ({"client_id": "another"}, "another client's"),
        ({"sub": "EMPLOYEE-1"}, "No member is linked"),
        ({"sub": "x" * 300}, "at most 255"),
        ({"sub": None}, "sub claim is missing"),
        ({"jti": None}, "jti claim is missing"),
        ({"iat": None}, "iat claim is missing"),
        ({"exp": None}, "exp claim is missing"),
        ({"exp": -1}, "has expired"),
        ({"exp": 90_000}, "more than a day"),
        ({"resource": []}, "resource is empty"),
        ({"nbf": 100}, "in the future"),
        ({"cnf": {"jkt": "x"}}, "bound to a key"),
        ({"cnf": {"jkt": None}}, "bound to a key"),
    ],
)
def test_a_bad_assertion_is_refused_by_name(app, idp, claims, named):
    times = {k: int(time.time()) + v for k, v in claims.items() if isinstance(v, int)}

    answer = app.redeem(KEY.id_jag(**{"client_id": app.id} | claims | times))

    assert refusal(answer)[:2] == (400, "invalid_grant")
    assert named in answer.json()["error_description"]
    assert not Grant.objects.exists()


def test_neither_a_machine_nor_a_public_client_without_a_document(idp, public_app, machine):
    for client in (public_app, machine):
        assert refusal(client.redeem(KEY.id_jag(client.id)))[1] == "unauthorized_client"


def test_a_bound_assertion_gives_a_bound_token(agent, idp):
    app = KeyedApp(agent, dpop=Signer())

    assert ok(app.redeem(KEY.id_jag(app.id, cnf={"jkt": app.dpop.jkt})))["token_type"] == "DPoP"


def test_a_missing_proof_that_the_resource_needs_is_an_invalid_grant(agent, app, idp, console):
    strict, bound = ResourceServerFactory(dpop_bound_access_tokens_required=True), Signer()
    assertion = KEY.id_jag(app.id, resource=strict.url)

    answer = app.redeem(assertion)

    assert refusal(answer)[:2] == (400, "invalid_grant")
    assert "needs a DPoP proof" in answer.text
    assert "can get a token" in console.post(f"{ROOT}/tokeninspector/", {"token": assertion}).text
    app = KeyedApp(agent, dpop=bound)
    ok(app.redeem(KEY.id_jag(app.id, resource=strict.url)))


@pytest.mark.slow
def test_many_slow_issuers_of_one_name_cost_one_fetch(app, idp, member):
    with serving(dripping(OK + b"X-Slow: ", b"x")) as server:
        for organization in OrganizationFactory.create_batch(3):
            TrustedIssuer.objects.create(organization=organization, issuer=IDP, jwks_uri=server.url)

        assert subject_of(app) == member.id

    assert len(server.heads) == 1


class TestWithNoScopeClaim:
    BOTH = "read:documents write:documents"

    def scope(self, app, claim=None, **parameters):
        answer = app.redeem(KEY.id_jag(app.id, scope=claim), **parameters).json()
        return answer.get("error") or answer["scope"]

    def test_the_issuers_limit_stands_in_for_it(self, app, api, idp):
        changed = ok(api.put(f"{ISSUERS}/{idp.id}", requestable_scopes=["read:documents"]))

        assert self.scope(app, scope=self.BOTH) == "read:documents"
        assert self.scope(app) == "openid email profile read:documents"
        assert self.scope(app, scope="write:documents") == "invalid_scope"
        assert self.scope(app, "openid", scope="read:documents") == "invalid_scope"
        assert self.scope(app, "write:documents") == "write:documents"
        logged = AuditEvent.objects.get(kind="trusted_issuer.updated").details
        for described in (changed["trusted_issuer"], logged):
            assert described["requestable_scopes"] == ["read:documents"]

    def test_unticking_a_scope_ends_its_tokens(self, app, api, idp):
        ok(api.put(f"{ISSUERS}/{idp.id}", requestable_scopes=self.BOTH.split()))
        token = ok(app.redeem(KEY.id_jag(app.id, scope=None)))["access_token"]

        ok(api.put(f"{ISSUERS}/{idp.id}", requestable_scopes=["read:documents"]))

        assert not app.is_active(token)
        assert self.scope(app, scope=self.BOTH) == "read:documents"

    def test_unticking_a_scope_leaves_the_grants_of_others(self, app, api, idp):
        Scope.objects.create(id="documents")
        ok(api.put(f"{ISSUERS}/{idp.id}", requestable_scopes=["documents"]))
        token = ok(app.redeem(KEY.id_jag(app.id)))["access_token"]

        ok(api.put(f"{ISSUERS}/{idp.id}", requestable_scopes=[]))

        assert app.is_active(token)

    def test_a_deleted_scope_leaves_the_list(self, api, console, idp):
        ok(api.put(f"{ISSUERS}/{idp.id}", requestable_scopes=self.BOTH.split()))

        console.remove(Scope.objects.get(id="write:documents"))

        assert TrustedIssuer.objects.get().requestable_scopes == ["read:documents"]

    def test_the_members_roles_still_apply(self, app, console, idp, member):
        console.fill(url(idp), requestable_scopes=self.BOTH.split())
        member.roles.set(["viewer"])

        assert self.scope(app, scope=self.BOTH) == "read:documents"

    @pytest.mark.parametrize("name", ["full_access", "offline_access", "unknown"])
    def test_the_limit_holds_only_scopes_of_the_policy(self, api, idp, name):
        answer = api.put(f"{ISSUERS}/{idp.id}", requestable_scopes=[name])

        assert (answer.status_code, f"no scope '{name}'" in answer.text) == (400, True)


def test_it_gets_no_more_than_the_assertion_the_roles_and_the_policy_allow(app, idp, member):
    server, both = ResourceServerFactory(), "read:documents write:documents"

    def redeem(claims, **parameters):
        answer = app.redeem(KEY.id_jag(app.id, **claims), **parameters).json()
        return answer.get("error") or answer["scope"]

    assert redeem({"scope": "read:documents"}, scope=both) == "read:documents"
    assert redeem({}, scope="read:documents") == "read:documents"
    assert redeem({"scope": None}, scope=both) == redeem({"scope": ""}) == "invalid_scope"
    assert redeem({"scope": None}) == "openid email profile"
    assert redeem({"scope": "full_access"}) == "invalid_scope"
    assert redeem({"resource": [server.url]}, resource=ISSUER) == "invalid_target"
    assert redeem({"resource": "https://unknown.example"}) == "invalid_target"
    member.roles.set(["viewer"])
    assert redeem({}) == "read:documents"
    Organization.objects.update(third_party_apps="NOT_ALLOWED")
    assert redeem({}) == "invalid_grant"


def test_a_member_who_is_not_active_gets_nothing(app, idp):
    Member.objects.update(status="deleted")

    assert "not active" in subject_of(app)


class TestTwoOrganizations:
    @pytest.fixture
    def other(self, member):
        return MemberFactory(roles=["editor"], organization__slug="globex")

    def test_one_organizations_keys_never_reach_anothers_member(self, app, idp, member, other):
        theirs = Signer(kid="idp")
        trust(other, theirs)

        assert (subject_of(app), subject_of(app, theirs)) == (member.id, other.id)
        assert "No enabled trusted" in subject_of(app, theirs, {"organization_id": "acme"})
        Member.objects.filter(pk=other.pk).update(external_id=None)
        assert "No member" in subject_of(app, theirs)

    def test_tenants_of_one_issuer_are_apart(self, app, member, other):
        trust(member, tenant="t1"), trust(other, tenant="t2")

        assert [subject_of(app, tenant=each) for each in ("t1", "t2")] == [member.id, other.id]
        for tenant in (None, "T1", "t3"):
            assert "No enabled trusted" in subject_of(app, tenant=tenant)

    def test_what_fits_both_is_not_guessed(self, app, idp, other):
        trust(other)

        assert "Send organization_id" in subject_of(app)
        assert subject_of(app, extra={"organization_id": "globex"}) == other.id
        Member.objects.exclude(pk=other.pk).update(status="deleted")
        assert "Send organization_id" in subject_of(app)

    def test_aud_tenant_names_the_organization(self, app, idp, member, other):
        theirs = TrustedIssuer(organization=other.organization, issuer=IDP, jwks=KEY.jwks)
        trusted_issuers.save(theirs)
        Member.objects.filter(pk=other.pk).update(external_id="employee-2")
        slug = other.organization.slug
        assert "No member is linked" in subject_of(app, aud_tenant=slug)

        Member.objects.filter(pk=other.pk).update(external_id="employee-1")

        assert subject_of(app, aud_tenant=slug) == other.id
        assert subject_of(app, aud_tenant=member.organization_id) == member.id
        assert "No enabled" in subject_of(app, extra={"organization_id": "acme"}, aud_tenant=slug)

    def test_a_link_cannot_cross(self, app, api, console, idp, other):
        by_api = api.put(f"{ISSUERS}/{idp.id}/members/{other.id}", subject="x")
        by_form = console.fill(
            "linkedsubject/add/", trusted_issuer=idp.id, member=other.id, subject="x"
        )
        assert error(by_api)[0] == 404
        assert "not in the issuer" in errors(by_form)
        assert error(api.get(f"{ORGANIZATIONS}/globex/trusted_issuers/{idp.id}"))[0] == 404

        LinkedSubject.objects.create(trusted_issuer=idp, member=other, subject="x")

        assert "No member" in subject_of(app, sub="x")


class TestFindingTheMember:
    def test_a_link_comes_before_the_external_id(self, app, api, idp, member):
        colleague = MemberFactory(organization=member.organization, roles=["viewer"])
        link = f"{ISSUERS}/{idp.id}/members/{colleague.id}"
        earlier = ok(app.redeem(KEY.id_jag(app.id)))["access_token"]

        ok(api.put(link, subject="employee-1"))

        assert not app.is_active(earlier)
        token = ok(app.redeem(KEY.id_jag(app.id)))["access_token"]
        assert verify(token).claims["sub"] == colleague.id
        assert ok(api.get(link))["subject"] == "employee-1"
        ok(api.delete(link))
        assert not app.is_active(token)
        assert subject_of(app) == member.id

    def test_a_linked_member_is_no_other_subject(self, app, console, idp, member):
        console.fill("linkedsubject/add/", trusted_issuer=idp.id, member=member.id, subject="b")

        assert subject_of(app, sub="b") == member.id
        assert "No member" in subject_of(app)

    def test_email_is_a_choice_and_then_makes_a_link(self, app, idp, member):
        email = member.user.email.upper()
        assert "No member" in subject_of(app, sub="a", email=email)
        trusted_issuers.save(idp, match_by_email=True)
        assert "No member" in subject_of(app, sub="a", email=email, email_verified=False)
        assert "No member" in subject_of(app, sub="a", email="new@example.com")

        assert subject_of(app, sub="a", email=email) == subject_of(app, sub="a") == member.id

        assert "No member" in subject_of(app, sub="b", email=email)
        assert Member.objects.count() == 1

    def test_an_email_that_two_members_share_names_neither(self, app, member):
        trust(member, match_by_email=True)
        MemberFactory(organization=member.organization, user__email=member.user.email)

        assert "No member" in subject_of(app, sub="a", email=member.user.email)

    @pytest.mark.django_db(transaction=True)
    def test_first_uses_at_once_make_one_link_and_one_grant(self, app, member):
        trust(member, match_by_email=True)
        assertion = KEY.id_jag(app.id, sub="a", email=member.user.email)

        answers = at_once(*[lambda: app.redeem(assertion)] * 6)

        assert all(app.is_active(ok(each)["access_token"]) for each in answers)
        assert LinkedSubject.objects.count() == Grant.objects.count() == 1


@pytest.mark.parametrize("how", ["update()", "console", "api", "delete", "delete in the console"])
def test_its_tokens_end_with_the_issuer(app, api, console, idp, how):
    own = app.tokens()["access_token"]
    token = ok(app.redeem(KEY.id_jag(app.id)))["access_token"]
    narrowed = ok(app.trade(token))["access_token"]

    {
        "update()": lambda: TrustedIssuer.objects.update(is_active=False),
        "console": lambda: console.fill(url(idp), is_active=False),
        "api": lambda: ok(api.put(f"{ISSUERS}/{idp.id}", status="inactive")),
        "delete": lambda: ok(api.delete(f"{ISSUERS}/{idp.id}")),
        "delete in the console": lambda: console.remove(idp),
    }[how]()

    assert [app.call(each).status_code for each in (token, narrowed, own)] == [401, 401, 200]
    assert "No enabled trusted" in subject_of(app)


@pytest.mark.parametrize("change", [{"is_active": False}, {"link": "another"}])
def test_a_redemption_under_way_does_not_outlast_a_change(app, idp, member, change):
    asked = TokenRequest(app.model, Parameters({"assertion": KEY.id_jag(app.id)}), None)
    issuance = jwt_bearer.check(asked)
    trusted_issuers.link(idp, member, "b") if "link" in change else trusted_issuers.save(
        idp, **change
    )

    with pytest.raises(Refusal, match="no longer trusts"):
        issuance.issue()


def test_the_member_sees_it_as_managed_and_it_is_not_their_consent(app, agent, idp):
    ok(app.redeem(KEY.id_jag(app.id)))

    page = agent.get("/oauth2/connected-apps").text

    assert "Managed by <bdi>Acme</bdi>" in page
    assert "Revoke</button>" not in page
    silent = app.authorize(scope="read:documents", prompt="none")
    assert callback(silent)["error"] == "consent_required"


@pytest.mark.parametrize(
    ("field", "path"),
    [
        ("issuer", "/.well-known/openid-configuration"),
        ("issuer", "/.well-known/oauth-authorization-server/acme"),
        ("jwks_uri", "/.well-known/openid-configuration"),
    ],
)
def test_a_discovery_url_is_refused_at_once(api, console, member, field, path):
    typed = {"issuer": IDP, "jwks_uri": f"{IDP}/keys", field: IDP + path}

    form = console.fill("trustedissuer/add/", organization=member.organization_id, **typed)

    for said in (errors(form), api.post(ISSUERS, **typed).json()["error_message"]):
        assert f'the value of "{field}"' in said
    assert not TrustedIssuer.objects.exists()


def test_keys_may_lie_below_a_discovery_url(api, member):
    ok(api.post(ISSUERS, issuer=IDP, jwks_uri=f"{IDP}/.well-known/openid-configuration/jwks"))


def test_one_that_was_saved_with_a_discovery_url_can_still_be_disabled(console, idp):
    discovery = f"{IDP}/.well-known/openid-configuration"
    TrustedIssuer.objects.update(issuer=discovery)

    assert console.fill(url(idp), is_active=False).status_code == 302


def test_adding_one(api, console, member):
    made = ok(api.post(ISSUERS, issuer=IDP, tenant="t", jwks=KEY.jwks))["trusted_issuer"]
    fields = {"organization": member.organization_id, "issuer": f" {IDP} "}
    console.fill("trustedissuer/add/", **fields, jwks_uri=f"{IDP}/keys")

    assert (made["match_by_email"], made["status"]) == (False, "active")
    assert [each["issuer"] for each in ok(api.get(ISSUERS))["trusted_issuers"]] == [IDP, IDP]
    assert AuditEvent.objects.filter(kind="trusted_issuer.created").count() == 2
    for body, named in [
        ({"tenant": "t", "jwks": KEY.jwks}, "already"),
        ({"tenant": "u"}, "Give the issuer's public keys"),
        ({"tenant": "u", "jwks": KEY.key.as_dict(private=True)}, "private"),
    ]:
        assert named in api.post(ISSUERS, issuer=IDP, **body).json()["error_message"]
    assert error(api.put(f"{ISSUERS}/{made['trusted_issuer_id']}", tenant="u"))[0] == 400


@pytest.mark.parametrize(
    ("claims", "said"),
    [
        ({}, "can get a token for it"),
        ({"sub": "nobody"}, "No member is linked"),
        ({"header": {"typ": "JWT"}}, "typ must be"),
        ({"client_id": "x"}, "unknown client_id"),
    ],
)
def test_the_inspector_explains_an_assertion(app, console, idp, claims, said):
    assertion = KEY.id_jag(**{"client_id": app.id} | claims)

    assert said in console.post(f"{ROOT}/tokeninspector/", {"token": assertion}).text
    assert not Authorization.objects.exists()
