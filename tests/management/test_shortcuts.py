"""connected_apps.shortcuts, checked by what the endpoints then do."""

import io
import json
import re
from base64 import b64encode

import pytest
from django.core.exceptions import ValidationError
from django.core.management import call_command

from connected_apps import shortcuts
from connected_apps.models import AuditEvent, Client, Role, Scope
from tests.support.app import App, ok
from tests.support.management import APPS, Management
from tests.support.processes import ROOT

pytestmark = pytest.mark.usefixtures("policy", "signing_key")


def own_tokens(http, client, secret):
    fields = {"grant_type": "client_credentials", "client_id": client.id, "client_secret": secret}
    return http.post("/v1/oauth2/token", fields)


def test_a_client_is_made_changed_and_deleted(client):
    made, secret = shortcuts.create_client("Export", type="m2m", scopes=("read:documents",))
    assert ok(own_tokens(client, made, secret))["scope"] == "read:documents"

    shortcuts.update_client(made, access_token_expiry_minutes=2, description=None)
    assert ok(own_tokens(client, made, secret))["expires_in"] == 120

    shortcuts.delete_client(Client.objects.get(pk=made.pk))
    assert own_tokens(client, made, secret).status_code == 401
    kinds = AuditEvent.objects.filter(client_id=made.id).order_by("id").values_list("kind")
    assert list(kinds) == [("client.created",), ("client.updated",), ("client.deleted",)]


@pytest.mark.parametrize(
    ("step", "statuses"), [("complete", [401, 200]), ("cancel", [200, 401])], ids=str
)
def test_a_secret_is_rotated(client, step, statuses):
    made, old = shortcuts.create_client("Export", type="m2m")
    secrets = old, shortcuts.start_secret_rotation(made)

    (finish := getattr(shortcuts, f"{step}_secret_rotation"))(made)

    assert [own_tokens(client, made, each).status_code for each in secrets] == statuses
    with pytest.raises(ValidationError) as raised:
        finish(made)
    assert raised.value.code == "m2m_client_not_rotating_secret"


@pytest.mark.parametrize(
    ("fields", "error", "cause"),
    [
        ({"redirect_uris": ["http://app.example/"]}, ValidationError, "use https://"),
        ({"redirect_uris": "https://app.example/"}, ValidationError, "a list of strings"),
        ({"full_access_allowed": True}, ValidationError, "Only a first-party client"),
        ({"description": "a\x00"}, ValidationError, "NUL character"),
        ({"trusted_metadata": {}}, TypeError, "no field trusted_metadata"),
        ({"secret_digest": "chosen"}, TypeError, "no field secret_digest"),
        ({"creation_method": "manual"}, TypeError, "no field creation_method"),
    ],
)
def test_a_bad_field_saves_nothing(fields, error, cause):
    made, _ = shortcuts.create_client("App")
    before = list(Client.objects.values()), AuditEvent.objects.count()

    with pytest.raises(error, match=cause):
        shortcuts.create_client("Other", **fields)
    with pytest.raises(error, match=cause):
        shortcuts.update_client(made, **fields)

    assert (list(Client.objects.values()), AuditEvent.objects.count()) == before


@pytest.mark.parametrize("fields", [{"type": "first_party"}, {"id": "another"}])
def test_a_clients_type_and_id_are_fixed(fields):
    with pytest.raises(TypeError, match="can be set here"):
        shortcuts.update_client(shortcuts.create_client("App")[0], **fields)


def test_an_api_key_works_until_it_is_deleted():
    key, secret = shortcuts.create_api_key("Billing")
    assert ok(Management(secret).post(f"{APPS}/search"))

    shortcuts.delete_api_key(key)

    assert Management(secret).post(f"{APPS}/search").status_code == 401


def test_a_deleted_object_or_one_of_another_model_is_refused():
    made, _ = shortcuts.create_client("App")
    with pytest.raises(TypeError, match="must be of the model ApiKey, not Client"):
        shortcuts.delete_api_key(made)

    stale = Client.objects.get(pk=made.pk)
    shortcuts.delete_client(made)

    for each in (made, stale):
        for function in (shortcuts.delete_client, shortcuts.start_secret_rotation):
            with pytest.raises(ValidationError, match="deleted"):
                function(each)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [({"event_types": "grant.revoked"}, "a list"), ({"organization": "nobody"}, "no organization")],
)
def test_a_bad_webhook_endpoint(fields, cause):
    with pytest.raises(ValidationError, match=cause):
        shortcuts.create_webhook_endpoint("https://hooks.example/", name=None, **fields)


def test_revoking_a_grant_ends_its_tokens(agent, member):
    app = App(agent)
    token, grant = app.tokens()["access_token"], member.grants.get()

    assert [shortcuts.revoke_grant(grant) for _ in range(2)] == [True, False]
    assert app.call(token).status_code == 401


def test_a_webhook_endpoint_is_told(receiver):
    _, secret = shortcuts.create_webhook_endpoint(receiver.url, event_types=("client.created",))

    shortcuts.create_api_key()
    shortcuts.create_client("App")

    assert [each.verified_with(secret)["type"] for each in receiver.take()] == ["client.created"]


def test_a_policy_is_loaded_from_a_dict_or_a_file(tmp_path):
    call_command("connected_apps_dump_policy", stdout=(dumped := io.StringIO()))
    (file := tmp_path / "policy.json").write_text(dumped.getvalue(), encoding="utf-8-sig")
    smaller = {**json.loads(dumped.getvalue())["policy"], "scopes": []}

    assert len(shortcuts.load_policy(smaller, dry_run=True)) == Scope.objects.count() == 2
    assert "- scope read:documents" in shortcuts.load_policy(smaller)
    assert "+ scope read:documents: documents:read" in shortcuts.load_policy(file)


@pytest.mark.parametrize(
    ("source", "cause"),
    [("nowhere.json", "Cannot read nowhere.json"), ({"roles": []}, "resources is missing")],
)
def test_a_bad_policy_is_refused(source, cause):
    with pytest.raises(ValidationError, match=cause):
        shortcuts.load_policy(source)

    assert Role.objects.exists()


def test_the_manuals_sample_runs(client):
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")

    exec(re.findall(r"```python\n(.*?)```", page, re.S)[0], names := {})

    assert Client.objects.get(name="Reports").access_token_expiry_minutes == 15
    basic = b64encode(":".join(names["credentials"]).encode()).decode()
    assert ok(
        client.post(f"{APPS}/search", {}, "application/json", HTTP_AUTHORIZATION=f"Basic {basic}")
    )
