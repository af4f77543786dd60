"""Tokens, secrets, scopes and URLs as people paste them."""

import io
import json

import pytest
from django.core.management import call_command

from connected_apps.conf import app_settings
from connected_apps.formats import pasted
from connected_apps.models import Client, Scope
from tests.support.app import App, basic, ok
from tests.support.console import ROOT, Console, url
from tests.support.factories import UserFactory
from tests.support.management import MACHINES
from tests.support.signers import Signer

JWT, OTHER = Signer().sign({}), Signer().sign({})
REFRESH = "car_" + "a-B_" * 10 + "xyz"


@pytest.fixture
def console(member):
    return Console(UserFactory(is_staff=True, is_superuser=True))


def create_client(*arguments):
    call_command("connected_apps_create_client", "A", *arguments, stdout=io.StringIO())


@pytest.mark.parametrize("token", [JWT, REFRESH], ids=["jwt", "opaque"])
@pytest.mark.parametrize(
    "spelling",
    [
        "export ACCESS_TOKEN=%s",
        '$env:TOKEN = "%s"',
        "token: %s",
        '"%s",',
        "%s,",
        '  "access_token": "%s",',
        "\ufeff\u201c%s\u201d\r\n",
        "```\n%s\n```",
        "Bearer %s",
        "'Authorization: DPoP %s'",
    ],
)
def test_a_token_is_found_in_its_wrapping(spelling, token):
    assert pasted.token(spelling % token) == token


def test_a_jwt_is_found_in_a_command_an_answer_or_several_lines():
    for text in (
        f'curl https://api.example -H "Authorization: Bearer {JWT}"',
        json.dumps({"access_token": JWT, "token_type": "Bearer"}),
        f"{JWT[:-20]}\r\n  {JWT[-20:]}",
    ):
        assert pasted.token(text) == JWT


@pytest.mark.parametrize(
    ("text", "cause"),
    [(f"{JWT}\n{OTHER}", "2 tokens"), (f"{JWT[:-9]}…", "shortened"), ("eyJa...b", "shortened")],
    ids=range(3),
)
def test_a_token_that_cannot_be_read_is_named(text, cause):
    with pytest.raises(pasted.Unreadable, match=cause):
        pasted.token(text)


def test_the_inspector_reads_a_pasted_token(console, app):
    token = app.tokens()["access_token"]

    def inspect(text):
        return console.post(f"{ROOT}/tokeninspector/", {"token": text})

    for text in (f"export ACCESS_TOKEN={token}", f'"{token}",'):
        assert inspect(text).context["diagnosis"].active
    assert "shortened" in inspect(f"{token[:-9]}…").text


def test_an_api_key_in_quotes(api, client, machine):
    def status(secret):
        headers = {"Authorization": basic(f'"{app_settings().project_id}"', secret)}
        return client.get(f"{MACHINES}/{machine.id}", headers=headers).status_code

    assert [status(f'"{each}"\r') for each in (api.secret, api.secret[:-1], "")] == [200, 401, 401]


@pytest.mark.parametrize("secret", ['"s3cret-s3cret"', "export A=s3cret-s3cret", "\ufeffs3cret-s3"])
def test_an_import_refuses_a_wrapped_secret(api, secret):
    answer = api.post(MACHINES, scopes=[], client_secret=secret)

    assert (answer.status_code, "secret alone" in answer.text) == (400, True)
    assert "s3cret" not in answer.text


@pytest.mark.parametrize("secret", ['it\'s "odd",', "AB=cdefghij;", "c2VjcmV0LWtleQ_key=="])
def test_an_imported_secret_may_have_quotes_and_signs(api, secret):
    made = ok(api.post(MACHINES, scopes=["sync"], client_secret=secret))["m2m_client"]

    ok(App(known={**made, "client_secret": secret, "redirect_uris": []}).own_tokens())


@pytest.mark.parametrize(
    "typed", ["sync,read:documents", "sync, read:documents,", "['sync', 'read:documents']"]
)
def test_scopes_with_commas(console, api, machine, typed):
    console.fill("client/add/", name="A", type="m2m", scopes=typed)
    create_client("--type=m2m", f"--scope={typed}")
    ok(api.post(MACHINES, scopes=[typed]))
    ok(api.put(f"{MACHINES}/{machine.id}", scopes=[typed]))

    assert [each.scopes for each in Client.objects.all()] == [["sync", "read:documents"]] * 4


def test_a_scope_that_really_has_a_comma_is_not_split(console, api):
    held = App(type="m2m", redirect_uris=[], scopes=["a,read:documents"]).model
    Scope.objects.create(id="b,c")

    console.fill(url(held), name="Renamed")
    changed = ok(api.put(f"{MACHINES}/{held.id}", scopes=[*Client.objects.get().scopes, "b,c"]))

    assert changed["m2m_client"]["client_name"] == "Renamed"
    assert changed["m2m_client"]["scopes"] == ["a,read:documents", "b,c"]


def test_redirect_uris_with_commas(console):
    wanted = ["https://a.example/cb", "https://b.example/cb?x=1,2", "https://c.example/"]
    typed = "{}, {},{}".format(*wanted)

    console.fill("client/add/", name="A", type="third_party", redirect_uris=typed)
    create_client(f"--redirect-uri={typed}")

    assert [each.redirect_uris for each in Client.objects.all()] == [wanted] * 2
