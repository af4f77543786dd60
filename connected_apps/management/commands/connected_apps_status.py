import json
from typing import Any

from django.core.management import CommandError, CommandParser

from connected_apps.core import status
from connected_apps.management import base


class Command(base.Command):
    help = "Say whether the provider can do its work. The exit status is 1 if a check fails."
    requires_system_checks: list[str] = []  # Some of those need the database, which may be down.

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--json", action="store_true", help="Print one JSON object.")

    def handle(self, *args: Any, **options: Any) -> None:
        found = status.findings()
        failed = [each.name for each in found if not each.is_ok]
        if options["json"]:
            checks = {each.name: {"ok": each.is_ok, "message": each.message} for each in found}
            self.stdout.write(json.dumps({"ok": not failed, "checks": checks}, indent=2))
        else:
            for each in found:
                self.say(f"{'ok' if each.is_ok else 'FAILED':<7}{each.name:<19}{each.message}")
        if failed:
            raise CommandError(f"These checks failed: {', '.join(failed)}.")
