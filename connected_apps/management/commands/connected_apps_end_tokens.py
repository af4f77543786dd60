from typing import Any

from django.core.management import CommandError, CommandParser

from connected_apps.core import leaks
from connected_apps.management import base
from connected_apps.models import Client, Organization


class Command(base.Command):
    help = "After a leak, end all tokens and sessions of a client, an organization or the project."

    def add_arguments(self, parser: CommandParser) -> None:
        whose = parser.add_mutually_exclusive_group(required=True)
        whose.add_argument("--client", type=base.text, help="A client's id.")
        whose.add_argument(
            "--organization", type=base.text, help="An id, a slug or an external id."
        )
        whose.add_argument("--all", action="store_true", help="Those of the whole project.")
        parser.add_argument("--dry-run", action="store_true", help="Only count them.")
        self.add_noinput(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        holder = None if options["all"] else _holder(options["client"], options["organization"])
        warning = f"This ends {leaks.count(holder)} of {holder or 'the whole project'}."
        if options["dry_run"]:
            self.say(f"{warning} Nothing was changed.")
        else:
            self.confirm(warning, options)
            self.say(f"Ended {leaks.end_tokens(holder)}.")


def _holder(client: str | None, organization: str | None) -> Client | Organization:
    if client is not None:
        found: Any = Client.objects.filter(pk=Client.key_of(client)).first()
    else:
        found = Organization.find(organization or "")
    if found is None:
        kind, name = ("organization", organization) if client is None else ("client", client)
        raise CommandError(f"There is no {kind} {name!r}.")
    return found  # type: ignore[no-any-return]
