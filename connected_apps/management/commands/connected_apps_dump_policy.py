import json
from typing import Any

from connected_apps.core.policy import policy_file
from connected_apps.management import base


class Command(base.Command):
    help = "Print the RBAC policy as JSON, for connected_apps_load_policy."

    def handle(self, *args: Any, **options: Any) -> None:
        self.stdout.write(json.dumps({"policy": policy_file.dump()}, indent=2))
