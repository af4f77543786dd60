from django.db import migrations, models

import connected_apps.models.fields


class Migration(migrations.Migration):
    dependencies = [
        ("connected_apps", "0003_keep_decisions"),
    ]

    operations = [
        migrations.AddField(
            model_name="member",
            name="mirrored",
            field=models.JSONField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name="organization",
            name="is_active",
            field=models.BooleanField(
                db_default=True,
                default=True,
                help_text="Untick it to suspend the organization. Its tokens work again once it is ticked.",
                verbose_name="active",
            ),
        ),
        migrations.AddField(
            model_name="organization",
            name="mirrored",
            field=models.JSONField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name="organization",
            name="tenant_key",
            field=connected_apps.models.fields.ExactCharField(
                editable=False, max_length=255, null=True, unique=True
            ),
        ),
    ]
