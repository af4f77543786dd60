"""id_token_hint, the claims parameter, acr and amr."""

import json

import pytest

from tests.pages.test_sign_in import sign_in
from tests.support.app import FORM, App, ok, verify
from tests.support.factories import MemberFactory
from tests.support.user_agent import Form, UserAgent, callback, query_of


def id_token_wish(**wishes):
    return json.dumps({"id_token": wishes})


class TestIdTokenHint:
    def test_chooses_among_the_users_organizations(self, agent, member):
        app, other = App(agent, type="first_party"), MemberFactory(user=member.user)
        hint = app.tokens(scope="openid", organization_id=other.organization_id)["id_token"]

        tokens = app.tokens(scope="openid", prompt="none", id_token_hint=hint)

        assert verify(tokens["id_token"]).claims["sub"] == other.id

    @pytest.mark.parametrize("by", ["id_token_hint", "claims"])
    def test_another_user_is_asked_to_sign_in_once(self, clock, app, member, by):
        value = (
            app.tokens()["id_token"]
            if by == "id_token_hint"
            else id_token_wish(sub={"value": member.id})
        )
        stranger = MemberFactory().user
        app.agent = UserAgent(stranger)
        clock.shift(5)

        assert callback(app.authorize(prompt="none", **{by: value}))["error"] == "login_required"
        again = sign_in(app.agent, app.authorize(**{by: value}), stranger)
        assert callback(again)["error"] == "login_required"
        assert Form(sign_in(app.agent, app.authorize(**{by: value}), member.user).text).choices == [
            member.id
        ]

    def test_a_bad_one_is_refused(self, app):
        tokens = app.tokens()

        for hint in ("x", tokens["access_token"], App(app.agent).tokens()["id_token"]):
            assert callback(app.authorize(id_token_hint=hint))["error"] == "invalid_request"
        conflict = {
            "id_token_hint": tokens["id_token"],
            "claims": id_token_wish(sub={"value": "x"}),
        }
        assert callback(app.authorize(**conflict))["error"] == "invalid_request"


class TestClaims:
    def test_a_claim_needs_the_members_consent_to_its_scope(self, app):
        app.code(scope="openid")
        request = {"scope": "openid", "claims": id_token_wish(email=None, unknown=None)}

        assert callback(app.authorize(prompt="none", **request))["error"] == "consent_required"
        assert "See your email address" in app.authorize(**request).text
        assert app.tokens(**request)["scope"] == "openid email"

    def test_a_withheld_claim_asks_for_nothing(self, app, configure):
        configure(WITHHELD_CLAIMS=["email"])

        assert app.tokens(scope="openid", claims=id_token_wish(email=None))["scope"] == "openid"

    def test_an_essential_auth_time_has_to_be_known(self, app):
        session = app.agent.session
        del session["connected_apps.auth_time"]
        session.save()

        response = app.authorize(claims=id_token_wish(auth_time={"essential": True}))

        assert response["Location"].startswith("/accounts/login/")

    @pytest.mark.parametrize(
        "claims",
        ["{", "[]", '{"userinfo": []}', id_token_wish(name=1), id_token_wish(acr={"values": "1"})],
    )
    def test_a_malformed_one_is_refused(self, app, claims):
        assert callback(app.authorize(claims=claims))["error"] == "invalid_request"


class TestAcr:
    STEP_UP = id_token_wish(acr={"essential": True, "values": ["2"]})

    @pytest.fixture(autouse=True)
    def _adapter(self, configure):
        configure(ADAPTER="tests.support.profiles.TwoLevelAdapter")

    def test_acr_and_amr_come_from_the_adapter_and_survive_a_refresh(self, app):
        session = app.agent.session
        session["second_factor"] = True
        session.save()

        refreshed = ok(app.refresh(app.tokens(claims=self.STEP_UP)["refresh_token"]))

        claims = verify(refreshed["id_token"]).claims
        assert (claims["acr"], claims["amr"]) == ("2", ["pwd", "otp"])

    def test_acr_values_are_a_preference(self, app):
        assert verify(app.tokens(acr_values="2")["id_token"]).claims["acr"] == "1"

    def test_an_essential_acr_goes_to_the_login_page_and_then_fails(self, app, member):
        redirect = app.authorize(claims=self.STEP_UP)

        assert query_of(redirect["Location"])["acr_values"] == "2"
        assert (
            callback(sign_in(app.agent, redirect, member.user))["error"]
            == "unmet_authentication_requirements"
        )


def test_a_form_is_not_posted_to_a_private_scheme(agent):
    app = App(agent, type="third_party_public", redirect_uris=["notes:/cb"])

    assert callback(app.authorize(response_mode="form_post"))["error"] == "invalid_request"


def test_form_post_keeps_state_as_text(app):
    state = '"><script>alert(1)</script>'

    page = app.agent.submit(app.authorize(response_mode="form_post", state=state), decision="allow")

    assert Form(page.text).fields["state"] == state
    assert "<script>alert" not in page.text


@pytest.mark.parametrize("body", ["x=" + "y" * 300_000, "x&" * 2000], ids=["long", "many"])
def test_an_oversized_posted_request_is_refused(app, body):
    assert app.agent.post("/oauth2/authorize", body, FORM).status_code == 400
