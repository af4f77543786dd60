import re

import pytest
from django.utils import translation

from tests.approvals.conftest import delete, document  # noqa: F401
from tests.governance.conftest import boss, portal  # noqa: F401
from tests.languages import catalogues
from tests.support.user_agent import UserAgent


@pytest.fixture(autouse=True)
def _no_language_left_active():
    """LocaleMiddleware leaves its language in the thread, where the next test would find it."""
    translation.deactivate()
    yield
    translation.deactivate()


@pytest.fixture
def host_catalogue(settings, tmp_path):
    def write(locale, catalogue):
        folder = tmp_path / locale / "LC_MESSAGES"
        folder.mkdir(parents=True)
        (folder / "django.mo").write_bytes(catalogues.compiled(catalogue))
        settings.LOCALE_PATHS = [tmp_path, *settings.LOCALE_PATHS]

    return write


@pytest.fixture
def every_language(settings):
    """Django's default, which has many that we lack."""
    from django.conf.global_settings import LANGUAGES

    settings.LANGUAGES = LANGUAGES


def speak(browser, language):
    browser.defaults["HTTP_ACCEPT_LANGUAGE"] = language
    return browser


def browser_of(member, language):
    return speak(UserAgent(member.user), language)


def said(locale, text, context=None):
    """What our own catalogue has, whichever other catalogues Django has loaded."""
    key = f"{context}\x04{text}" if context else text
    return catalogues.loaded(catalogues.path_of(locale, "mo").read_bytes())[key]


def language_of(page):
    code, direction = re.search(r'<html lang="(.*?)" dir="(.*?)">', page.text).groups()
    assert page["Content-Language"] == code
    return code if direction == "ltr" else f"{code} {direction}"
