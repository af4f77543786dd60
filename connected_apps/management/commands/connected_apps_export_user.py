import json
from typing import Any

from connected_apps.core.people.export import export
from connected_apps.management import base


class Command(base.PersonCommand):
    help = "Print all that is stored about a person, as JSON."

    def handle(self, *args: Any, **options: Any) -> None:
        self.stdout.write(json.dumps(export(self.person(options)), indent=2))
