import codecs
import sys
from pathlib import Path
from typing import Any

from django.core.management import CommandError, CommandParser

from connected_apps.core.policy import editing, policy_file
from connected_apps.formats.strict_json import json_object
from connected_apps.management import base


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
        entries = policy_file.parse(json_object(_read(str(file)), str(file)))
        flags = {name: options[name] for name in ("drop_assigned_roles", "drop_host_rows")}
        lines = editing.load(entries, dry_run=dry_run, **flags)
        for line in lines:
            self.stdout.write(line)
        if not lines:
            self.stdout.write("No changes.")
        elif dry_run:
            self.stdout.write("Dry run: nothing was saved.")


def _read(file: str) -> str:
    try:
        data = sys.stdin.buffer.read() if file == "-" else Path(file).read_bytes()
        # PowerShell writes UTF-16 when output is redirected to a file.
        is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return data.decode("utf-16" if is_utf16 else "utf-8-sig")
    except OSError as error:
        raise CommandError(f"Cannot read {file}: {error.strerror}.") from None
    except UnicodeDecodeError as error:
        raise CommandError(f"{file} is not UTF-8 text (at byte {error.start}).") from None
