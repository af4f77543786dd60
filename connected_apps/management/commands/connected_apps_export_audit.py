import json
from datetime import date
from typing import Any

from django.core.management import CommandError, CommandParser

from connected_apps.core.events import outbox
from connected_apps.core.storage import db
from connected_apps.core.tokens.usage import during
from connected_apps.management import base
from connected_apps.models import AuditEvent, Organization


def day(text: str) -> date:
    return min(max(date.fromisoformat(text.strip()), date(2000, 1, 1)), date(2999, 1, 1))


class Command(base.Command):
    help = "Print the audit log as JSON lines, the oldest first."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--since", type=day, help="The first day, as YYYY-MM-DD.")
        parser.add_argument("--until", type=day, help="The last day.")
        parser.add_argument("--organization", type=base.text, help="An id or a slug.")

    def handle(self, *args: Any, since: Any, until: Any, organization: Any, **options: Any) -> None:
        since, until = (each and day(str(each)) for each in (since, until))
        if since and until and since > until:
            raise CommandError(f"--since is after --until, {until}.")
        events = AuditEvent.objects.filter(during(since, until)).order_by("id")
        if organization is not None:
            found = Organization.find(organization)
            # The events of a deleted one are found by its id.
            if not found and not AuditEvent.objects.filter(object_id=organization).exists():
                raise CommandError(f"There is no organization {organization!r}.")
            events = events.filter(organization_id=found.id if found else organization)
        for ids in db.batches(events):
            batch = list(events.filter(pk__in=ids))
            for event, body in zip(batch, outbox.documents(batch), strict=True):
                self.stdout.write(json.dumps({"id": event.id, **body, "address": event.address}))
