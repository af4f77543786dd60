import pytest
from django.db import connection

from connected_apps.models import Role
from tests.admin.test_every_page import REGISTERED, every_page, populate
from tests.support.console import ROOT, errors


@pytest.fixture
def streamed(monkeypatch):
    """Each request for the cursor of `iterator()`, which on PostgreSQL lives in the server."""
    calls, original = [], connection.chunked_cursor
    monkeypatch.setattr(connection, "chunked_cursor", lambda: calls.append(1) or original())
    return calls


def test_no_page_opens_a_server_side_cursor(console, streamed):
    populate("Name")
    stored = [page for page in every_page() if page.endswith("/change/")]
    pages = [*every_page(), *(page.replace("/change/", "/delete/") for page in stored)]
    pages += [f"{ROOT}/{each._meta.model_name}/add/" for each in REGISTERED if not each._meta.proxy]

    for page in pages:
        assert console.get(page).status_code in (200, 403)
        assert not streamed, page
    for form in ("member", "resourceserver"):
        assert "required" in errors(console.post(f"{ROOT}/{form}/add/"))
    assert not streamed

    list(Role.objects.iterator())
    assert streamed, "The fixture would have noticed."


def test_the_choices_are_read_anew_for_each_page(console):
    assert 'value="auditor"' not in console.page("member/add/").text

    Role.objects.create(id="auditor")

    assert 'value="auditor"' in console.page("member/add/").text
