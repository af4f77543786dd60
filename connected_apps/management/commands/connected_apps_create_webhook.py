import json
from typing import Any

from django.core.management import CommandParser

from connected_apps.management import base
from connected_apps.shortcuts import create_webhook_endpoint


class Command(base.Command):
    help = "Add a webhook endpoint, and print its secret this once."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("url", type=base.text)
        parser.add_argument("--name", type=base.text, default="")
        parser.add_argument(
            "--event-type",
            action="append",
            type=base.text,
            default=[],
            help="Repeat it for each. All by default.",
        )
        parser.add_argument(
            "--organization", type=base.text, help="Only its events. An id or a slug."
        )

    def handle(self, *args: Any, url: str, name: str, **options: Any) -> None:
        endpoint, secret = create_webhook_endpoint(
            url, name=name, event_types=options["event_type"], organization=options["organization"]
        )
        self.stdout.write(json.dumps({"webhook_id": endpoint.id, "secret": secret}, indent=2))
