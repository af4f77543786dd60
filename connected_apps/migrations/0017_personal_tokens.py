import django.core.validators
import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models

import connected_apps.models.fields
import connected_apps.models.validators


class Migration(migrations.Migration):
    dependencies = [
        ("connected_apps", "0016_names_in_history"),
    ]

    operations = [
        migrations.AddField(
            model_name="organization",
            name="personal_token_max_days",
            field=models.PositiveSmallIntegerField(
                blank=True,
                null=True,
                validators=[
                    django.core.validators.MinValueValidator(1),
                    django.core.validators.MaxValueValidator(366),
                ],
                verbose_name="longest lifetime of a personal token in days",
            ),
        ),
        migrations.AddField(
            model_name="organization",
            name="personal_tokens_allowed",
            field=models.BooleanField(
                db_default=True, default=True, verbose_name="members may make personal tokens"
            ),
        ),
        migrations.CreateModel(
            name="ServiceAccount",
            fields=[
                (
                    "id",
                    connected_apps.models.fields.ExactCharField(
                        default=connected_apps.models.fields.PrefixedId("service-account"),
                        editable=False,
                        max_length=64,
                        primary_key=True,
                        serialize=False,
                        verbose_name="ID",
                    ),
                ),
                (
                    "name",
                    connected_apps.models.fields.ExactCharField(
                        max_length=128,
                        validators=[connected_apps.models.validators.validate_one_line],
                        verbose_name="name",
                    ),
                ),
                (
                    "created_at",
                    models.DateTimeField(
                        default=django.utils.timezone.now, editable=False, verbose_name="created"
                    ),
                ),
                (
                    "organization",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="service_accounts",
                        to="connected_apps.organization",
                        verbose_name="organization",
                    ),
                ),
                (
                    "organization_roles",
                    models.ManyToManyField(
                        blank=True,
                        related_name="service_accounts",
                        to="connected_apps.organizationrole",
                        verbose_name="organization's roles",
                    ),
                ),
                (
                    "roles",
                    models.ManyToManyField(
                        blank=True,
                        related_name="service_accounts",
                        to="connected_apps.role",
                        verbose_name="roles",
                    ),
                ),
            ],
            options={
                "verbose_name": "service account",
                "verbose_name_plural": "service accounts",
                "abstract": False,
                "base_manager_name": "objects",
            },
        ),
        migrations.CreateModel(
            name="PersonalToken",
            fields=[
                (
                    "id",
                    connected_apps.models.fields.ExactCharField(
                        default=connected_apps.models.fields.PrefixedId("personal-token"),
                        editable=False,
                        max_length=64,
                        primary_key=True,
                        serialize=False,
                        verbose_name="ID",
                    ),
                ),
                (
                    "name",
                    models.CharField(
                        max_length=128,
                        validators=[connected_apps.models.validators.validate_one_line],
                        verbose_name="name",
                    ),
                ),
                ("digest", models.CharField(editable=False, max_length=64)),
                (
                    "last_four",
                    models.CharField(editable=False, max_length=4, verbose_name="last characters"),
                ),
                ("scope", models.TextField(verbose_name="scopes")),
                ("days", models.PositiveSmallIntegerField(editable=False)),
                ("issued_at", models.DateTimeField(editable=False, verbose_name="made")),
                (
                    "expires_at",
                    models.DateTimeField(db_index=True, editable=False, verbose_name="expires"),
                ),
                (
                    "last_used_at",
                    models.DateTimeField(editable=False, null=True, verbose_name="last used"),
                ),
                (
                    "replaced_at",
                    models.DateTimeField(editable=False, null=True, verbose_name="replaced"),
                ),
                (
                    "revoked_at",
                    models.DateTimeField(editable=False, null=True, verbose_name="revoked"),
                ),
                ("is_adopted", models.BooleanField(default=False, editable=False)),
                ("mail_due_at", models.DateTimeField(db_index=True, editable=False, null=True)),
                ("mail_failures", models.PositiveIntegerField(default=0, editable=False)),
                ("is_reminded", models.BooleanField(default=False, editable=False)),
                ("language", models.CharField(blank=True, editable=False, max_length=16)),
                (
                    "member",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="personal_tokens",
                        to="connected_apps.member",
                        verbose_name="member",
                    ),
                ),
                (
                    "organization",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="personal_tokens",
                        to="connected_apps.organization",
                        verbose_name="organization",
                    ),
                ),
                (
                    "service_account",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="personal_tokens",
                        to="connected_apps.serviceaccount",
                        verbose_name="service account",
                    ),
                ),
            ],
            options={
                "verbose_name": "personal token or key",
                "verbose_name_plural": "personal tokens and keys",
                "permissions": [("revoke_personaltoken", "Can revoke a personal token or a key")],
                "abstract": False,
                "default_permissions": ("view",),
                "base_manager_name": "objects",
            },
        ),
        migrations.AddConstraint(
            model_name="serviceaccount",
            constraint=models.UniqueConstraint(
                fields=("organization", "name"),
                name="connected_apps_service_account_unique",
                violation_error_message="The organization has a service account of this name already.",
            ),
        ),
        migrations.AddConstraint(
            model_name="personaltoken",
            constraint=models.UniqueConstraint(
                fields=("digest",), name="connected_apps_personaltoken_digest"
            ),
        ),
        migrations.AddConstraint(
            model_name="personaltoken",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(("member", None), ("service_account__isnull", False)),
                    models.Q(("member__isnull", False), ("service_account", None)),
                    _connector="OR",
                ),
                name="connected_apps_personaltoken_owner",
            ),
        ),
    ]
