import pytest

from connected_apps.core.consent import grants
from connected_apps.models import Grant, Member, Organization, Role, Scope
from tests.support.app import ISSUER, ORGANIZATION, App, ok, verify
from tests.support.factories import MemberFactory, UserFactory
from tests.support.user_agent import Form, UserAgent, callback


@pytest.fixture
def viewer(member):
    """The same user as `member`, in a second organization."""
    return MemberFactory(
        user=member.user, roles=["viewer"], organization__name="Globex", organization__slug="globex"
    )


def asks(app, **parameters):
    response = app.authorize(**parameters)
    return response.status_code == 200 or "code" not in callback(response)


class TestPage:
    def test_says_who_asks_for_what_and_where_it_goes(self, app):
        page = app.authorize().text

        for text in ("Notes", "Acme", "Read your documents", "email address", "app.example"):
            assert text in page

    def test_cannot_be_framed_or_cached(self, app):
        response = app.authorize()

        assert response["X-Frame-Options"] == "DENY"
        assert "frame-ancestors 'none'" in response["Content-Security-Policy"]
        assert "no-store" in response["Cache-Control"]
        assert "Access-Control-Allow-Origin" not in response

    def test_a_popup_keeps_its_opener(self, app, agent):
        assert app.authorize()["Cross-Origin-Opener-Policy"] == "unsafe-none"
        assert agent.get("/oauth2/connected-apps")["Cross-Origin-Opener-Policy"] == "same-origin"

    def test_leaves_the_content_security_policy_to_the_host_on_request(self, app, configure):
        configure(STRICT_CSP=False)

        assert "Content-Security-Policy" not in app.authorize()

    def test_allows_the_host_of_static_files(self, app, settings):
        settings.STATIC_URL = "https://cdn.example/static/"

        assert (
            "default-src 'self' https://cdn.example;" in app.authorize()["Content-Security-Policy"]
        )

    def test_needs_the_csrf_token_even_without_the_middleware(self, app, settings):
        settings.MIDDLEWARE = [name for name in settings.MIDDLEWARE if "csrf" not in name]

        response = app.agent.submit(app.authorize(), decision="allow", csrfmiddlewaretoken="")

        assert response.status_code == 403
        assert not Grant.objects.exists()

    def test_cannot_be_approved_by_a_link(self, app, member):
        assert app.authorize(decision="allow", member_id=member.id).status_code == 200
        assert not Grant.objects.exists()

    def test_keeps_names_as_text(self, agent):
        markup = "<script>alert(1)</script>"
        Organization.objects.update(name=markup)
        Scope.objects.update(description=markup)

        page = App(agent, name=markup, description=markup).authorize(state=markup).text

        assert "<script>" not in page
        assert "&lt;script&gt;" in page

    def test_denial_tells_the_client_and_stores_nothing(self, app):
        answer = callback(app.agent.submit(app.authorize(), decision="deny"))

        assert (answer["error"], answer["state"], answer["iss"]) == (
            "access_denied",
            "state-1",
            ISSUER,
        )
        assert not Grant.objects.exists()

    def test_an_unknown_decision_approves_nothing(self, app):
        answer = callback(app.agent.submit(app.authorize(), decision="maybe"))

        assert answer["error"] == "invalid_request"


class TestWhenAsked:
    def test_a_third_party_is_approved_once_for_the_same_or_fewer_scopes(self, app):
        assert asks(app, scope="openid email")
        app.code(scope="openid email")

        assert not asks(app, scope="email openid")
        assert not asks(app, scope="openid")
        assert asks(app, scope="openid profile")
        assert Grant.objects.count() == 1

    def test_again_after_the_grant_is_revoked(self, app):
        old = app.tokens(scope="openid")
        grants.revoke(Grant.objects.get())

        assert asks(app, scope="openid")
        assert app.is_active(app.tokens(scope="openid")["access_token"])
        assert not app.is_active(old["access_token"])

    def test_always_with_prompt_consent(self, agent):
        assert asks(App(agent, type="first_party"), scope="openid", prompt="consent")

    def test_always_for_offline_access(self, app):
        app.code(scope="offline_access")

        assert asks(app, scope="offline_access")

    @pytest.mark.parametrize(
        ("bypass", "scope", "expected"),
        [
            (False, "openid", False),
            (False, "offline_access", True),
            (True, "offline_access", False),
        ],
    )
    def test_a_first_party_only_for_offline_access(self, agent, bypass, scope, expected):
        app = App(agent, type="first_party", bypass_consent_for_offline_access=bypass)

        assert asks(app, scope=scope) is expected

    @pytest.mark.parametrize(
        ("uri", "expected"),
        [("http://127.0.0.1/cb", True), ("notes:/cb", True), ("https://app.example/cb", False)],
    )
    def test_always_for_a_public_third_party_on_the_device(self, agent, uri, expected):
        app = App(agent, type="third_party_public", redirect_uris=[uri])
        app.code(scope="openid")

        assert asks(app, scope="openid") is expected


class TestOrganizations:
    def test_the_token_names_the_chosen_one_with_its_roles(self, app, member, viewer):
        page = app.authorize()
        assert Form(page.text).choices == [member.id, viewer.id]

        code = callback(app.agent.submit(page, decision="allow", member_id=viewer.id))["code"]

        claims = verify(ok(app.exchange(code))["access_token"]).claims
        assert claims["sub"] == viewer.id
        assert claims[ORGANIZATION] == {"organization_id": viewer.organization_id, "slug": "globex"}
        assert "read:documents" in claims["scope"]
        assert "write:documents" not in claims["scope"]

    def test_a_member_of_two_chooses_even_for_a_first_party(self, agent, viewer):
        assert asks(App(agent, type="first_party"), scope="openid")

    @pytest.mark.parametrize("field", ["id", "slug", "external_id"])
    def test_the_request_can_choose(self, app, viewer, field):
        Organization.objects.filter(slug="globex").update(external_id="tenant|2")
        name = getattr(Organization.objects.get(slug="globex"), field)

        assert Form(app.authorize(organization_id=name).text).choices == [viewer.id]

    def test_a_slug_cannot_capture_another_organizations_id(self, app, member, viewer):
        Organization.objects.filter(slug="globex").update(slug=member.organization_id)

        assert Form(app.authorize(organization_id=member.organization_id).text).choices == [
            member.id
        ]

    def test_the_form_cannot_overrule_the_request(self, app, member, viewer):
        page = app.authorize(organization_id="globex")

        answer = callback(app.agent.submit(page, decision="allow", member_id=member.id))

        assert answer["error"] == "access_denied"

    def test_someone_elses_membership_cannot_be_chosen(self, app):
        stranger = MemberFactory(roles=["editor"])

        answer = callback(
            app.agent.submit(app.authorize(), decision="allow", member_id=stranger.id)
        )

        assert answer["error"] == "access_denied"

    def test_a_foreign_and_an_unknown_organization_look_the_same(self, app):
        foreign = MemberFactory().organization

        for name in (foreign.id, "nowhere"):
            page = app.authorize(organization_id=name)
            assert page.status_code == 403
            assert "not an active member of the organization" in page.text
            assert foreign.name not in page.text

    @pytest.mark.parametrize("status", ["pending", "invited", "deleted"])
    def test_only_an_active_member_can_approve(self, app, status):
        Member.objects.update(status=status)

        page = app.authorize()

        assert "not an active member of any organization" in page.text
        assert callback(app.agent.submit(page, decision="deny"))["error"] == "access_denied"

    def test_a_user_is_never_matched_to_a_member_by_email(self, app):
        user = UserFactory(email="shared@example.com")
        MemberFactory(user=None, email="shared@example.com")

        assert UserAgent(user).get(app.authorization_url()).status_code == 403


class TestAllowedApps:
    @pytest.mark.parametrize("party", ["first", "third"])
    @pytest.mark.parametrize(
        ("rule", "listed", "allowed"),
        [
            ("ALL_ALLOWED", False, True),
            ("RESTRICTED", True, True),
            ("RESTRICTED", False, False),
            ("NOT_ALLOWED", True, False),
        ],
    )
    def test_the_rule_for_the_clients_party_decides(
        self, agent, member, party, rule, listed, allowed
    ):
        app = App(agent, type=f"{party}_party")
        Organization.objects.update(first_party_apps="NOT_ALLOWED", third_party_apps="NOT_ALLOWED")
        Organization.objects.update(**{f"{party}_party_apps": rule})
        member.organization.allowed_clients.set([app.id] if listed else [App().id])

        page = app.authorize()
        answer = callback(agent.submit(page, decision="allow", member_id=member.id))

        assert ("does not allow this app" in page.text) is not allowed
        assert answer.get("error") == (None if allowed else "access_denied")

    def test_another_organizations_list_does_not_count(self, app, member, viewer):
        Organization.objects.update(third_party_apps="RESTRICTED")
        viewer.organization.allowed_clients.add(app.id)

        assert Form(app.authorize().text).choices == [viewer.id]


class TestRoles:
    def test_a_scope_beyond_the_roles_is_shown_as_unavailable(self, app, member):
        member.roles.set(["viewer"])

        available, unavailable = app.authorize().text.split("Unavailable with your roles")

        assert "Read your documents" in available
        assert "Create and delete documents" in unavailable

    def test_a_request_with_nothing_grantable_is_denied(self, app, member):
        member.roles.clear()

        page = app.authorize(scope="read:documents")
        answer = callback(app.agent.submit(page, decision="allow", member_id=member.id))

        assert "allow nothing that this app asks for" in page.text
        assert answer["error"] == "access_denied"

    def test_roles_cover_a_scope_together(self, app, member):
        for action in ("create", "delete"):
            Role.objects.create(id=action, permissions={"documents": [action]})

        member.roles.set(["create"])
        assert app.tokens(scope="openid write:documents")["scope"] == "openid"
        member.roles.add("delete")
        assert app.tokens(scope="openid write:documents")["scope"] == "openid write:documents"

    def test_a_star_in_a_scope_demands_every_action(self, app, member):
        Scope.objects.create(id="all", permissions={"documents": ["*"]})
        Role.objects.create(id="writer", permissions={"documents": ["create", "delete"]})

        member.roles.set(["writer"])
        assert app.tokens(scope="openid all")["scope"] == "openid"
        member.roles.add("viewer")
        assert app.tokens(scope="openid all")["scope"] == "openid all"

    def test_every_member_holds_the_default_role(self, app, member, configure):
        member.roles.clear()
        configure(DEFAULT_ROLE="viewer")

        assert app.tokens(scope="read:documents write:documents")["scope"] == "read:documents"


@pytest.mark.parametrize("uri", ["http://127.0.0.1/callback", "notes:/callback"])
def test_a_first_party_app_that_any_program_could_pose_as_is_always_asked_for(agent, uri):
    app = App(
        agent,
        type="first_party_public",
        redirect_uris=[uri],
        full_access_allowed=True,
        bypass_consent_for_offline_access=True,
    )
    app.tokens(scope="full_access")

    assert app.authorize(scope="full_access").status_code == 200
    assert (
        callback(app.authorize(scope="full_access", prompt="none"))["error"] == "consent_required"
    )
