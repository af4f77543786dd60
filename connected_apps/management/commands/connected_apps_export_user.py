import json
from typing import Any

from connected_apps.core.people.export import export
from connected_apps.management import base


class Command(base.PersonCommand):
    help = "Print all that is stored about a person, as JSON."

    def handle(self, *args: Any, **options: Any) -> None:
        # JSON is UTF-8. Under another encoding, only its escapes keep the file valid.
        is_utf8 = (self.stdout.encoding or "utf-8").lower() == "utf-8"
        document = export(self.person(options))
        self.stdout.write(json.dumps(document, indent=2, ensure_ascii=not is_utf8))
