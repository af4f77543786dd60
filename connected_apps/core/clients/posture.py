"""What stands between a client and the rules that it has been put under."""

from django.utils.translation import gettext as _

from connected_apps.conf import app_settings
from connected_apps.core.events import context
from connected_apps.formats.public_keys import signs_with
from connected_apps.models import Client


def lacks(client: Client) -> list[str]:
    keys = client.jwks["keys"] if client.jwks else []
    faults = {
        _("Public keys, or their URL. Until then it cannot authenticate."): (
            not client.has_keys and not client.is_public and (client.fapi or not client.has_secret)
        ),
        _("A key that signs with PS256 or ES256."): (
            keys and not any(signs_with(key, name) for key in keys for name in client.algorithms)
        ),
        _("Pushed requests, which this site has turned off."): (
            client.requires_push and not (client.is_machine or app_settings().takes_pushed_requests)
        ),
        _("A redirect URI."): client.fapi and not (client.is_machine or client.redirect_uris),
        _("HTTPS for the URL of its keys."): client.fapi and client.jwks_uri.startswith("http:"),
        _("HTTPS for this site."): client.fapi and context.issuer().startswith("http:"),
    }
    return [fault for fault, applies in faults.items() if applies]
