from typing import Any

from django.db import migrations


def analyze(apps: Any, schema_editor: Any) -> None:
    """PostgreSQL guesses at hundreds of rows in a table that it has never analyzed.

    On a site with one or two members, it would then expect 10,000 rows from a token's lookup, and
    spend 70 ms compiling each run. Autovacuum passes over these tables while they are so small.
    """
    if schema_editor.connection.vendor == "postgresql":
        member = apps.get_model("connected_apps", "Member")
        for relation in (member.roles, member.organization_roles):
            table = schema_editor.quote_name(relation.through._meta.db_table)
            schema_editor.execute(f"ANALYZE {table}")


class Migration(migrations.Migration):
    dependencies = [("connected_apps", "0022_operations")]

    operations = [migrations.RunPython(analyze, migrations.RunPython.noop)]
