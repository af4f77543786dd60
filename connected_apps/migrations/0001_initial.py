import django.core.validators
import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models

import connected_apps.models.fields
import connected_apps.models.profile
import connected_apps.models.validators


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="ApiKey",
            fields=[
                (
                    "id",
                    connected_apps.models.fields.ExactCharField(
                        default=connected_apps.models.fields.PrefixedId("api-key"),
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
                        help_text="What will use this key.", max_length=128, verbose_name="name"
                    ),
                ),
                ("digest", models.CharField(editable=False, max_length=64, unique=True)),
                ("last_four", models.CharField(editable=False, max_length=4)),
                (
                    "created_at",
                    models.DateTimeField(
                        default=django.utils.timezone.now, editable=False, verbose_name="created"
                    ),
                ),
            ],
            options={
                "verbose_name": "API key",
                "verbose_name_plural": "API keys",
                "abstract": False,
                "default_permissions": ("add", "delete", "view"),
                "base_manager_name": "objects",
            },
        ),
        migrations.CreateModel(
            name="Authorization",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("scope", models.TextField()),
                ("resources", models.JSONField(default=list)),
                ("authentication", models.JSONField(default=dict)),
                ("code_digest", models.CharField(max_length=64, null=True)),
                ("code_expires_at", models.DateTimeField()),
                ("code_challenge", models.CharField(blank=True, max_length=43)),
                ("redirect_uri", models.TextField()),
                ("nonce", models.TextField(blank=True)),
                ("used_at", models.DateTimeField(null=True)),
                ("revoked_at", models.DateTimeField(null=True)),
            ],
            options={
                "abstract": False,
                "default_permissions": (),
                "base_manager_name": "objects",
            },
        ),
        migrations.CreateModel(
            name="CacheVersion",
            fields=[
                (
                    "id",
                    models.PositiveSmallIntegerField(default=1, primary_key=True, serialize=False),
                ),
                ("version", models.CharField(max_length=32)),
            ],
            options={
                "abstract": False,
                "default_permissions": (),
                "base_manager_name": "objects",
            },
        ),
        migrations.CreateModel(
            name="Client",
            fields=[
                (
                    "id",
                    connected_apps.models.fields.ExactCharField(
                        default=connected_apps.models.fields.PrefixedId("connected-app"),
                        editable=False,
                        max_length=128,
                        primary_key=True,
                        serialize=False,
                        verbose_name="ID",
                    ),
                ),
                (
                    "type",
                    models.CharField(
                        choices=[
                            ("third_party", "Third party, confidential"),
                            ("third_party_public", "Third party, public"),
                            ("first_party", "First party, confidential"),
                            ("first_party_public", "First party, public"),
                            ("m2m", "Machine to machine"),
                        ],
                        default="third_party",
                        max_length=24,
                        verbose_name="type",
                    ),
                ),
                ("name", models.CharField(blank=True, max_length=255, verbose_name="name")),
                (
                    "description",
                    models.TextField(blank=True, max_length=1000, verbose_name="description"),
                ),
                (
                    "logo_url",
                    models.CharField(
                        blank=True,
                        max_length=2048,
                        validators=[connected_apps.models.validators.validate_secure_url],
                        verbose_name="logo URL",
                    ),
                ),
                ("is_active", models.BooleanField(default=True, verbose_name="enabled")),
                (
                    "redirect_uris",
                    models.JSONField(blank=True, default=list, verbose_name="redirect URIs"),
                ),
                (
                    "post_logout_redirect_uris",
                    models.JSONField(
                        blank=True, default=list, verbose_name="post-logout redirect URIs"
                    ),
                ),
                ("scopes", models.JSONField(blank=True, default=list, verbose_name="scopes")),
                (
                    "device_grant_allowed",
                    models.BooleanField(
                        default=False,
                        help_text="For command-line tools and devices with no browser, which show a code to enter.",
                        verbose_name="may use the device grant",
                    ),
                ),
                (
                    "full_access_allowed",
                    models.BooleanField(
                        default=False,
                        help_text="First party only. The full_access scope covers all that a member may do.",
                        verbose_name="may ask for full access",
                    ),
                ),
                (
                    "bypass_consent_for_offline_access",
                    models.BooleanField(
                        default=False,
                        help_text="First party only. Gives refresh tokens without asking the member.",
                        verbose_name="skip consent for offline access",
                    ),
                ),
                (
                    "access_token_expiry_minutes",
                    models.PositiveIntegerField(
                        default=60,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(1440),
                        ],
                        verbose_name="access token lifetime in minutes",
                    ),
                ),
                (
                    "access_token_custom_audience",
                    models.CharField(
                        blank=True,
                        help_text="Added to the aud claim of this client's access tokens.",
                        max_length=255,
                        verbose_name="custom audience",
                    ),
                ),
                (
                    "access_token_template",
                    models.TextField(blank=True, verbose_name="access token claims"),
                ),
                ("id_token_template", models.TextField(blank=True, verbose_name="ID token claims")),
                (
                    "trusted_metadata",
                    models.JSONField(
                        blank=True,
                        default=dict,
                        validators=[connected_apps.models.validators.validate_metadata],
                        verbose_name="trusted metadata",
                    ),
                ),
                (
                    "creation_method",
                    models.CharField(
                        choices=[
                            ("manual", "By an admin or the API"),
                            ("dynamic_registration", "By itself, unverified"),
                            ("metadata_document", "By its metadata document, unverified"),
                        ],
                        default="manual",
                        max_length=32,
                        verbose_name="registered",
                    ),
                ),
                (
                    "client_uri",
                    models.CharField(
                        blank=True,
                        max_length=2048,
                        validators=[connected_apps.models.validators.validate_secure_url],
                    ),
                ),
                ("token_endpoint_auth_method", models.CharField(blank=True, max_length=32)),
                (
                    "registration_token_digest",
                    models.CharField(blank=True, editable=False, max_length=64),
                ),
                ("metadata_url", models.TextField(blank=True, editable=False)),
                ("metadata_expires_at", models.DateTimeField(editable=False, null=True)),
                (
                    "last_token_at",
                    models.DateTimeField(
                        editable=False, null=True, verbose_name="last token issued"
                    ),
                ),
                ("secret_digest", models.CharField(blank=True, editable=False, max_length=255)),
                ("secret_last_four", models.CharField(blank=True, editable=False, max_length=4)),
                ("secret_last_used_at", models.DateTimeField(editable=False, null=True)),
                (
                    "next_secret_digest",
                    models.CharField(blank=True, editable=False, max_length=255),
                ),
                (
                    "next_secret_last_four",
                    models.CharField(blank=True, editable=False, max_length=4),
                ),
                ("next_secret_last_used_at", models.DateTimeField(editable=False, null=True)),
                (
                    "created_at",
                    models.DateTimeField(
                        default=django.utils.timezone.now, editable=False, verbose_name="created"
                    ),
                ),
                ("updated_at", models.DateTimeField(auto_now=True, verbose_name="updated")),
            ],
            options={
                "verbose_name": "client",
                "verbose_name_plural": "clients",
                "permissions": [
                    ("rotate_client_secret", "Can rotate a client's secret"),
                    ("disable_client", "Can disable or enable a client"),
                    ("revoke_client_grants", "Can revoke all of a client's grants"),
                ],
                "abstract": False,
                "base_manager_name": "objects",
            },
        ),
        migrations.CreateModel(
            name="CustomAttribute",
            fields=[
                (
                    "id",
                    connected_apps.models.fields.ExactCharField(
                        max_length=128,
                        primary_key=True,
                        serialize=False,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[!#-\\[\\]-~]{1,128}\\Z",
                                "Use up to 128 ASCII characters, with no space, double quote or backslash.",
                            )
                        ],
                        verbose_name="name",
                    ),
                ),
                (
                    "description",
                    models.CharField(blank=True, max_length=255, verbose_name="description"),
                ),
                (
                    "type",
                    models.CharField(
                        choices=[
                            ("string", "Text"),
                            ("number", "Number"),
                            ("boolean", "Yes or no"),
                            ("choice", "Choice"),
                            ("json", "JSON"),
                        ],
                        default="string",
                        max_length=16,
                        verbose_name="type",
                    ),
                ),
                ("choices", models.JSONField(blank=True, default=list, verbose_name="choices")),
                (
                    "visibility",
                    models.CharField(
                        choices=[
                            ("nobody", "No app"),
                            ("first_party", "First-party apps with the profile scope"),
                            ("any", "Any app with the profile scope"),
                        ],
                        default="nobody",
                        max_length=16,
                        verbose_name="visible to",
                    ),
                ),
                (
                    "is_top_level",
                    models.BooleanField(
                        default=False,
                        help_text="At the top level of UserInfo, instead of under custom_attributes.",
                        verbose_name="publish as a claim of its own",
                    ),
                ),
                (
                    "default",
                    models.JSONField(
                        blank=True,
                        help_text='For members who have no value. Written as JSON: "text", 1, true.',
                        null=True,
                        verbose_name="default",
                    ),
                ),
            ],
            options={
                "verbose_name": "custom attribute",
                "verbose_name_plural": "custom attributes",
                "ordering": ["id"],
                "abstract": False,
                "base_manager_name": "objects",
            },
        ),
        migrations.CreateModel(
            name="DeletedTokenCount",
            fields=[
                ("day", models.DateField(primary_key=True, serialize=False)),
                ("count", models.PositiveBigIntegerField(default=0)),
            ],
            options={
                "abstract": False,
                "default_permissions": (),
                "base_manager_name": "objects",
            },
        ),
        migrations.CreateModel(
            name="Resource",
            fields=[
                (
                    "id",
                    connected_apps.models.fields.ExactCharField(
                        max_length=128,
                        primary_key=True,
                        serialize=False,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[!#-\\[\\]-~]{1,128}\\Z",
                                "Use up to 128 ASCII characters, with no space, double quote or backslash.",
                            )
                        ],
                        verbose_name="name",
                    ),
                ),
                (
                    "description",
                    models.CharField(blank=True, max_length=255, verbose_name="description"),
                ),
                ("actions", models.JSONField(default=list, verbose_name="actions")),
            ],
            options={
                "verbose_name": "resource",
                "verbose_name_plural": "resources",
                "ordering": ["id"],
                "abstract": False,
                "base_manager_name": "objects",
            },
        ),
        migrations.CreateModel(
            name="Role",
            fields=[
                (
                    "id",
                    connected_apps.models.fields.ExactCharField(
                        max_length=128,
                        primary_key=True,
                        serialize=False,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[!#-\\[\\]-~]{1,128}\\Z",
                                "Use up to 128 ASCII characters, with no space, double quote or backslash.",
                            )
                        ],
                        verbose_name="name",
                    ),
                ),
                (
                    "description",
                    models.CharField(blank=True, max_length=255, verbose_name="description"),
                ),
                (
                    "permissions",
                    models.JSONField(blank=True, default=dict, verbose_name="permissions"),
                ),
            ],
            options={
                "verbose_name": "role",
                "verbose_name_plural": "roles",
                "ordering": ["id"],
                "abstract": False,
                "base_manager_name": "objects",
            },
        ),
        migrations.CreateModel(
            name="Scope",
            fields=[
                (
                    "id",
                    connected_apps.models.fields.ExactCharField(
                        max_length=128,
                        primary_key=True,
                        serialize=False,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[!#-\\[\\]-~]{1,128}\\Z",
                                "Use up to 128 ASCII characters, with no space, double quote or backslash.",
                            )
                        ],
                        verbose_name="name",
                    ),
                ),
                (
                    "description",
                    models.CharField(blank=True, max_length=255, verbose_name="description"),
                ),
                (
                    "permissions",
                    models.JSONField(blank=True, default=dict, verbose_name="permissions"),
                ),
            ],
            options={
                "verbose_name": "scope",
                "verbose_name_plural": "scopes",
                "ordering": ["id"],
                "abstract": False,
                "base_manager_name": "objects",
            },
        ),
        migrations.CreateModel(
            name="SigningKey",
            fields=[
                (
                    "kid",
                    connected_apps.models.fields.ExactCharField(
                        editable=False,
                        max_length=64,
                        primary_key=True,
                        serialize=False,
                        verbose_name="key ID",
                    ),
                ),
                ("generation", models.PositiveIntegerField(editable=False, unique=True)),
                ("public_jwk", models.JSONField(editable=False)),
                ("encrypted_private_jwk", models.TextField(editable=False)),
                (
                    "created_at",
                    models.DateTimeField(
                        default=django.utils.timezone.now, editable=False, verbose_name="created"
                    ),
                ),
                ("signs_from", models.DateTimeField(editable=False, verbose_name="signs from")),
                (
                    "signs_until",
                    models.DateTimeField(editable=False, null=True, verbose_name="signs until"),
                ),
                (
                    "revoked_at",
                    models.DateTimeField(editable=False, null=True, verbose_name="revoked"),
                ),
            ],
            options={
                "verbose_name": "signing key",
                "verbose_name_plural": "signing keys",
                "ordering": ["-generation"],
                "permissions": [
                    ("rotate_signingkey", "Can rotate signing keys"),
                    ("revoke_signingkey", "Can revoke a signing key"),
                ],
                "abstract": False,
                "default_permissions": ("view",),
                "base_manager_name": "objects",
            },
        ),
        migrations.CreateModel(
            name="AuditEvent",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "created_at",
                    models.DateTimeField(
                        db_index=True, default=django.utils.timezone.now, verbose_name="time"
                    ),
                ),
                ("kind", models.CharField(max_length=64, verbose_name="kind")),
                ("actor", models.CharField(max_length=255, verbose_name="actor")),
                ("object_id", models.CharField(max_length=128, verbose_name="object")),
                (
                    "organization_id",
                    models.CharField(blank=True, max_length=64, verbose_name="organization"),
                ),
                ("client_id", models.CharField(blank=True, max_length=128, verbose_name="client")),
                ("details", models.JSONField(default=dict, verbose_name="details")),
                ("address", models.GenericIPAddressField(null=True, verbose_name="address")),
                (
                    "request_id",
                    models.CharField(blank=True, max_length=64, verbose_name="request ID"),
                ),
            ],
            options={
                "verbose_name": "audit event",
                "verbose_name_plural": "audit events",
                "abstract": False,
                "default_permissions": ("view",),
                "base_manager_name": "objects",
                "indexes": [
                    models.Index(fields=["kind", "id"], name="connected_apps_audit_kind"),
                    models.Index(fields=["organization_id", "id"], name="connected_apps_audit_org"),
                    models.Index(fields=["client_id", "id"], name="connected_apps_audit_client"),
                ],
            },
        ),
        migrations.CreateModel(
            name="Overview",
            fields=[],
            options={
                "verbose_name": "overview",
                "verbose_name_plural": "overview",
                "proxy": True,
                "default_permissions": ("view",),
                "indexes": [],
                "constraints": [],
            },
            bases=("connected_apps.cacheversion",),
        ),
        migrations.CreateModel(
            name="TokenInspector",
            fields=[],
            options={
                "verbose_name": "token inspector",
                "verbose_name_plural": "token inspector",
                "proxy": True,
                "default_permissions": ("view",),
                "indexes": [],
                "constraints": [],
            },
            bases=("connected_apps.cacheversion",),
        ),
        migrations.CreateModel(
            name="DeviceCode",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("digest", models.CharField(max_length=64, unique=True)),
                ("user_code_digest", models.CharField(max_length=64, unique=True)),
                ("scope", models.TextField()),
                ("resources", models.JSONField(default=list)),
                ("organization", models.TextField(blank=True)),
                ("expires_at", models.DateTimeField()),
                ("interval", models.PositiveIntegerField()),
                ("polled_at", models.DateTimeField(null=True)),
                ("answered_at", models.DateTimeField(null=True)),
                (
                    "authorization",
                    models.OneToOneField(
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        to="connected_apps.authorization",
                    ),
                ),
                (
                    "client",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="device_codes",
                        to="connected_apps.client",
                    ),
                ),
            ],
            options={
                "abstract": False,
                "default_permissions": (),
                "base_manager_name": "objects",
            },
        ),
        migrations.CreateModel(
            name="Grant",
            fields=[
                (
                    "id",
                    connected_apps.models.fields.ExactCharField(
                        default=connected_apps.models.fields.PrefixedId("grant"),
                        editable=False,
                        max_length=64,
                        primary_key=True,
                        serialize=False,
                        verbose_name="ID",
                    ),
                ),
                ("scope", models.TextField(verbose_name="scopes")),
                ("scopes_by_resource", models.JSONField(default=dict)),
                ("latest_scope", models.TextField(verbose_name="scopes of the last authorization")),
                (
                    "created_at",
                    models.DateTimeField(
                        default=django.utils.timezone.now, verbose_name="first authorized"
                    ),
                ),
                ("updated_at", models.DateTimeField(auto_now=True, verbose_name="last authorized")),
                ("revoked_at", models.DateTimeField(blank=True, null=True, verbose_name="revoked")),
                (
                    "client",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="grants",
                        to="connected_apps.client",
                        verbose_name="client",
                    ),
                ),
            ],
            options={
                "verbose_name": "grant",
                "verbose_name_plural": "grants",
                "permissions": [("revoke_grant", "Can revoke a grant")],
                "abstract": False,
                "default_permissions": ("view",),
                "base_manager_name": "objects",
            },
        ),
        migrations.AddField(
            model_name="authorization",
            name="grant",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="authorizations",
                to="connected_apps.grant",
            ),
        ),
        migrations.CreateModel(
            name="Member",
            fields=[
                (
                    "email",
                    models.EmailField(
                        blank=True,
                        help_text="Leave empty to use the user's.",
                        max_length=254,
                        null=True,
                        verbose_name="email",
                    ),
                ),
                (
                    "email_verified",
                    models.BooleanField(default=False, verbose_name="email verified"),
                ),
                (
                    "phone_number",
                    models.CharField(
                        blank=True,
                        max_length=32,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A\\+[1-9][0-9]{1,14}\\Z",
                                "Start with + and the country code, as in +15555550100.",
                            )
                        ],
                        verbose_name="phone number",
                    ),
                ),
                (
                    "phone_number_verified",
                    models.BooleanField(default=False, verbose_name="phone number verified"),
                ),
                (
                    "name",
                    models.CharField(
                        blank=True,
                        help_text="Leave empty to use the user's.",
                        max_length=255,
                        verbose_name="name",
                    ),
                ),
                (
                    "given_name",
                    models.CharField(blank=True, max_length=150, verbose_name="given name"),
                ),
                (
                    "middle_name",
                    models.CharField(blank=True, max_length=150, verbose_name="middle name"),
                ),
                (
                    "family_name",
                    models.CharField(blank=True, max_length=150, verbose_name="family name"),
                ),
                ("nickname", models.CharField(blank=True, max_length=150, verbose_name="nickname")),
                (
                    "preferred_username",
                    models.CharField(blank=True, max_length=150, verbose_name="preferred username"),
                ),
                (
                    "profile",
                    models.CharField(
                        blank=True,
                        max_length=2048,
                        validators=[django.core.validators.URLValidator(["http", "https"])],
                        verbose_name="profile page",
                    ),
                ),
                (
                    "picture",
                    models.CharField(
                        blank=True,
                        max_length=2048,
                        validators=[django.core.validators.URLValidator(["http", "https"])],
                        verbose_name="picture",
                    ),
                ),
                (
                    "website",
                    models.CharField(
                        blank=True,
                        max_length=2048,
                        validators=[django.core.validators.URLValidator(["http", "https"])],
                        verbose_name="website",
                    ),
                ),
                ("gender", models.CharField(blank=True, max_length=64, verbose_name="gender")),
                (
                    "birthdate",
                    models.CharField(
                        blank=True,
                        max_length=10,
                        validators=[connected_apps.models.profile.validate_birthdate],
                        verbose_name="birthdate",
                    ),
                ),
                (
                    "zoneinfo",
                    models.CharField(
                        blank=True,
                        max_length=64,
                        validators=[connected_apps.models.profile.validate_zoneinfo],
                        verbose_name="time zone",
                    ),
                ),
                (
                    "locale",
                    models.CharField(
                        blank=True,
                        max_length=35,
                        validators=[
                            django.core.validators.RegexValidator(
                                "(?ai)\\A[a-z]{2,3}(-[a-z]{3}){0,3}(-[a-z]{4})?(-([a-z]{2}|[0-9]{3}))?(-([a-z0-9]{5,8}|[0-9][a-z0-9]{3}))*(-[a-z0-9](-[a-z0-9]{1,8}){1,4}){0,2}\\Z",
                                "Enter a language tag, such as en or fr-CA.",
                            )
                        ],
                        verbose_name="locale",
                    ),
                ),
                (
                    "street_address",
                    models.TextField(blank=True, max_length=500, verbose_name="street address"),
                ),
                ("locality", models.CharField(blank=True, max_length=150, verbose_name="city")),
                (
                    "region",
                    models.CharField(blank=True, max_length=150, verbose_name="state or region"),
                ),
                (
                    "postal_code",
                    models.CharField(blank=True, max_length=32, verbose_name="postal code"),
                ),
                ("country", models.CharField(blank=True, max_length=150, verbose_name="country")),
                (
                    "id",
                    connected_apps.models.fields.ExactCharField(
                        default=connected_apps.models.fields.PrefixedId("member"),
                        editable=False,
                        max_length=64,
                        primary_key=True,
                        serialize=False,
                        verbose_name="ID",
                    ),
                ),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("active", "Active"),
                            ("pending", "Pending"),
                            ("invited", "Invited"),
                            ("deleted", "Deleted"),
                        ],
                        default="active",
                        max_length=16,
                        verbose_name="status",
                    ),
                ),
                (
                    "external_id",
                    connected_apps.models.fields.ExactCharField(
                        blank=True,
                        max_length=128,
                        null=True,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Za-z0-9._|-]+\\Z",
                                "Use letters, digits or the characters . _ - |",
                            )
                        ],
                        verbose_name="external ID",
                    ),
                ),
                (
                    "custom_attributes",
                    models.JSONField(blank=True, default=dict, verbose_name="custom attributes"),
                ),
                (
                    "trusted_metadata",
                    models.JSONField(
                        blank=True,
                        default=dict,
                        validators=[connected_apps.models.validators.validate_metadata],
                        verbose_name="trusted metadata",
                    ),
                ),
                (
                    "untrusted_metadata",
                    models.JSONField(
                        blank=True,
                        default=dict,
                        validators=[connected_apps.models.validators.validate_metadata],
                        verbose_name="untrusted metadata",
                    ),
                ),
                (
                    "created_at",
                    models.DateTimeField(
                        default=django.utils.timezone.now, editable=False, verbose_name="created"
                    ),
                ),
                ("updated_at", models.DateTimeField(auto_now=True, verbose_name="updated")),
                (
                    "user",
                    models.ForeignKey(
                        blank=True,
                        help_text="The account that signs in as this member.",
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="connected_apps_members",
                        to=settings.AUTH_USER_MODEL,
                        verbose_name="user",
                    ),
                ),
            ],
            options={
                "verbose_name": "member",
                "verbose_name_plural": "members",
                "abstract": False,
                "base_manager_name": "objects",
            },
        ),
        migrations.AddField(
            model_name="grant",
            name="member",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="grants",
                to="connected_apps.member",
                verbose_name="member",
            ),
        ),
        migrations.CreateModel(
            name="Organization",
            fields=[
                (
                    "id",
                    connected_apps.models.fields.ExactCharField(
                        default=connected_apps.models.fields.PrefixedId("organization"),
                        editable=False,
                        max_length=64,
                        primary_key=True,
                        serialize=False,
                        verbose_name="ID",
                    ),
                ),
                ("name", models.CharField(max_length=128, verbose_name="name")),
                (
                    "slug",
                    connected_apps.models.fields.ExactCharField(
                        max_length=128,
                        unique=True,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Za-z0-9._~-]{2,128}\\Z",
                                "Use 2 to 128 letters, digits or the characters - . _ ~",
                                "invalid_organization_slug",
                            )
                        ],
                        verbose_name="slug",
                    ),
                ),
                (
                    "external_id",
                    connected_apps.models.fields.ExactCharField(
                        blank=True,
                        help_text="This organization's key in your own tables.",
                        max_length=128,
                        null=True,
                        unique=True,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Za-z0-9._|-]+\\Z",
                                "Use letters, digits or the characters . _ - |",
                            )
                        ],
                        verbose_name="external ID",
                    ),
                ),
                (
                    "trusted_metadata",
                    models.JSONField(
                        blank=True,
                        default=dict,
                        validators=[connected_apps.models.validators.validate_metadata],
                        verbose_name="trusted metadata",
                    ),
                ),
                (
                    "logo_url",
                    models.CharField(
                        blank=True,
                        max_length=2048,
                        validators=[connected_apps.models.validators.validate_secure_url],
                        verbose_name="logo URL",
                    ),
                ),
                (
                    "first_party_apps",
                    models.CharField(
                        choices=[
                            ("ALL_ALLOWED", "All"),
                            ("RESTRICTED", "Only those listed"),
                            ("NOT_ALLOWED", "None"),
                        ],
                        default="ALL_ALLOWED",
                        max_length=16,
                        verbose_name="first-party apps",
                    ),
                ),
                (
                    "third_party_apps",
                    models.CharField(
                        choices=[
                            ("ALL_ALLOWED", "All"),
                            ("RESTRICTED", "Only those listed"),
                            ("NOT_ALLOWED", "None"),
                        ],
                        default="ALL_ALLOWED",
                        max_length=16,
                        verbose_name="third-party apps",
                    ),
                ),
                (
                    "created_at",
                    models.DateTimeField(
                        default=django.utils.timezone.now, editable=False, verbose_name="created"
                    ),
                ),
                ("updated_at", models.DateTimeField(auto_now=True, verbose_name="updated")),
                (
                    "allowed_clients",
                    models.ManyToManyField(
                        blank=True,
                        limit_choices_to=models.Q(("type", "m2m"), _negated=True),
                        related_name="listing_organizations",
                        to="connected_apps.client",
                        verbose_name="listed apps",
                    ),
                ),
            ],
            options={
                "verbose_name": "organization",
                "verbose_name_plural": "organizations",
                "abstract": False,
                "base_manager_name": "objects",
            },
        ),
        migrations.AddField(
            model_name="member",
            name="organization",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="members",
                to="connected_apps.organization",
                verbose_name="organization",
            ),
        ),
        migrations.CreateModel(
            name="RefreshToken",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("digest", models.CharField(max_length=64)),
                ("issued_at", models.DateTimeField()),
                ("expires_at", models.DateTimeField()),
                ("replaced_at", models.DateTimeField(null=True)),
                (
                    "authorization",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="refresh_tokens",
                        to="connected_apps.authorization",
                    ),
                ),
            ],
            options={
                "abstract": False,
                "default_permissions": (),
                "base_manager_name": "objects",
            },
        ),
        migrations.AddField(
            model_name="member",
            name="roles",
            field=models.ManyToManyField(
                blank=True, related_name="members", to="connected_apps.role", verbose_name="roles"
            ),
        ),
        migrations.CreateModel(
            name="ResourceServer",
            fields=[
                (
                    "id",
                    connected_apps.models.fields.ExactCharField(
                        default=connected_apps.models.fields.PrefixedId("resource-server"),
                        editable=False,
                        max_length=64,
                        primary_key=True,
                        serialize=False,
                        verbose_name="ID",
                    ),
                ),
                ("name", models.CharField(max_length=128, verbose_name="name")),
                (
                    "url",
                    connected_apps.models.fields.ExactCharField(
                        help_text="Tokens bound to it work at this URL and below it, and nowhere else.",
                        max_length=255,
                        unique=True,
                        validators=[connected_apps.models.validators.validate_secure_url],
                        verbose_name="URL",
                    ),
                ),
                (
                    "introspection_clients",
                    models.ManyToManyField(
                        blank=True,
                        help_text="Confidential clients that may ask about any access token bound to it.",
                        limit_choices_to=models.Q(("type__endswith", "_public"), _negated=True),
                        related_name="introspects_for",
                        to="connected_apps.client",
                        verbose_name="clients that may introspect",
                    ),
                ),
                (
                    "scopes",
                    models.ManyToManyField(
                        blank=True,
                        help_text="Tokens bound to it carry only these of your scopes. Select none for all.",
                        related_name="resource_servers",
                        to="connected_apps.scope",
                        verbose_name="scopes",
                    ),
                ),
            ],
            options={
                "verbose_name": "resource server",
                "verbose_name_plural": "resource servers",
                "abstract": False,
                "base_manager_name": "objects",
            },
        ),
        migrations.CreateModel(
            name="AccessToken",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("digest", models.CharField(max_length=64)),
                ("issued_at", models.DateTimeField()),
                ("expires_at", models.DateTimeField()),
                ("scope", models.TextField()),
                ("resources", models.JSONField(default=list)),
                ("revoked_at", models.DateTimeField(null=True)),
                (
                    "authorization",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="access_tokens",
                        to="connected_apps.authorization",
                    ),
                ),
                (
                    "client",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="access_tokens",
                        to="connected_apps.client",
                    ),
                ),
                (
                    "signing_key",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="access_tokens",
                        to="connected_apps.signingkey",
                    ),
                ),
            ],
            options={
                "abstract": False,
                "default_permissions": (),
                "base_manager_name": "objects",
            },
        ),
        migrations.AddConstraint(
            model_name="authorization",
            constraint=models.UniqueConstraint(
                fields=("code_digest",), name="connected_apps_code_digest"
            ),
        ),
        migrations.AddIndex(
            model_name="organization",
            index=models.Index(fields=["created_at", "id"], name="connected_apps_org_created"),
        ),
        migrations.AddIndex(
            model_name="refreshtoken",
            index=models.Index(
                fields=["authorization", "replaced_at"], name="connected_apps_rt_family"
            ),
        ),
        migrations.AddConstraint(
            model_name="refreshtoken",
            constraint=models.UniqueConstraint(
                fields=("digest",), name="connected_apps_refreshtoken_digest"
            ),
        ),
        migrations.AddIndex(
            model_name="member",
            index=models.Index(
                fields=["organization", "created_at"], name="connected_apps_member_created"
            ),
        ),
        migrations.AddConstraint(
            model_name="member",
            constraint=models.UniqueConstraint(
                fields=("organization", "user"),
                name="connected_apps_member_unique_user",
                violation_error_code="duplicate_member_user",
                violation_error_message="A member with this user already exists in the organization.",
            ),
        ),
        migrations.AddConstraint(
            model_name="member",
            constraint=models.UniqueConstraint(
                fields=("organization", "email"),
                name="connected_apps_member_unique_email",
                violation_error_code="duplicate_member_email",
                violation_error_message="A member with this email already exists in the organization.",
            ),
        ),
        migrations.AddConstraint(
            model_name="member",
            constraint=models.UniqueConstraint(
                fields=("organization", "external_id"),
                name="connected_apps_member_unique_external_id",
                violation_error_code="duplicate_member_external_id",
                violation_error_message="A member with this external ID already exists in the organization.",
            ),
        ),
        migrations.AddIndex(
            model_name="accesstoken",
            index=models.Index(fields=["client"], name="connected_apps_at_client"),
        ),
        migrations.AddIndex(
            model_name="accesstoken",
            index=models.Index(fields=["signing_key", "expires_at"], name="connected_apps_at_key"),
        ),
        migrations.AddIndex(
            model_name="accesstoken",
            index=models.Index(fields=["issued_at"], name="connected_apps_at_issued"),
        ),
        migrations.AddConstraint(
            model_name="accesstoken",
            constraint=models.UniqueConstraint(
                fields=("digest",), name="connected_apps_accesstoken_digest"
            ),
        ),
    ]
