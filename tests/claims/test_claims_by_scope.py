from hypothesis import given
from hypothesis import strategies as st

from connected_apps.models import CustomAttribute, Member
from tests.support.app import ORGANIZATION, App, ok, verify
from tests.support.profiles import CLAIMS, EVERY_FIELD

NAMESPACE = "https://provider.example/claims/user/"
STATE = {
    NAMESPACE + name for name in ("is_verified", "is_anonymous", "can_reauthenticate", "roles")
}
ALLOWED = {scope: set(claims) for scope, claims in CLAIMS.items()}
ALLOWED["profile"] |= {"updated_at", ORGANIZATION, "custom_attributes", "x_web3", *STATE}
ID_TOKEN_ONLY = {"iss", "aud", "exp", "iat", "nbf", "auth_time", "at_hash", "sid"}
USERINFO_ONLY = {"request_id", "status_code", "custom_attributes", "x_web3"}

text = st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\x00"), max_size=10)
profiles = st.fixed_dictionaries(
    {
        name: st.booleans() if isinstance(value, bool) else st.just(value) | text
        for name, value in EVERY_FIELD.items()
    }
)


def test_no_claim_appears_without_its_scope_and_both_places_agree(agent, member):
    apps = [App(agent), App(agent, type="first_party")]
    CustomAttribute.objects.create(id="team", visibility="any", default="core")
    CustomAttribute.objects.create(id="x_web3", visibility="any", default="x", is_top_level=True)

    @given(st.sampled_from(apps), st.sets(st.sampled_from([*CLAIMS, "read:documents"])), profiles)
    def check(app, scopes, profile):
        Member.objects.update(**profile)
        tokens = app.tokens(scope=" ".join(["openid", *sorted(scopes)]))

        id_token, userinfo = (
            verify(tokens["id_token"]).claims,
            ok(app.userinfo(tokens["access_token"])),
        )

        allowed = {"sub"}.union(*(ALLOWED.get(scope, ()) for scope in scopes))
        assert id_token.keys() - ID_TOKEN_ONLY <= allowed
        assert userinfo.keys() - {"request_id", "status_code"} <= allowed
        shared = {name: value for name, value in userinfo.items() if name not in USERINFO_ONLY}
        assert shared == {
            name: value for name, value in id_token.items() if name not in ID_TOKEN_ONLY
        }
        assert not [value for value in shared.values() if value in (None, "", {})]
        if "profile" in scopes and profile["nickname"]:
            assert shared["nickname"] == profile["nickname"]

    check()


def test_the_organizations_name_is_in_userinfo_and_the_id_token_only(app, member):
    tokens = app.tokens(scope="openid profile")
    access_token = tokens["access_token"]
    ids = {"organization_id": member.organization_id, "slug": "acme"}

    assert ok(app.userinfo(access_token))[ORGANIZATION] == {**ids, "name": "Acme"}
    assert verify(tokens["id_token"]).claims[ORGANIZATION] == {**ids, "name": "Acme"}
    assert verify(access_token).claims[ORGANIZATION] == ids
    assert ok(app.introspect(access_token))[ORGANIZATION] == ids
