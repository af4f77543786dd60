from django.db import migrations, models

import connected_apps.models.validators


class Migration(migrations.Migration):
    dependencies = [
        ("connected_apps", "0012_endings_and_mail"),
    ]

    operations = [
        migrations.AlterField(
            model_name="client",
            name="bypass_consent_for_offline_access",
            field=models.BooleanField(
                db_default=False,
                default=False,
                help_text="First party only. Gives refresh tokens without asking the member.",
                verbose_name="skip consent for offline access",
            ),
        ),
        migrations.AlterField(
            model_name="client",
            name="device_grant_allowed",
            field=models.BooleanField(
                db_default=False,
                default=False,
                help_text="For command-line tools and devices with no browser, which show a code to enter.",
                verbose_name="may use the device grant",
            ),
        ),
        migrations.AlterField(
            model_name="client",
            name="full_access_allowed",
            field=models.BooleanField(
                db_default=False,
                default=False,
                help_text="First party only. The full_access scope covers all that a member may do.",
                verbose_name="may ask for full access",
            ),
        ),
        migrations.AlterField(
            model_name="client",
            name="logo_url",
            field=models.CharField(
                blank=True,
                db_default="",
                default="",
                max_length=2048,
                validators=[connected_apps.models.validators.validate_secure_url],
                verbose_name="logo URL",
            ),
        ),
        migrations.AddField(
            model_name="grant",
            name="kind",
            field=models.CharField(
                choices=[
                    ("consent", "the member's own consent"),
                    ("managed", "an identity provider"),
                    ("trial", "an admin's trial"),
                ],
                db_default="consent",
                default="consent",
                editable=False,
                max_length=16,
            ),
        ),
    ]
