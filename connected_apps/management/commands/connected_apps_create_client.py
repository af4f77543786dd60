import json
from typing import Any

from django.core.management import CommandError, CommandParser

from connected_apps.core.clients import lifecycle
from connected_apps.core.policy import rbac
from connected_apps.formats import pasted
from connected_apps.management import base
from connected_apps.models import Client


class Command(base.Command):
    help = "Register a client, and print its id and, this once, its secret."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("name", type=base.text, help="As members will see it.")
        parser.add_argument("--type", choices=Client.Type.values, default=Client.Type.THIRD_PARTY)
        parser.add_argument("--redirect-uri", action="append", default=[], help="May be repeated.")
        parser.add_argument("--device", action="store_true", help="Allow the device grant.")
        parser.add_argument(
            "--require-pkce", action="store_true", help="Of a confidential client too."
        )
        parser.add_argument(
            "--scope", action="append", default=[], help="Of an m2m client. May be repeated."
        )

    def handle(self, *args: Any, name: str, **options: Any) -> None:
        client = Client(
            name=name.strip(),
            type=options["type"],
            redirect_uris=pasted.urls(options["redirect_uri"]),
            device_grant_allowed=options["device"],
            require_pkce=options["require_pkce"],
            scopes=pasted.scopes(" ".join(options["scope"]).split(), rbac.current_policy().scopes),
        )
        if not (client.is_machine or client.redirect_uris or client.device_grant_allowed):
            raise CommandError("Give --redirect-uri, --device or --type m2m.")
        secret = lifecycle.create(client)
        self.stdout.write(json.dumps({"client_id": client.id, "client_secret": secret}, indent=2))
