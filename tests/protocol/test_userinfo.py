import pytest
from django.contrib.auth.models import User

from connected_apps.adapter import Adapter
from connected_apps.models import Client, Member
from tests.support.app import FORM, ok, refusal, verify

URL = "/v1/oauth2/userinfo"
PROFILE = {
    "name": "Tést M. Member",
    "given_name": "Tést",
    "middle_name": "M.",
    "family_name": "Member",
    "picture": "https://example.com/me.png",
    "locale": "fr-CA",
}
EMAIL = {"email": "own@example.com", "email_verified": True}
PHONE = {"phone_number": "+15555550100", "phone_number_verified": False}


def claims(app, scope):
    body = ok(app.userinfo(app.tokens(scope=scope)["access_token"]))
    return {name: body[name] for name in body.keys() - {"request_id", "status_code"}}


@pytest.mark.parametrize(
    ("scope", "expected"), [("", {}), ("profile", PROFILE), ("email", EMAIL), ("phone", PHONE)]
)
def test_each_scope_releases_its_claims_here_and_in_the_id_token(app, member, scope, expected):
    everything = {**PROFILE, **EMAIL, **PHONE}
    Member.objects.update(**everything)

    for released in (
        claims(app, f"openid {scope}"),
        verify(app.tokens(scope=f"openid {scope}")["id_token"]).claims,
    ):
        assert released["sub"] == member.id
        assert {name: released[name] for name in everything if name in released} == expected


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
        return {"email_verified": True, "locale": "de", "sub": "x", "secret": "x"}


def test_the_adapter_supplies_claims_within_the_scopes(app, member, configure):
    configure(ADAPTER=f"{__name__}.HostAdapter")

    assert claims(app, "openid email") == {
        "sub": member.id,
        "email": member.user.email,
        "email_verified": True,
    }


def test_post_takes_the_token_in_the_header_or_the_form_but_not_both(app):
    token = app.tokens()["access_token"]
    form = {"data": f"access_token={token}", "content_type": FORM}

    assert ok(app.call(token, URL, "post", data="", content_type=FORM))["sub"]
    assert ok(app.http.post(URL, **form))["sub"]
    assert refusal(app.call(token, URL, "post", **form))[:2] == (400, "invalid_request")


def test_a_token_in_the_query_is_refused(app):
    response = app.http.get(URL, {"access_token": app.tokens()["access_token"]})

    assert refusal(response)[:2] == (400, "invalid_request")


def test_no_token_gets_a_challenge_with_no_error_code(app):
    response = app.http.get(URL)

    assert refusal(response)[0] == 401
    assert response["WWW-Authenticate"] == 'Bearer realm="api"'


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
