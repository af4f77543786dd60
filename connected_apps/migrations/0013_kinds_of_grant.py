from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("connected_apps", "0012_endings_and_mail"),
    ]

    operations = [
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
