"""…/clients/{client_id}/secrets/, the same for both kinds of client."""

from collections.abc import Callable
from typing import Any

from django.urls import URLPattern, path

from connected_apps.api.base import ManagementEndpoint, contract
from connected_apps.api.client_fields import revealing
from connected_apps.api.serializers import Output
from connected_apps.core.clients import client_secrets
from connected_apps.models import Client

_STEPS: dict[str, tuple[Callable[[Client], str | None], str]] = {
    "rotate/start": (client_secrets.start_secret_rotation, "Add a next secret, shown this once."),
    "rotate": (client_secrets.complete_secret_rotation, "Keep only the next secret."),
    "rotate/cancel": (client_secrets.cancel_secret_rotation, "Keep only the current secret."),
    "remove": (client_secrets.remove_secret, "Remove the secrets of a client that has keys."),
}


def routes(find: Callable[[str], Client], key: str, output: type[Output]) -> list[URLPattern]:
    def view(step: Callable[[Client], str | None], summary: str) -> Any:
        class SecretRotation(ManagementEndpoint):
            @contract(returns=output)
            def post(self, data: dict[str, Any], client_id: str) -> Any:
                client = find(client_id)
                return {key: revealing(client, next_client_secret=step(client))}

            post.__doc__ = summary

        return SecretRotation.as_view()

    return [path(f"<str:client_id>/secrets/{name}", view(*step)) for name, step in _STEPS.items()]
