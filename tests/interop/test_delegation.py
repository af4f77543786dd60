"""Unmodified clients that exchange tokens, redeem identity assertions and step up."""

import json
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import ModuleType

import pytest
from django.http import JsonResponse
from django.urls import include, path

from connected_apps.adapter import Authentication
from connected_apps.core.consent import grants
from connected_apps.core.tokens import usage
from connected_apps.models import Grant, LinkedSubject, TrustedIssuer
from connected_apps.resource.decorators import token_required
from connected_apps.testing import access_token
from tests.support.agents import mcp_agent
from tests.support.app import REDIRECT_URI, App
from tests.support.factories import ResourceServerFactory
from tests.support.live import approve
from tests.support.programs import NODE_FOLDER
from tests.support.signers import Signer
from tests.support.user_agent import query_of

PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}


@pytest.fixture
def idp():
    """Publishes its key, and vouches for one employee to whoever asks."""
    signer = Signer("RS256", kid="idp")

    class Handler(BaseHTTPRequestHandler):
        def answer(self, text):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(text.encode())

        def do_GET(self):
            self.answer(json.dumps(signer.jwks))

        def do_POST(self):
            asked = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            self.answer(signer.id_jag(server.client_id, iss=server.url, **asked))

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def test_the_mcp_server_calls_the_api_and_sends_a_revoked_agent_to_reconnect(mcp_url, member):
    with mcp_agent(mcp_url, member.user) as agent:
        agent.call("add_document", title="Minutes")
        assert all("Minutes" in agent.call("list_documents") for _ in range(2))
        assert member.organization.documents.get().title == "Minutes"
        assert usage.live_access_tokens().count() == 3  # The agent's, and one for each scope.

        grants.revoke(Grant.objects.get())

        assert not usage.live_access_tokens().exists()
        assert "Minutes" in agent.call("list_documents")
        assert len(agent.opened) == 2


def test_mcp_connects_through_an_identity_provider_with_no_page(mcp_url, issuer, member, idp):
    app = App()
    idp.client_id = app.id
    trusted = TrustedIssuer.objects.create(
        organization=member.organization, issuer=idp.url, jwks_uri=f"{idp.url}/keys"
    )
    LinkedSubject.objects.create(trusted_issuer=trusted, member=member, subject="employee-1")
    member.organization.documents.create(title="Roadmap")

    own = {"issuer": issuer, "client_id": app.id, "secret": app.secret, "idp": idp.url}

    with mcp_agent(mcp_url, way="managed", **own) as agent:
        assert "Roadmap" in agent.call("list_documents")
        TrustedIssuer.objects.update(is_active=False)

        assert "invalid_grant" in agent.call("list_documents")


def test_openid_client_exchanges_and_steps_up(node, issuer, member, settings):
    @token_required("write:documents", max_age=300)
    def refund(request):
        return JsonResponse({"actors": [client.id for client in request.auth.actors]})

    settings.ROOT_URLCONF = urls = ModuleType("urls")
    urls.urlpatterns = [path("refund", refund), path("", include("example_project.urls"))]
    app, service, server = App(), App(), ResourceServerFactory()
    server.introspection_clients.add(service.id)
    server.exchange_targets.add(ResourceServerFactory(url=issuer))
    old = access_token(
        member,
        "read:documents write:documents",
        client=app.model,
        resources=[server.url],
        authentication=Authentication(1),
    )
    grants.live().update(scopes_by_resource={})  # So that a consent page follows the sign-in.
    given = {"app": [app.id, app.secret], "service": [service.id, service.secret], "token": old}
    given |= {"issuer": issuer, "redirect_uri": REDIRECT_URI, "resource": server.url}

    with subprocess.Popen(
        [node, "delegation.js", json.dumps(given)], cwd=NODE_FOLDER, **PIPES
    ) as process:
        url = process.stdout.readline().strip()
        output, _ = process.communicate(f"{approve(url, member.user)}\n", timeout=60)

    assert query_of(url)["max_age"] == "300"
    assert json.loads(output) == {
        "error": "insufficient_user_authentication",
        "actors": [service.id],
    }
