import json
from typing import Any

from django.core.management import CommandParser

from connected_apps.management import base
from connected_apps.shortcuts import create_api_key, project_id


class Command(base.Command):
    help = "Make a key for the management API, and print it this once."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "name", nargs="?", type=base.text, default="API key", help="What will use the key."
        )

    def handle(self, *args: Any, name: str, **options: Any) -> None:
        _, secret = create_api_key(name)
        self.stdout.write(json.dumps({"project_id": project_id(), "secret": secret}, indent=2))
