from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("connected_apps", "0015_sent_forms"),
    ]

    operations = [
        migrations.AddField(
            model_name="auditevent",
            name="names",
            field=models.JSONField(db_default={}, default=dict, verbose_name="names at the time"),
        ),
    ]
