import json
from typing import Any

from django.core.management import CommandParser

from connected_apps.conf import app_settings
from connected_apps.core.clients import api_keys
from connected_apps.management import base
from connected_apps.models import ApiKey


class Command(base.Command):
    help = "Make a key for the management API, and print it this once."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "name", nargs="?", type=base.text, default="API key", help="What will use the key."
        )

    def handle(self, *args: Any, name: str, **options: Any) -> None:
        secret = api_keys.create(ApiKey(name=name))
        self.stdout.write(
            json.dumps({"project_id": app_settings().project_id, "secret": secret}, indent=2)
        )
