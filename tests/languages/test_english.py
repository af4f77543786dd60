"""Programs and the console get English, whatever the site's language or the caller's."""

import pytest

from tests.languages.conftest import speak
from tests.support.console import Console
from tests.support.factories import UserFactory


@pytest.fixture(autouse=True)
def _german_site(settings):
    settings.LANGUAGE_CODE = "de"


def test_a_protocol_error(app):
    metadata = {"redirect_uris": ["ftp://a.example"]}

    answer = speak(app.http, "ja").post("/v1/oauth2/register", metadata, "application/json")

    assert "this scheme cannot receive a redirect" in answer.json()["error_description"]


def test_the_management_api(api):
    answer = api.post("/v1/b2b/organizations", organization_name="A", organization_logo_url="x")

    assert "Enter an https:// URL" in answer.json()["error_message"]


def test_the_console(app):
    app.tokens()
    console = speak(Console(UserFactory(is_staff=True, is_superuser=True)), "de")

    page = console.get("/admin/connected_apps/auditevent/")

    assert '<html lang="en"' in page.text
    assert ", allowing " in page.text
