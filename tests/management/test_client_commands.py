import io
import json

import pytest
from django.core.management import CommandError, call_command
from oauth2_provider.models import Application

from connected_apps.models import Client
from tests.support.app import DEVICE_CODE, REDIRECT_URI, App, ok

SECRET = "s" * 40


def run(*arguments):
    out = io.StringIO()
    call_command(*arguments, stdout=out)
    return out.getvalue()


def test_create_client(agent):
    created = json.loads(
        run("connected_apps_create_client", "Été", "--redirect-uri", f" {REDIRECT_URI}")
    )
    machine = json.loads(
        run("connected_apps_create_client", "Job", "--type=m2m", "--scope=a b", "--scope=c")
    )

    assert App(agent, {**created, "redirect_uris": [REDIRECT_URI]}).tokens()
    assert ok(App(None, {**machine, "redirect_uris": []}).own_tokens())["scope"] == "a b c"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ([], "Give --redirect-uri"),
        (["--redirect-uri=http://a.example"], "use https"),
        (["--device", "--scope=a"], "Only a machine"),
    ],
)
def test_create_client_explains_bad_options(db, options, cause):
    with pytest.raises(CommandError, match=cause):
        run("connected_apps_create_client", "Name", *options)


def application(**fields):
    defaults = {
        "client_id": "old-1",
        "name": "Old",
        "client_type": "confidential",
        "client_secret": SECRET,
    }
    defaults |= {"authorization_grant_type": "authorization-code", "redirect_uris": REDIRECT_URI}
    return Application.objects.create(**{**defaults, **fields})


class TestImport:
    @pytest.mark.parametrize("hashed", [True, False])
    def test_an_app_works_with_its_old_id_and_secret(self, agent, hashed):
        application(hash_client_secret=hashed)

        output = run("connected_apps_import_dot")

        assert App(
            agent, {"client_id": "old-1", "client_secret": SECRET, "redirect_uris": [REDIRECT_URI]}
        ).tokens()
        assert "$" not in Client.objects.get().secret_digest
        assert SECRET not in output
        assert "go on working at its URLs" in output

    def test_your_own_app_can_be_first_party_and_a_cleanup_spares_what_was_imported(self, db):
        application(skip_authorization=True)
        application(client_id="old-2", registration_source="dcr")
        Application.objects.update(created="2020-01-01T00:00Z")
        with pytest.raises(CommandError, match="No application has"):
            run("connected_apps_import_dot", "--first-party=typo")

        run("connected_apps_import_dot", "--first-party=old-1")
        run("connected_apps_cleanup")

        assert dict(Client.objects.values_list("id", "type")) == {
            "old-1": "first_party",
            "old-2": "third_party",
        }

    def test_a_model_with_its_own_gate_arrives_disabled(self, db, monkeypatch):
        monkeypatch.setattr(Application, "is_usable", lambda self, request: False)
        application()

        assert "is disabled" in run("connected_apps_import_dot")
        assert not Client.objects.get().is_active

    def test_a_short_secret_stays_slowly_hashed(self, machine):
        application(
            authorization_grant_type="client-credentials",
            client_secret="short",
            hash_client_secret=False,
        )
        run("connected_apps_import_dot")

        assert ok(
            App(
                None, {"client_id": "old-1", "client_secret": "short", "redirect_uris": []}
            ).own_tokens()
        )
        assert "$" in Client.objects.get(id="old-1").secret_digest

    def test_a_dry_run_saves_nothing_and_a_second_run_changes_nothing(self, db):
        application()
        assert "1 imported, 0 already here, 0 skipped. Dry run" in run(
            "connected_apps_import_dot", "--dry-run"
        )
        assert not Client.objects.exists()
        run("connected_apps_import_dot")
        Client.objects.update(name="Renamed")

        assert "0 imported, 1 already here" in run("connected_apps_import_dot")
        assert Client.objects.get().name == "Renamed"

    @pytest.mark.parametrize(
        ("fields", "imported", "report"),
        [
            ({"authorization_grant_type": "password"}, False, "password grant"),
            (
                {"authorization_grant_type": "client-credentials", "client_type": "public"},
                False,
                "a public client",
            ),
            ({"redirect_uris": "https://*.example/cb"}, False, "no redirect URI"),
            ({"registration_source": "cimd"}, False, "CLIENT_ID_METADATA_DOCUMENTS"),
            ({"client_secret": "", "hash_client_secret": False}, False, "no secret"),
            ({"client_id": "a/b"}, False, "URLs cannot carry"),
            ({"client_id": "-_old"}, True, "Imported"),
            (
                {"redirect_uris": f"{REDIRECT_URI} http://a.example/"},
                True,
                "Left out http://a.example/",
            ),
            ({"authorization_grant_type": "openid-hybrid"}, True, "hybrid flow is gone"),
            ({"authorization_grant_type": DEVICE_CODE, "redirect_uris": ""}, True, "Imported"),
            ({"skip_authorization": True}, True, "will be asked"),
            ({"algorithm": "HS256"}, True, "not HS256"),
            ({"registration_source": "dcr"}, True, "stays unverified"),
        ],
    )
    def test_it_reports_what_it_cannot_carry_over(self, db, fields, imported, report):
        application(**fields)

        assert report in run("connected_apps_import_dot")
        assert Client.objects.exists() is imported


def test_importing_needs_the_toolkits_app(settings):
    settings.INSTALLED_APPS = [app for app in settings.INSTALLED_APPS if app != "oauth2_provider"]

    with pytest.raises(CommandError, match="Add oauth2_provider to INSTALLED_APPS"):
        call_command("connected_apps_import_dot")
