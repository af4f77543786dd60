from typing import Any

from django.core.management import CommandParser

from connected_apps.management import base
from connected_apps.shortcuts import load_policy


class Command(base.Command):
    help = "Make the RBAC policy equal to a JSON file, all or nothing, and print the difference."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", help="As connected_apps_dump_policy prints it; - for stdin.")
        parser.add_argument("--dry-run", action="store_true", help="Change nothing.")
        parser.add_argument(
            "--drop-assigned-roles",
            action="store_true",
            help="Remove a role that the file lacks even if members hold it.",
        )
        parser.add_argument(
            "--drop-host-rows",
            action="store_true",
            help="Remove an entry that the file lacks even if rows of your own models go with it.",
        )

    def handle(self, *args: Any, file: str, dry_run: bool, **options: Any) -> None:
        flags = {name: options[name] for name in ("drop_assigned_roles", "drop_host_rows")}
        lines = load_policy(file, dry_run=dry_run, **flags)
        for line in lines:
            self.stdout.write(line)
        if not lines:
            self.stdout.write("No changes.")
        elif dry_run:
            self.stdout.write("Dry run: nothing was saved.")
