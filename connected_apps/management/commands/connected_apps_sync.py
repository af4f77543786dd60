from collections.abc import Iterator
from typing import Any

from django.core.management import CommandError, CommandParser
from django.db import reset_queries, transaction

from connected_apps.core.directory import mirror, tenants
from connected_apps.core.storage import db
from connected_apps.management import base
from connected_apps.models import Organization

_BATCH_SIZE = 100


class Command(base.Command):
    help = "Make organizations and members equal to the tenants and memberships that TENANTS names."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--dry-run", action="store_true", help="Report, and save nothing.")

    def handle(self, *args: Any, dry_run: bool, **options: Any) -> None:
        rows = tenants.rows(tenants.declaration().tenant)
        linked = Organization.objects.exclude(tenant_key=None).values_list("tenant_key", flat=True)
        # Ours too, to find those whose tenant is gone.
        keys = sorted({*map(str, rows.values_list("pk", flat=True)), *map(str, linked)})
        total = mirror.Report()
        self.failures = 0
        for start in range(0, len(keys), _BATCH_SIZE):
            for report in self._reconcile(keys[start : start + _BATCH_SIZE], dry_run):
                for line in report.details if self.verbosity > 1 else ():
                    self.say(line)
                for key, fault in report.faults.items():
                    self._fail(key, fault)
                total.changes += report.changes
                total.unknown_roles |= report.unknown_roles
            reset_queries()  # Under DEBUG, Django would keep the text of each.
            self.report_progress(f"tenants: {min(start + _BATCH_SIZE, len(keys))} of {len(keys)}")
        for what, count in sorted(total.changes.items()):
            self.say(f"{what}: {count}")
        for role in sorted(total.unknown_roles):
            self.stderr.write(f"The policy has no role {role!r}, so nobody was given it.")
        if self.failures:
            raise CommandError(f"{self.failures} tenant(s) could not be mirrored.")
        if dry_run or not total.changes:
            self.say("Dry run: nothing was saved." if total.changes else "No changes.")

    def _fail(self, key: str, error: Exception) -> None:
        self.failures += 1
        self.stderr.write(f"Tenant {key}: {error!r}")

    def _reconcile(self, keys: list[str], dry_run: bool) -> Iterator[mirror.Report]:
        try:
            with db.atomic():
                report = mirror.reconcile(keys, None)
                transaction.set_rollback(dry_run, using=db.alias())
        except Exception as error:  # The host's own functions run here.
            if len(keys) == 1:
                self._fail(keys[0], error)
            else:  # One bad tenant must not hold up the others.
                for key in keys:
                    yield from self._reconcile([key], dry_run)
        else:
            yield report
