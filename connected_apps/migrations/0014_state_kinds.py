"""Fills the column that 0013 added. If an old worker gets a grant in between, run this again."""

from typing import Any

from django.db import migrations, models


def forwards(apps: Any, schema_editor: Any) -> None:
    model = apps.get_model("connected_apps", "Grant")
    grants = model._base_manager.using(schema_editor.connection.alias)
    grants.exclude(trusted_issuer=None).update(kind="managed")
    grants.exclude(trial_ends_at=None).update(kind="trial")


class Migration(migrations.Migration):
    dependencies = [("connected_apps", "0013_kinds_of_grant")]

    operations = [
        migrations.RunPython(forwards, migrations.RunPython.noop),
        migrations.AddConstraint(
            model_name="grant",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(("kind", "managed"), ("trusted_issuer", None), _connector="OR"),
                    models.Q(("kind", "trial"), ("trial_ends_at", None), _connector="OR"),
                ),
                name="connected_apps_grant_kind",
            ),
        ),
    ]
