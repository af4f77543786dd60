"""Fills the columns that 0002 added. Apart from it, because PostgreSQL cannot always do both at once."""

from typing import Any

from django.db import migrations

_OWN_FIELDS = (
    "name",
    "client_uri",
    "logo_url",
    "redirect_uris",
    "post_logout_redirect_uris",
    "device_grant_allowed",
)


def forwards(apps: Any, schema_editor: Any) -> None:
    def rows(name: str) -> Any:
        model = apps.get_model("connected_apps", name)
        return model._base_manager.using(schema_editor.connection.alias)

    rows("ResourceServer").filter(scopes__isnull=False).update(limits_scopes=True)

    self_registered = rows("Client").exclude(creation_method="manual")
    # Every registration was answered with the refresh_token grant type.
    self_registered.filter(creation_method="dynamic_registration").exclude(
        registration_token_digest=""
    ).update(stays_connected=True)
    self_registered.update(metadata_expires_at=None)  # A document is read again at its next use.
    for client in self_registered.iterator():
        own = {name: getattr(client, name) for name in (*_OWN_FIELDS, "stays_connected")}
        changes = rows("AuditEvent").filter(client_id=client.pk, kind="client.updated")
        by_others = changes.exclude(actor__startswith="client:").values_list("details", flat=True)
        # A value that differs from the client's own is kept as the operator's.
        if any("device_grant_allowed" in details["changed"] for details in by_others):
            own["device_grant_allowed"] = True
        self_registered.filter(pk=client.pk).update(own_values=own)


class Migration(migrations.Migration):
    dependencies = [("connected_apps", "0002_limits_and_refresh")]
    operations = [migrations.RunPython(forwards, migrations.RunPython.noop)]
