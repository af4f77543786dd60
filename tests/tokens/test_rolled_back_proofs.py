"""A DPoP proof is spent even if the host's view rolls its transaction back."""

import pytest
from django.core.management import call_command
from django.db import connection

from example_project.documents.models import Document
from tests.support.signers import KeyedApp, Signer

pytestmark = pytest.mark.django_db(transaction=True)


@pytest.mark.parametrize("first_status", [201, 400])
@pytest.mark.parametrize("backend", ["db.DatabaseCache", "dummy.DummyCache"])
def test_under_atomic_requests(agent, settings, monkeypatch, backend, first_status):
    monkeypatch.setitem(connection.settings_dict, "ATOMIC_REQUESTS", True)
    cache = {"BACKEND": f"django.core.cache.backends.{backend}", "LOCATION": "test_cache"}
    settings.CACHES = {"default": cache}
    call_command("createcachetable")
    app = KeyedApp(agent, dpop=Signer())
    token = app.tokens()["access_token"]

    def post(title, proof=None):
        return app.call(token, method="post", proof=proof, data={"title": title}).status_code

    proof = app.dpop.proof("POST", "/api/documents/", token)
    assert post("Plan" * (first_status == 201), proof) == first_status
    assert post("Copy", proof) == 401
    assert post("Next") == 201
    assert not Document.objects.filter(title="Copy").exists()
