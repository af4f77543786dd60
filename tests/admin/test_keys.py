import io
from datetime import timedelta

import pytest
from django.core.management import CommandError, call_command

from connected_apps.core.keys import keyring, secrets
from connected_apps.models import ApiKey, AuditEvent, SigningKey
from tests.support.console import ROOT, shown_secret, url


def states():
    return [key.state for key in SigningKey.objects.all()]


def test_rotate_stages_a_key_and_the_list_says_when(console):
    page = console.post(f"{ROOT}/signingkey/rotate/", follow=True)

    assert states() == ["next", "active"]
    assert "It starts to sign in 5\xa0minutes" in page.text
    assert ">Next<" in page.text


def test_revoke_now_counts_the_live_tokens_and_ends_them(console, app, signing_key):
    tokens = [app.tokens()["access_token"] for _ in range(3)]
    app.revoke(tokens[0])
    assert "2 live access tokens will end" in console.post(url(signing_key, "revoke")).text
    assert app.is_active(tokens[1])

    console.operate(signing_key, "revoke")

    assert not app.is_active(tokens[1])
    assert states() == ["active", "revoked"]
    assert AuditEvent.objects.get(kind="signing_key.revoked").object_id == signing_key.kid


def test_private_material_reaches_no_page(console, signing_key):
    for path in ("signingkey/", url(signing_key), "overview/", "auditevent/"):
        assert signing_key.encrypted_private_jwk[:40] not in console.page(path).text


def test_the_command_rotates_only_an_old_key(clock, db):
    def run():
        out = io.StringIO()
        call_command("connected_apps_rotate_keys", "--if-older-than", "90", stdout=out)
        return out.getvalue()

    keyring.active_key()
    clock.shift(timedelta(days=89))
    assert "Nothing to do" in run()

    clock.shift(timedelta(days=1))
    assert run() == run()
    assert states() == ["next", "active"]
    assert AuditEvent.objects.latest("id").actor == "command:connected_apps_rotate_keys"


def test_the_command_refuses_a_negative_age(db):
    with pytest.raises(CommandError, match="0 to 36500"):
        call_command("connected_apps_rotate_keys", "--if-older-than=-1")


def test_an_api_key_is_shown_once(console):
    response = console.fill("apikey/add/", name="Billing job")

    secret, key = shown_secret(response), ApiKey.objects.get()
    assert secrets.matches(secret, key.digest)
    assert "no-store" in response["Cache-Control"]
    assert secret not in console.page("apikey/").text + console.page(url(key)).text

    console.remove(key)
    assert list(AuditEvent.objects.order_by("id").values_list("kind", flat=True)) == [
        "api_key.created",
        "api_key.deleted",
    ]


@pytest.mark.parametrize(
    "query",
    [
        "signingkey/?encrypted_private_jwk__startswith=g",
        "client/?next_secret_digest__gt=a",
        "apikey/?digest__gt=a",
    ],
)
def test_secret_columns_cannot_be_probed_through_filters(console, query):
    assert console.get(f"{ROOT}/{query}").status_code == 400
