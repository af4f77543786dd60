"""Unmodified clients that have a key and no secret."""

import json
import subprocess

import pytest
import requests
from authlib.integrations.requests_client import OAuth2Session
from authlib.oauth2.rfc7523 import PrivateKeyJWT

from connected_apps.models import AccessToken
from tests.support.agents import mcp_agent
from tests.support.app import EVERYTHING, REDIRECT_URI, App, verify
from tests.support.live import approve
from tests.support.programs import NODE_FOLDER
from tests.support.signers import Signer
from tests.support.user_agent import query_of


@pytest.fixture
def signer():
    """With a `kid`, which none of these clients sends by default."""
    return Signer("RS256", kid="one")


@pytest.fixture
def pem(signer):
    return signer.key.as_pem(private=True).decode()


@pytest.fixture
def machine(policy, signing_key, signer):
    return App(type="m2m", redirect_uris=[], scopes=["read:documents"], jwks=signer.jwks)


def discover(issuer):
    return requests.get(f"{issuer}/.well-known/openid-configuration", timeout=10).json()


@pytest.mark.parametrize("nonces", [False, True], ids=["without nonces", "with nonces"])
def test_openid_client_pushes_signs_and_proves_as_a_fapi_client(
    node,
    issuer,
    member,
    signer,
    configure,
    nonces,
):
    configure(DPOP_NONCES=nonces)
    app, jwk = App(fapi=True, jwks=signer.jwks), json.dumps(signer.key.as_dict(private=True))
    command = [node, "fapi_client.js", issuer, app.id, jwk, REDIRECT_URI]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}

    with subprocess.Popen(command, cwd=NODE_FOLDER, **pipes) as process:
        url = process.stdout.readline().strip()
        assert query_of(url).keys() == {"client_id", "request_uri"}
        output, _ = process.communicate(f"{approve(url, member.user)}\n", timeout=60)

    report = json.loads(output)
    assert (report["email"], report["statuses"]) == (member.user.email, [200, 200])
    for tokens in report["tokens"]:
        assert tokens["token_type"] == "dpop"
        assert verify(tokens["access_token"]).claims["cnf"] == {"jkt": report["jkt"]}


def test_authlib_signs_as_a_machine(issuer, machine, pem):
    session = OAuth2Session(machine.id, pem, token_endpoint_auth_method=PrivateKeyJWT())

    token = session.fetch_token(discover(issuer)["token_endpoint"], grant_type="client_credentials")

    assert verify(token["access_token"]).claims["sub"] == machine.id


def test_authlib_signs_wherever_it_would_send_a_secret(issuer, member, signer, pem):
    app, metadata = App(jwks=signer.jwks), discover(issuer)
    session = OAuth2Session(
        app.id,
        pem,
        token_endpoint_auth_method=PrivateKeyJWT(),
        revocation_endpoint_auth_method=PrivateKeyJWT(),
        scope=EVERYTHING,
        redirect_uri=REDIRECT_URI,
        code_challenge_method="S256",
    )
    pkce = {"code_verifier": app.verifier}
    url, _ = session.create_authorization_url(metadata["authorization_endpoint"], **pkce)

    back = approve(url, member.user)
    session.fetch_token(metadata["token_endpoint"], authorization_response=back, **pkce)
    token = session.refresh_token(metadata["token_endpoint"])

    answer = session.introspect_token(metadata["introspection_endpoint"], token["access_token"])
    assert answer.json()["sub"] == member.id
    assert session.get(f"{issuer}/api/documents/").status_code == 200
    session.revoke_token(metadata["revocation_endpoint"], token["refresh_token"])
    assert session.get(f"{issuer}/api/documents/").status_code == 401


def test_mcp_signs_as_a_machine(mcp_url, issuer, machine, pem):
    own = {"issuer": issuer, "client_id": machine.id, "pem": pem}

    with mcp_agent(mcp_url, way="machine", **own) as agent:
        assert "needs a member's token" in agent.call("list_documents")

    assert AccessToken.objects.get(client=machine.id).granted.resource_urls == (mcp_url,)
