import django.core.validators
from django.db import migrations, models

import connected_apps.models.fields


class Migration(migrations.Migration):
    dependencies = [
        ("connected_apps", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="StoredRequest",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("digest", models.CharField(max_length=64, unique=True)),
                ("encrypted_query", models.TextField()),
                ("expires_at", models.DateTimeField(db_index=True)),
            ],
            options={
                "abstract": False,
                "default_permissions": (),
                "base_manager_name": "objects",
            },
        ),
        migrations.AddField(
            model_name="authorization",
            name="stays_connected",
            field=models.BooleanField(db_default=False, default=False),
        ),
        migrations.AddField(
            model_name="client",
            name="default_scope",
            field=models.TextField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name="client",
            name="own_values",
            field=models.JSONField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name="client",
            name="refresh_retry_seconds",
            field=models.PositiveIntegerField(
                blank=True,
                help_text="Public apps only. For how long a used refresh token works again. Leave it empty for the project's setting.",
                null=True,
                validators=[django.core.validators.MaxValueValidator(86400)],
                verbose_name="refresh retry period in seconds",
            ),
        ),
        migrations.AddField(
            model_name="client",
            name="require_pkce",
            field=models.BooleanField(
                db_default=False,
                default=False,
                help_text="Makes a stolen code useless. Untick it only for a confidential app that cannot send a code_challenge. A public app always has to.",
                verbose_name="require PKCE",
            ),
        ),
        migrations.AddField(
            model_name="client",
            name="stays_connected",
            field=models.BooleanField(
                db_default=False,
                default=False,
                help_text="Gets a refresh token without asking for offline_access. The consent page says so.",
                verbose_name="stays connected",
            ),
        ),
        migrations.AddField(
            model_name="refreshtoken",
            name="is_superseded",
            field=models.BooleanField(db_default=False, default=False),
        ),
        migrations.AddField(
            model_name="resourceserver",
            name="limits_scopes",
            field=models.BooleanField(
                db_default=False,
                default=False,
                help_text="Adding a scope turns this on, and removing the last leaves it on.",
                verbose_name="limit its scopes",
            ),
        ),
        migrations.AddField(
            model_name="resourceserver",
            name="only_this_audience",
            field=models.BooleanField(
                db_default=False,
                default=False,
                help_text="Keeps the project ID out of the aud claim of tokens bound to it, so that no other service accepts them. Untick it if this server verifies tokens with Stytch's SDK.",
                verbose_name="only this audience",
            ),
        ),
        migrations.AlterField(
            model_name="member",
            name="email",
            field=connected_apps.models.fields.EmailField(
                blank=True,
                help_text="Leave empty to use the user's.",
                max_length=254,
                null=True,
                verbose_name="email",
            ),
        ),
        migrations.AlterField(
            model_name="resourceserver",
            name="scopes",
            field=models.ManyToManyField(
                blank=True,
                help_text="At this server, a token is worth only these of your scopes.",
                related_name="resource_servers",
                to="connected_apps.scope",
                verbose_name="scopes",
            ),
        ),
    ]
