"""A client that registered itself has set none of the new fields, so an operator's value holds."""

from typing import Any

from django.db import migrations

_UNSET = {
    "terms_url": "",
    "privacy_url": "",
    "jwks": None,
    "jwks_uri": "",
    "token_endpoint_auth_signing_alg": "",
    "id_token_signed_response_alg": "",
    "dpop_bound_access_tokens": False,
    "require_pushed_authorization_requests": False,
}


def forwards(apps: Any, schema_editor: Any) -> None:
    model = apps.get_model("connected_apps", "Client")
    clients = model._base_manager.using(schema_editor.connection.alias)
    for id, own in list(clients.filter(own_values__isnull=False).values_list("pk", "own_values")):
        clients.filter(pk=id).update(own_values={**_UNSET, **own})


class Migration(migrations.Migration):
    dependencies = [("connected_apps", "0006_keys_instead_of_secrets")]
    operations = [migrations.RunPython(forwards, migrations.RunPython.noop)]
