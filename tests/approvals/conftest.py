from functools import partial

import pytest

from connected_apps.models import Approval
from tests.resource.conftest import serve  # noqa: F401
from tests.sharing.conftest import boss, connect, invoices, portal  # noqa: F401

JSON = {"content_type": "application/json"}
WRITE = "write:documents"


@pytest.fixture
def document(member):
    return member.organization.documents.create(title="Q3 plan")


@pytest.fixture
def tokens(app, member):
    """The member has chosen to be asked before each write."""
    return connect(app, {f"ask:{member.pk}:{WRITE}": "yes"})


@pytest.fixture
def add(app, tokens):
    def add(body='{"title": "New"}', path="/api/documents/", token=None, **options):
        token = token or tokens["access_token"]
        return app.call(token, path, "post", data=body, **JSON | options)

    return add


@pytest.fixture
def delete(app, document):
    token = app.tokens()["access_token"]
    return partial(app.call, token, f"/api/documents/{document.pk}/", "delete")


def link(response):
    assert (response.status_code, response.json()["error"]) == (403, "approval_required")
    return response.json()["approval_url"]


def answer(agent, response, decision="approve"):
    """Returns the page that follows."""
    url = response if isinstance(response, str) else link(response)
    sent = agent.submit(agent.get(url), decision=decision)
    assert sent.status_code == 303
    return agent.get(sent["Location"])


def kept_requests():
    return Approval.objects.exclude(encrypted_request="").count()
