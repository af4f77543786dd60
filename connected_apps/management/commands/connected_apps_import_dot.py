from collections import Counter
from typing import Any

from django.apps import apps
from django.core.exceptions import ValidationError
from django.core.management import CommandError, CommandParser
from django.db import transaction

from connected_apps.core import adoption
from connected_apps.core.events import changes
from connected_apps.core.storage import db
from connected_apps.errors import Refusal
from connected_apps.management import base
from connected_apps.models import Client
from connected_apps.toolkit import refresh_tokens
from connected_apps.toolkit.applications import Conversion, conversions

_AFTERWORD = """\
The toolkit's own applications go on working at its URLs, outside any organization's policy,
until you delete them or remove those URLs."""


class Command(base.Command):
    help = "Copy django-oauth-toolkit's applications, with their ids and secrets."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--dry-run", action="store_true", help="Report, and save nothing.")
        parser.add_argument(
            "--refresh-tokens",
            action="store_true",
            help="Adopt live refresh tokens too, where the user is a member of one organization.",
        )
        parser.add_argument(
            "--first-party",
            action="append",
            default=[],
            metavar="CLIENT_ID",
            help="Import this one as your own app. May be repeated.",
        )

    def handle(self, *args: Any, dry_run: bool, first_party: list[str], **options: Any) -> None:
        if not apps.is_installed("oauth2_provider"):
            raise CommandError("Add oauth2_provider to INSTALLED_APPS, to read its tables.")
        found = list(conversions(first_party))
        if unknown := set(first_party) - {each.client.id for each in found}:
            raise CommandError(f"No application has the client id {min(unknown)!r}.")
        with db.atomic():
            outcomes = Counter(map(self._import, found))
            if options["refresh_tokens"]:
                self._adopt_tokens()
            else:
                self.stdout.write("Members connect again, unless you pass --refresh-tokens.")
            transaction.set_rollback(dry_run, using=db.alias())
        totals = (f"{outcomes[name]} {name}" for name in ("imported", "already here", "skipped"))
        self.stdout.write(
            f"{', '.join(totals)}.{' Dry run: nothing was saved.' if dry_run else ''}"
        )
        self.stdout.write(_AFTERWORD)

    def _adopt_tokens(self) -> None:
        counts: Counter[str] = Counter()
        for token in refresh_tokens.live():
            try:
                counts["adopted" if adoption.adopt(token) else "already here"] += 1
            except Refusal as refusal:
                counts["skipped"] += 1
                owner = f"user {token.user.pk}, client {token.client_id!r}"
                self.stdout.write(f"Skipped refresh token {token.label} ({owner}): {refusal}")
        totals = (f"{counts[name]} {name}" for name in ("adopted", "already here", "skipped"))
        self.stdout.write(f"Refresh tokens: {', '.join(totals)}.")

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
