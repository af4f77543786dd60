from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("connected_apps", "0014_state_kinds"),
    ]

    operations = [
        migrations.CreateModel(
            name="SentForm",
            fields=[
                ("digest", models.CharField(max_length=64, primary_key=True, serialize=False)),
                ("browser", models.CharField(db_index=True, max_length=64)),
                ("sent_at", models.DateTimeField(db_index=True)),
                ("is_answered", models.BooleanField(default=False)),
                ("encrypted_answer", models.TextField(blank=True)),
                ("answer_kept_until", models.DateTimeField(db_index=True, null=True)),
            ],
            options={
                "abstract": False,
                "default_permissions": (),
                "base_manager_name": "objects",
            },
        ),
    ]
