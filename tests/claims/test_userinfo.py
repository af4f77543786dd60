from datetime import date

import pytest
from django.contrib.auth.models import User

from connected_apps.adapter import Adapter
from connected_apps.models import Client, Member
from tests.support.app import FORM, App, ok, refusal, verify

URL = "/v1/oauth2/userinfo"


def claims(app, scope):
    body = ok(app.userinfo(app.tokens(scope=scope)["access_token"]))
    return {name: body[name] for name in body.keys() - {"request_id", "status_code"}}


def test_a_linked_member_follows_the_user_and_is_not_verified_by_that(app):
    Member.objects.update(email_verified=True)
    User.objects.update(email="new@example.com", last_name="Renamed")

    released = claims(app, "openid profile email")

    assert (released["name"], released["family_name"]) == ("Tést Renamed", "Renamed")
    assert (released["email"], released["email_verified"]) == ("new@example.com", False)


def test_empty_claims_are_left_out_with_their_verified_flags(app):
    User.objects.update(email="")

    assert claims(app, "openid email phone").keys() == {"sub"}


class HostAdapter(Adapter):
    def get_claims(self, member):
        return {"email_verified": True, "birthdate": date(1990, 2, 28), "sub": "x", "secret": "x"}


def test_the_adapter_supplies_claims_within_the_scopes(app, member, configure):
    configure(ADAPTER=f"{__name__}.HostAdapter")

    assert claims(app, "openid email") == {
        "sub": member.id,
        "email": member.user.email,
        "email_verified": True,
    }
    assert claims(app, "openid profile")["birthdate"] == "1990-02-28"


def test_post_takes_the_token_in_the_header_or_the_form_but_not_two_tokens(app):
    token = app.tokens()["access_token"]
    form = {"data": f"access_token={token}", "content_type": FORM}

    assert ok(app.call(token, URL, "post", data="", content_type=FORM))["sub"]
    assert ok(app.http.post(URL, **form))["sub"]
    assert ok(app.call(token, URL, "post", **form))["sub"]
    assert refusal(app.call("another", URL, "post", **form))[:2] == (400, "invalid_request")


def test_a_token_in_the_query_is_refused(app):
    response = app.http.get(URL, {"access_token": app.tokens()["access_token"]})

    assert refusal(response)[:2] == (400, "invalid_request")


def test_no_token_gets_a_challenge_with_no_error_code(app):
    response = app.http.get(URL)

    assert refusal(response)[0] == 401
    assert response["WWW-Authenticate"] == 'Bearer realm="api",scope="openid"'


def test_only_an_access_token_is_accepted(app):
    tokens = app.tokens()

    for token in (tokens["id_token"], tokens["refresh_token"], "a.b.c", "é.é.é", "W10.W10.W10"):
        response = app.userinfo(token)
        assert refusal(response) == (401, "invalid_token", "invalid_token")
        assert 'error="invalid_token"' in response["WWW-Authenticate"]


def test_needs_the_openid_scope(app):
    response = app.userinfo(app.tokens(scope="email")["access_token"])

    assert refusal(response)[:2] == (403, "insufficient_scope")
    assert 'scope="openid"' in response["WWW-Authenticate"]


def test_only_a_genuine_token_learns_that_its_client_was_deleted(app):
    token = app.tokens()["access_token"]
    Client.objects.all().delete()

    assert refusal(app.userinfo(token)) == (404, "invalid_client", "idp_client_not_found")
    assert app.userinfo(token[:-8] + "A" * 8).status_code == 401


class OtherAddressAdapter(Adapter):
    def get_claims(self, member):
        return {"email": "other@example.com"}


def test_the_members_flag_does_not_vouch_for_the_adapters_address(app, configure):
    Member.objects.update(email="own@example.com", email_verified=True)
    configure(ADAPTER=f"{__name__}.OtherAddressAdapter")

    assert claims(app, "openid email")["email_verified"] is False


def test_a_withheld_claim_is_in_no_response(app, configure):
    configure(WITHHELD_CLAIMS=["email", "family_name"])
    withheld = {"email", "email_verified", "family_name"}

    for names in (
        claims(app, "openid email profile"),
        verify(app.tokens()["id_token"]).claims,
        ok(app.http.get("/.well-known/openid-configuration"))["claims_supported"],
    ):
        assert "given_name" in names
        assert withheld.isdisjoint(names)


class TestState:
    NAMESPACE = "https://authgear.com/claims/user/"

    @pytest.fixture(autouse=True)
    def _namespace(self, configure):
        configure(CLAIM_NAMESPACE=self.NAMESPACE)

    def state(self, app, token):
        body = ok(app.userinfo(token)).items()
        return {k.removeprefix(self.NAMESPACE): v for k, v in body if k.startswith(self.NAMESPACE)}

    def test_follows_the_member_and_the_user(self, app):
        token = app.tokens()["access_token"]
        expected = {"is_verified": False, "is_anonymous": False, "can_reauthenticate": True}
        assert self.state(app, token) == expected

        Member.objects.update(phone_number="+15555550100", phone_number_verified=True)
        User.objects.update(password="!")
        assert self.state(app, token) == {
            **expected,
            "is_verified": True,
            "can_reauthenticate": False,
        }

        Member.objects.update(user=None, phone_number="")
        assert self.state(app, token) == {
            "is_verified": False,
            "is_anonymous": True,
            "can_reauthenticate": False,
        }

    def test_only_a_first_party_sees_the_roles(self, agent):
        app = App(agent, type="first_party")

        assert self.state(app, app.tokens()["access_token"])["roles"] == ["editor"]
        assert self.state(app, app.tokens(scope="openid")["access_token"]) == {}

    def test_the_default_namespace_is_the_issuers(self, app, configure):
        configure(CLAIM_NAMESPACE=None)

        assert "https://provider.example/claims/user/is_verified" in claims(app, "openid profile")
