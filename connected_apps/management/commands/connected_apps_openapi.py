import json
from importlib.util import find_spec
from typing import Any

from django.core.management import CommandError

from connected_apps.management import base


class Command(base.Command):
    help = "Print the OpenAPI document of the JSON endpoints."

    def handle(self, *args: Any, **options: Any) -> None:
        if find_spec("drf_spectacular") is None:
            raise CommandError("This needs drf-spectacular, which the `openapi` extra installs.")
        from connected_apps.openapi.document import generate

        self.stdout.write(json.dumps(generate(), indent=1))
