import pytest
from django.core.exceptions import ValidationError

from connected_apps.adapter import Adapter
from connected_apps.models import CustomAttribute, Member
from connected_apps.sync import sync_member
from tests.support.app import App, ok, verify
from tests.support.console import Console, errors, url
from tests.support.factories import UserFactory


def userinfo(app, scope="openid profile"):
    return ok(app.userinfo(app.tokens(scope=scope)["access_token"]))


@pytest.fixture
def console(member):
    return Console(UserFactory(is_staff=True, is_superuser=True))


@pytest.mark.parametrize(
    ("client_type", "scope", "expected"),
    [
        ("third_party", "openid profile", {"any": "x"}),
        ("first_party", "openid profile", {"any": "x", "first_party": "x"}),
        ("first_party", "openid email", None),
    ],
)
def test_visibility(agent, client_type, scope, expected):
    CustomAttribute.objects.create(id="new")
    for visibility in ("first_party", "any"):
        CustomAttribute.objects.create(id=visibility, visibility=visibility)
    Member.objects.update(
        custom_attributes=dict.fromkeys(("new", "first_party", "any", "undefined"), "x")
    )

    assert userinfo(App(agent, type=client_type), scope).get("custom_attributes") == expected


def test_hiding_an_attribute_takes_effect_at_once_and_id_tokens_never_have_it(app):
    CustomAttribute.objects.create(id="team", visibility="any", default="core")
    tokens = app.tokens()
    assert ok(app.userinfo(tokens["access_token"]))["custom_attributes"] == {"team": "core"}
    assert "custom_attributes" not in verify(tokens["id_token"]).claims

    CustomAttribute.objects.update(visibility="nobody")

    assert "custom_attributes" not in ok(app.userinfo(tokens["access_token"]))


def test_x_web3_is_a_top_level_attribute(console, agent):
    fields = {"type": "json", "visibility": "first_party", "default": '{"accounts": []}'}
    console.fill("customattribute/add/", id="x_web3", is_top_level=True, **fields)

    body = userinfo(App(agent, type="first_party"))

    assert body["x_web3"] == {"accounts": []}
    assert "custom_attributes" not in body
    assert "x_web3" in ok(agent.get("/.well-known/openid-configuration"))["claims_supported"]


@pytest.mark.parametrize(
    "name",
    [
        "sub",
        "email",
        "custom_attributes",
        "status_code",
        "https://provider.example/claims/user/roles",
    ],
)
def test_a_reserved_name_is_never_published(console, app, name):
    assert "reserved" in errors(console.fill("customattribute/add/", id=name, is_top_level=True))

    CustomAttribute.objects.create(id=name, is_top_level=True, visibility="any", default="forged")

    assert "forged" not in userinfo(app).values()


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"type": "choice"}, "needs these"),
        ({"choices": "a"}, "no other type"),
        ({"default": "1"}, "chosen type"),
    ],
)
def test_a_bad_definition(console, fields, cause):
    assert cause in errors(console.fill("customattribute/add/", id="a", **fields))


def test_values_are_edited_as_form_fields(console, app, member):
    for kind in ("string", "number", "boolean", "json"):
        console.fill("customattribute/add/", id=kind, type=kind, visibility="any")
    console.fill(
        "customattribute/add/",
        id="choice",
        type="choice",
        visibility="any",
        choices="Part time\r\nFull time",
    )
    typed = {
        "string": "é",
        "number": "12",
        "boolean": "false",
        "choice": "Full time",
        "json": "[1.5]",
    }

    console.fill(url(member), **{f"attribute_{name}": value for name, value in typed.items()})

    expected = {"string": "é", "number": 12, "boolean": False, "choice": "Full time", "json": [1.5]}
    assert repr(sorted(userinfo(app)["custom_attributes"].items())) == repr(
        sorted(expected.items())
    )
    assert "valid choice" in errors(console.fill(url(member), attribute_choice="Other"))
    assert "Enter a number" in errors(console.fill(url(member), attribute_number="nan"))

    assert "Enter a number" in errors(console.fill(url(member), attribute_number="9" * 400))
    for typed in ("[1]", "[true]"):
        console.fill(url(member), attribute_json=typed)
    assert userinfo(app)["custom_attributes"]["json"][0] is True

    console.fill(url(member), attribute_string="")
    assert "string" not in userinfo(app)["custom_attributes"]


@pytest.mark.parametrize(
    "values", [{"seats": "12"}, {"seats": True}, {"undefined": 1}, [1], {"seats": "x" * 20_000}]
)
def test_code_cannot_store_a_bad_value(member, values):
    CustomAttribute.objects.create(id="seats", type="number")

    with pytest.raises(ValidationError, match=r"ustom attribute"):
        sync_member(member.user, "acme", custom_attributes=values)


def test_a_choice_that_was_removed_is_not_published_and_blocks_nothing(app, member):
    CustomAttribute.objects.create(id="plan", type="choice", choices=["new"], visibility="any")
    Member.objects.update(custom_attributes={"plan": "old"})

    sync_member(member.user, "acme", name="Renamed")

    assert "custom_attributes" not in userinfo(app)


def test_deleting_a_definition_deletes_its_values(console):
    attribute = CustomAttribute.objects.create(id="salary")
    Member.objects.update(custom_attributes={"salary": "1", "other": "2"})
    assert "Values held by members: 1" in console.page(url(attribute, "delete")).text

    console.remove(attribute)

    assert Member.objects.get().custom_attributes == {"other": "2"}


class HostAdapter(Adapter):
    def get_claims(self, member):
        return {"custom_attributes": {"team": "host", "hidden": "x"}, "can_reauthenticate": False}


def test_the_adapter_supplies_values_under_the_same_visibility(app, configure):
    CustomAttribute.objects.bulk_create(
        [CustomAttribute(id="team", visibility="any"), CustomAttribute(id="hidden")]
    )
    configure(ADAPTER=f"{__name__}.HostAdapter")

    body = userinfo(app)

    assert body["custom_attributes"] == {"team": "host"}
    assert body["https://provider.example/claims/user/can_reauthenticate"] is False
