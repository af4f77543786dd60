"""The Config OP plan."""

from authlib.oidc.discovery import OpenIDProviderMetadata
from joserfc.jwk import KeySet

from connected_apps.core.keys import keyring
from tests.support.app import ISSUER, ok


def test_oidcc_discovery_endpoint_verification(client, policy, signing_key):
    keyring.rotate()

    response = client.get(f"{ISSUER}/.well-known/openid-configuration")

    metadata = ok(response)
    OpenIDProviderMetadata(metadata).validate()
    assert (response["Content-Type"], metadata["issuer"]) == ("application/json", ISSUER)
    assert all(
        url.startswith("https://") for name, url in metadata.items() if name.endswith("_endpoint")
    )
    assert "openid" in metadata["scopes_supported"]
    assert "authorization_code" in metadata["grant_types_supported"]
    assert {"sub", "name", "email", "address"} <= set(metadata["claims_supported"])
    keys = KeySet.import_key_set(ok(client.get(metadata["jwks_uri"]))).keys
    assert len({key.kid for key in keys}) == len(keys) == 2
    assert not any(key.is_private for key in keys)
