from typing import Any

from django.core.management import CommandError, CommandParser

from connected_apps.conf import app_settings
from connected_apps.core import cleanup
from connected_apps.core.approvals import asking
from connected_apps.core.personal import ending
from connected_apps.management import base
from connected_apps.web import mail, once


class Command(base.Command):
    help = "Delete expired tokens and codes, and self-registered clients that were never used."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--batch-size", type=int, default=1000, help="Rows in each transaction."
        )
        parser.add_argument("--dry-run", action="store_true", help="Only count what has expired.")

    def handle(self, *args: Any, batch_size: int, dry_run: bool, **options: Any) -> None:
        if not 1 <= batch_size <= 10_000:
            raise CommandError("--batch-size takes 1 to 10000.")
        if not dry_run:
            ending.owe_reminders()
            if sent := mail.send_owed():  # Before their requests are deleted.
                self.say(f"owed mails: {sent} handled")
            once.forget_answers()
            while asking.erase_expired(batch_size):
                pass
        for name, rows in cleanup.steps().items():
            total, done = rows.count(), 0
            if dry_run:
                self.say(f"{name}: {total} to delete")
                continue
            for size in cleanup.delete(rows, batch_size):
                done += size
                self.report_progress(f"{name}: {done} of {total}")
            kept = rows.count() if done < total else 0
            self.say(
                f"{name}: {done} deleted" + (f", {kept} protected by your rows" if kept else "")
            )
        if app_settings().AUDIT_ADDRESS_DAYS and dry_run:
            self.say(f"addresses in the audit log: {cleanup.old_addresses().count()} to drop")
        elif app_settings().AUDIT_ADDRESS_DAYS:
            self.say(f"addresses in the audit log: {cleanup.drop_addresses(batch_size)} dropped")
