"""Which language a page is in."""

import re
import subprocess
import sys
from datetime import timedelta
from html import unescape

import pytest
from babel.messages import Catalog

from connected_apps.core.governance import app_rules
from connected_apps.models import Grant, Organization, RefusedRequest, Scope
from tests.languages import catalogues
from tests.languages.conftest import language_of, said, speak
from tests.support.app import App, ok
from tests.support.factories import PASSWORD
from tests.support.portal import ask_link
from tests.support.processes import ROOT
from tests.support.user_agent import UserAgent, callback

HEADING = "The app will be able to"
IDENTITY = "See your name, profile and email address"
LOCALE_MIDDLEWARE = "django.middleware.locale.LocaleMiddleware"


def buttons(page):
    return re.findall(r'<button[^>]* value="(?:allow|deny)">(.*?)<', page.text)


def advertised(app):
    return ok(app.http.get("/.well-known/openid-configuration")).get("ui_locales_supported")


def assert_is_english(page):
    assert language_of(page) == "en"
    assert buttons(page) == ["Allow", "Deny"]
    assert IDENTITY in page.text
    assert "Read your documents" in page.text


@pytest.mark.parametrize(
    ("accepted", "locale", "lang"),
    [
        ("de-AT", "de", "de"),
        ("fr", "fr", "fr"),
        ("es", "es", "es"),
        ("pt-BR", "pt_BR", "pt-br"),
        ("ja", "ja", "ja"),
        ("zh-CN", "zh_Hans", "zh-hans"),
        ("ar", "ar", "ar rtl"),
    ],
)
def test_the_consent_page_is_in_the_browsers_language(app, accepted, locale, lang):
    speak(app.agent, accepted)

    page = app.authorize()

    assert language_of(page) == lang
    assert buttons(page) == [said(locale, word, "button") for word in ("Allow", "Deny")]
    assert said(locale, IDENTITY) in unescape(page.text)
    assert "Read your documents" not in page.text  # The example translates its scopes.


@pytest.mark.parametrize("site_language", ["en-us", "de"])
def test_a_language_that_we_lack_is_all_english(app, settings, every_language, site_language):
    settings.LANGUAGE_CODE = site_language
    speak(app.agent, "he")

    assert_is_english(app.authorize())
    refused = app.agent.submit(app.agent.get("/oauth2/tokens/"), do="make", name="")
    assert "This field is required." in refused.text  # Django has that in Hebrew.


def test_without_the_middleware_pages_are_in_the_sites_language(app, settings):
    settings.MIDDLEWARE = [each for each in settings.MIDDLEWARE if each != LOCALE_MIDDLEWARE]
    settings.LANGUAGE_CODE = "fr"
    speak(app.agent, "de")

    assert language_of(app.authorize(ui_locales="ja")) == "ja"
    assert language_of(app.authorize()) == "fr"


def test_with_translation_off_pages_are_english_and_say_so():
    """In another process, because Django reads USE_I18N once."""
    script = """
import django
from django.conf import settings
settings.USE_I18N, settings.LANGUAGE_CODE = False, "ar"
django.setup()
from django.test import Client
from connected_apps.formats import languages
print(Client().get("/oauth2/logout?ui_locales=de").text, languages.offered())
"""
    command = [sys.executable, "-c", script]

    page = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout

    assert '<html lang="en" dir="ltr">' in page
    assert "<h1>You are signed out</h1>" in page
    assert page.rstrip().endswith("['en']")


def test_the_error_reference_and_protocol_errors_stay_english(app):
    speak(app.agent, "ar")

    page = app.authorize(redirect_uri="https://other.example/")

    assert language_of(page) == "ar rtl"
    assert '<p lang="en" dir="ltr">The redirect_uri is not' in page.text
    assert RefusedRequest.objects.get().cause.isascii()
    denied = callback(app.agent.submit(app.authorize(), decision="deny"))
    assert denied["error_description"] == "The member declined."
    assert language_of(app.agent.get("/oauth2/errors")) == "en"


def test_dates_follow_the_language(app, clock):
    app.tokens()
    Grant.objects.update(created_at="2026-03-04T12:00Z")
    clock.shift(timedelta(days=3))

    page = speak(app.agent, "de").get("/oauth2/connected-apps").text

    assert "4. März 2026" in page
    assert "vor 3 Tagen" in page


class TestUiLocales:
    def test_the_first_that_works_beats_the_browser(self, app, every_language):
        speak(app.agent, "fr")

        assert language_of(app.authorize(ui_locales="tlh he DE-ch ja")) == "de"
        assert language_of(app.authorize(ui_locales="en de")) == "en"
        assert language_of(app.authorize()) == "fr"

    @pytest.mark.parametrize("tags", ["he", "../de", "-", "*", "x" * 500, "é ß", "he " * 99 + "de"])
    def test_any_other_is_ignored(self, app, every_language, tags):
        assert (
            language_of(speak(app.agent, "fr").get(app.authorization_url(ui_locales=tags))) == "fr"
        )

    @pytest.mark.parametrize("way", ["plain", "pushed", "too long for a URL"])
    def test_it_survives_the_login_and_the_form(self, member, way):
        app = App(browser := UserAgent())
        if way == "pushed":
            sent = app.open(app.push(ui_locales="de"), ui_locales="ja")
        else:
            sent = app.authorize(ui_locales="de", state="s" * (5 if way == "plain" else 1900))

        login = browser.get(sent["Location"])
        back = browser.submit(login, username=member.user.username, password=PASSWORD)
        page = browser.get(back["Location"])
        unticked = {"csrfmiddlewaretoken": page.context["csrf_token"], "member_id": member.pk}
        again = browser.post(
            back["Location"], {**unticked, "ticks": "sent", "decision": "allow", "_shown": "0:old"}
        )

        assert [language_of(each) for each in (login, page, again)] == ["de"] * 3
        assert 'role="alert"' in again.text

    def test_it_reaches_the_page_for_asking_and_the_logout(self, app, boss):
        Organization.objects.update(third_party_apps="RESTRICTED")

        asking = app.agent.get(ask_link(app.authorize(ui_locales="es")))
        asked = app.agent.get(app.agent.submit(asking)["Location"])
        leaving = app.agent.get("/oauth2/logout?ui_locales=es")

        assert [language_of(each) for each in (asking, asked, leaving)] == ["es"] * 3

    def test_all_that_is_advertised_works(self, app, every_language):
        tags = advertised(app)

        assert {"en", "de", "fr", "es", "es-MX", "pt-BR", "ja", "zh-Hans", "ar"} <= {*tags}
        assert not {"pt", "zh-Hant", "he"} & {*tags}
        for tag in tags:
            assert language_of(app.authorize(ui_locales=tag)).split()[0] == tag.lower()

    def test_only_the_hosts_languages_are_offered(self, app, settings):
        settings.LANGUAGES = [("en", "English"), ("it", "Italiano"), ("fr", "Français")]

        assert advertised(app) == ["en", "fr"]
        assert_is_english(app.authorize(ui_locales="de"))

    def test_none_is_advertised_for_a_hosts_own_consent_page(self, app, configure):
        configure(AUTHORIZATION_ENDPOINT="https://provider.example/consent")

        assert advertised(app) is None


class TestTheHostsCatalogue:
    def test_it_corrects_a_text(self, app, host_catalogue):
        (catalogue := Catalog("de", fuzzy=False)).add("Allow", "Na gut", context="button")
        host_catalogue("de", catalogue)

        assert buttons(app.authorize(ui_locales="de")) == ["Na gut", said("de", "Deny", "button")]

    def test_it_adds_a_language(self, app, host_catalogue, every_language):
        (catalogue := Catalog("he", fuzzy=False)).add(HEADING, "האפליקציה תוכל")
        host_catalogue("he", catalogue)

        assert "he" in advertised(app)
        assert language_of(page := app.authorize(ui_locales="he")) == "he rtl"
        assert "האפליקציה תוכל" in page.text

    def test_its_own_words_do_not_leak_into_ours(self, app, host_catalogue):
        (catalogue := Catalog("de", fuzzy=False)).add("Deny", "Leugnen")
        host_catalogue("de", catalogue)

        assert "Leugnen" not in app.authorize(ui_locales="de").text

    def test_it_translates_scopes_for_members_and_for_admins(self, app, portal, host_catalogue):
        for name, text in (("print", "Print your files"), ("new", "Use your new things")):
            Scope.objects.create(id=name, description=text)
        catalogue = Catalog("de", fuzzy=False)
        catalogue.add("Print your files", "Ihre Dateien drucken", context="scope")
        host_catalogue("de", catalogue)
        app_rules.decide(Organization.objects.get(), app.model, approved=True)

        consent = app.authorize(ui_locales="de", scope="read:documents print new").text
        governed = speak(portal, "de").read(f"apps/{app.id}/")

        assert "Ihre Dokumente lesen" in consent
        assert "Ihre Dateien drucken" in consent
        assert "Use your new things" in consent
        assert "Dokumente der Mitglieder lesen" in governed
        assert "„Ihre Dateien drucken“" in governed

    @pytest.mark.parametrize("locale", catalogues.PLURAL_FORMS)
    def test_the_examples_catalogue_is_whole_and_compiled(self, locale, settings):
        path = settings.BASE_DIR / "locale" / locale / "LC_MESSAGES/django.po"
        with path.open("rb") as file:
            catalogue = catalogues.pofile.read_po(file)

        translations = catalogues.loaded(path.with_suffix(".mo").read_bytes())

        assert all(message.string for message in catalogue)
        assert translations == catalogues.loaded(catalogues.compiled(catalogue))
