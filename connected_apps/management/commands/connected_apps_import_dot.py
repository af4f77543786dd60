from collections import Counter
from typing import Any

from django.core.exceptions import ValidationError
from django.core.management import CommandError, CommandParser
from django.db import transaction

from connected_apps.core.events import changes
from connected_apps.core.storage import db
from connected_apps.management import base
from connected_apps.models import Client
from connected_apps.toolkit.applications import Conversion, conversions

_AFTERWORD = """\
Tokens and consents are not copied, because they name no organization: members connect again.
The toolkit's own applications go on working at its URLs, outside any organization's policy,
until you delete them or remove those URLs."""


class Command(base.Command):
    help = "Copy django-oauth-toolkit's applications, with their ids and secrets."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--dry-run", action="store_true", help="Report, and save nothing.")
        parser.add_argument(
            "--first-party",
            action="append",
            default=[],
            metavar="CLIENT_ID",
            help="Import this one as your own app. May be repeated.",
        )

    def handle(self, *args: Any, dry_run: bool, first_party: list[str], **options: Any) -> None:
        found = list(conversions(first_party))
        if unknown := set(first_party) - {each.client.id for each in found}:
            raise CommandError(f"No application has the client id {min(unknown)!r}.")
        with db.atomic():
            outcomes = Counter(map(self._import, found))
            transaction.set_rollback(dry_run, using=db.alias())
        totals = (f"{outcomes[name]} {name}" for name in ("imported", "already here", "skipped"))
        self.stdout.write(
            f"{', '.join(totals)}.{' Dry run: nothing was saved.' if dry_run else ''}"
        )
        self.stdout.write(_AFTERWORD)

    def _import(self, conversion: Conversion) -> str:
        client, obstacle = conversion.client, conversion.obstacle
        label = f"{client.id!r} ({client.name!r})"
        if Client.objects.filter(id=client.id).exists():
            self.stdout.write(f"Already here: {label}")
            return "already here"
        if not obstacle:
            try:
                changes.save(client, {})
            except ValidationError as error:
                field, (message, *_) = next(iter(error.message_dict.items()))
                obstacle = f"{field}: {message}"
        self.stdout.write(f"Skipped {label}: {obstacle}" if obstacle else f"Imported {label}")
        for note in conversion.notes:
            self.stdout.write(f"  {note}")
        return "skipped" if obstacle else "imported"
