import json
import socket
import threading
from functools import partial
from typing import Any
from urllib.parse import urlsplit

from django.conf import settings
from django.core.management import BaseCommand, CommandError, CommandParser, call_command

from example_project.demo import sample_data

_SUMMARY = """
Open {issuer}/ and press Connect.

  Sign in as     {member[username]} / {member[password]}
  Admin          {admin[username]} / {admin[password]}   at {issuer}/admin/

For an AI agent, or any other MCP client:

  MCP server     {mcp_url}

For your own client:

  Discovery      {issuer}/.well-known/openid-configuration
  client_id      {client[client_id]}
  client_secret  {client[client_secret]}
  redirect_uri   {client[redirect_uri]}
  Project        {project_id} / {project_secret}

For the example MCP server that runs as a service of its own:

  MCP_CLIENT_ID={mcp_server[client_id]} MCP_CLIENT_SECRET={mcp_server[client_secret]}

Each run makes new passwords and secrets.
"""


class Command(BaseCommand):
    help = "Migrate, load the sample data, print fresh credentials and serve on loopback."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--no-serve", action="store_true", help="Exit once the data is loaded.")
        parser.add_argument("--json", action="store_true", help="Print the credentials as JSON.")

    def handle(self, *args: Any, **options: Any) -> None:
        host, port = _address()
        if not options["no_serve"]:  # Before renewing the credentials of a demo that is running.
            _check_free(host, port)
        call_command("migrate", verbosity=0, interactive=False)
        credentials = sample_data.load()
        self.stdout.write(
            json.dumps(credentials) if options["json"] else _SUMMARY.format_map(credentials)
        )
        self.stdout.flush()
        if not options["no_serve"]:
            sender = partial(call_command, "connected_apps_deliver", watch=True)
            threading.Thread(target=sender, daemon=True).start()
            _serve(host, port)


def _serve(host: str, port: int) -> None:
    import uvicorn  # Here, so that --no-serve works without it.

    uvicorn.run("example_project.asgi:application", host=host, port=port, log_config=None)


def _address() -> tuple[str, int]:
    """The issuer's port if the issuer is this machine; otherwise a proxy is in front."""
    issuer = urlsplit(settings.ISSUER)
    port = issuer.port if issuer.hostname in ("127.0.0.1", "::1", "localhost") else None
    return "::1" if issuer.hostname == "::1" else "127.0.0.1", port or 8000


def _check_free(host: str, port: int) -> None:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        socket.create_server((host, port), family=family).close()
    except OSError as error:
        raise CommandError(
            f"Cannot listen on port {port}: {error.strerror}. "
            f"Choose another with ISSUER=http://127.0.0.1:{port + 1}"
        ) from None
