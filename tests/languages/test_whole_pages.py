"""A made-up language with no Latin letter shows each text that no catalogue can reach."""

import re
from html import unescape

import pytest
from babel.messages import Catalog

from connected_apps.models import Member
from tests.languages.conftest import speak
from tests.languages.extraction import texts
from tests.pages.test_every_form import Site
from tests.support import crawler

# Names, codes and protocol errors, which markup sets apart.
_APART = (
    r"<(bdi|code|pre|textarea|option|title)\b.*?</\1>"
    r'|<(?!input)(\w+)[^>]*(?:dir="ltr"|lang="en"|aria-hidden).*?</\2>'
)
_VALUE = re.compile(r"(<[^>]*>|%\(\w+\)[sd]|\{\w+\})|[A-Za-z]")
# Codes, the site's own names, and the host's sentence that Activity has stored.
_SAME_IN_ANY_LANGUAGE = (
    r"\S+[:_/-]\w\S*|\b(?:address|editor|phone|viewer):|\b(?:openid|profile|email)\b|"
    r"\b(?:DELETE|EC|JWKS|UTC|UserInfo)\b|Notes|Own|auditor|Tést User|Test( client| token| )|"
    r"Delete the document “Plan”"
)
_EXAMPLES = {
    None: ["Folders", "Delete the document “{object.title}”"],
    "scope": ["Read your documents", "Create and delete documents"],
    "role": [
        *("Reads documents", "Does anything with documents", "Decides which apps are allowed"),
        "Makes the organization's own apps",
    ],
}


def made_up(text):
    return _VALUE.sub(lambda found: found[1] or "א", text)


def latin_words(page):
    text = re.sub(_APART, " ", page.text, flags=re.S)
    text += " ".join(re.findall(r'(?:aria-label|placeholder|alt)="(.*?)"', page.text))
    text = re.sub(_SAME_IN_ANY_LANGUAGE, " ", unescape(re.sub(r"<[^>]*>", " ", text)))
    return set(re.findall(r"[A-Za-z]+", text))


@pytest.fixture
def site(member, api, webhook, configure, host_catalogue, every_language):
    catalogue = Catalog("he", fuzzy=False)
    for text in texts().values():
        string = (made_up(text.plural),) * 4 if text.plural else made_up(text.singular)
        catalogue.add(text.id, string, context=text.context)
    for context, sources in _EXAMPLES.items():
        for source in sources:
            catalogue.add(source, made_up(source.replace("{object.title}", "")), context=context)
    host_catalogue("he", catalogue)
    configure(PORTAL_TRUSTED_ISSUERS=True, SESSION_EXCHANGE=True, PRODUCT_NAME="מוצר")
    Member.objects.update(locale="he")
    site = Site(member, api, webhook)
    speak(site.browser, "he")
    return site


def test_no_page_that_a_link_leads_to_has_an_english_word(site):
    queue, routes, found = [url for url in site.entrances if "/admin/" not in url], {}, set()
    for url in queue:
        route = crawler.route_of(url)
        routes[route] = routes.get(route, 0) + 1
        if routes[route] > 3 or (page := site.browser.get(url)).status_code != 200:
            continue
        queue += [link for link in crawler.Page(page, {}).links if link not in queue]
        found |= latin_words(page)

    assert len(routes) > 20
    assert found == set()
