"""Every POST form of the product, found by crawling: sent twice, twice at once, and too late.

A new form is covered as soon as a link leads to its page. If none does, the test
fails until `Site` has an entrance to that page.
"""

import re
from collections import Counter
from contextlib import suppress
from copy import deepcopy
from functools import partial
from html import unescape
from pathlib import Path
from urllib.parse import unquote, urljoin

import pytest
from django.core.cache import cache
from django.db.models import ProtectedError, RestrictedError
from django.utils.html import strip_tags

import connected_apps
from connected_apps import adapter, models
from connected_apps.core.clients import client_secrets
from connected_apps.core.deliveries import endpoints
from connected_apps.core.developers import apps, reviews
from connected_apps.core.directory import trusted_issuers
from connected_apps.core.governance import access_requests, app_rules
from connected_apps.testing import access_token, personal_token, service_account_key
from example_project.demo.sample_data import load_admin_role, load_developer_role
from tests.support import crawler
from tests.support.app import App, ok
from tests.support.factories import MemberFactory, ResourceServerFactory
from tests.support.races import at_once
from tests.support.signers import IDP, Signer
from tests.support.user_agent import UserAgent, query_of

pytestmark = pytest.mark.django_db(transaction=True)
# These record that a form was sent, or refused.
BOOKKEEPING = ("SentForm", "Session", "RefusedRequest")
NOTHING_DONE = re.compile(r"(?i)nothing (was|has) (changed|done|saved|shared)|was not saved")
NO_NEWS = re.compile(r"(?i)already|nothing|no longer|not changed|\b0 ")
GOOD_NEWS = ("success", "status")
# Each press of these on a new page is a new wish, and not a decision on what the page showed.
REPEATABLE = re.compile(
    "_add'|_try'|_export'|send_test|resend|test_webhook|developer-trial|'create'"
)


class Site:
    """One of everything, and one person who is staff, an organization's admin and a member."""

    def __init__(self, member, api, webhook):
        load_admin_role(), load_developer_role()
        member.roles.add("app_admin", "app_developer")
        self.user, acme = member.user, member.organization
        self.user.is_staff = self.user.is_superuser = True
        self.user.save()
        self.browser = UserAgent(self.user)
        colleague = MemberFactory(organization=acme, roles=["editor"])
        app, wanted, blocked = (App(self.browser, device_grant_allowed=True) for _ in range(3))
        app.tokens(), client_secrets.start_secret_rotation(blocked.model)
        access_token(colleague, client=app.model)
        app_rules.decide(acme, app.model, approved=True, cap=["read:documents"])
        app_rules.decide(acme, blocked.model, blocked=True)
        app_rules.decide(acme, wanted.model, cap=["read:documents"])
        access_requests.ask(colleague, wanted.model, ["write:documents"], "")
        access_requests.decline(access_requests.ask(colleague, app.model, ["write:documents"], ""))
        issuer = models.TrustedIssuer(organization=acme, issuer=IDP, jwks=Signer().jwks)
        trusted_issuers.save(issuer), trusted_issuers.link(issuer, colleague, "employee-1")
        acme.roles.create(name="auditor", permissions={})
        models.CustomAttribute.objects.create(id="team")
        ResourceServerFactory(), App(type="m2m", redirect_uris=[], scopes=["read:documents"])
        personal_token(member), service_account_key(acme, ["viewer"])
        acme.folders.create(name="Sales"), acme.folders.create(name="Legal")
        doomed = acme.documents.create(title="Plan")
        app.call(access_token(member), f"/api/documents/{doomed.pk}/", "delete")
        made = {"name": "Own", "redirect_uris": ["https://own.example/"]}
        draft, rotating = (apps.create(acme, "third_party", **made)[0] for _ in range(2))
        reviews.submit(draft, []), client_secrets.start_secret_rotation(rotating)
        endpoints.create(models.WebhookEndpoint(client=draft, url="https://own.example/hook"))
        own = App(type="first_party", full_access_allowed=True)
        token = access_token(colleague, "full_access", client=own.model)
        session = ok(api.post("/v1/b2b/sessions/exchange_access_token", access_token=token))
        self.typed = {
            "_selected_action": "",
            "scope": "",
            "client_id": wanted.id,
            "email": member.user.email,
            "organization": acme.pk,
            "client": own.id,
            "member": member.pk,
            "trusted_issuer": issuer.pk,
            "token": token,
            "jwks_uri": "",
            "redirect_uris": "https://new.example/a",
            "is_blocked": "",
            "new_owner": MemberFactory().organization.slug,
        }
        session_data = self.browser.session
        session_data[adapter._AUTH_TIME] -= 60  # So that the sign-in does not count as a new one.
        session_data.save()
        self.entrances = [
            "/admin/connected_apps/",
            "/oauth2/connected-apps",
            "/oauth2/logout",
            f"/oauth2/organizations/{acme.slug}/developer/{draft.pk}/try/?scope=openid",
            app.authorization_url(),
            query_of(app.authorize(prompt="login")["Location"])["next"],
            app.device_codes()["verification_uri_complete"].removeprefix(
                "https://provider.example"
            ),
            session["sign_in_url"].removeprefix("https://provider.example"),
        ]
        self.browser.get("/oauth2/logout")  # For the CSRF cookie.
        self._rows, self._cookies = crawler.rows(), deepcopy(self.browser.cookies)
        self.templates = set()

    def reset(self):
        crawler.restore(self._rows), cache.clear()
        self.browser.cookies = deepcopy(self._cookies)

    def tab(self):
        tab = UserAgent()
        tab.cookies = deepcopy(self.browser.cookies)
        return tab

    def read(self, response):
        self.templates |= {template.name for template in response.templates}
        return crawler.Page(response, self.typed)

    def crawl(self):
        """{(a button's key,): the URL of a page that has that button}."""
        queue, visits, ways = list(self.entrances), Counter(), {}
        seen = set(queue)
        for url in queue:
            visits[kind := (crawler.route_of(url), "?" in url)] += 1
            if visits[kind] > (5 if "?" not in url else 2) and url not in self.entrances:
                continue
            response = self.browser.get(url)
            if response.status_code not in (200, 403) or response.streaming:
                continue
            page = self.read(response)
            queue += [link for link in dict.fromkeys(page.links) if link not in seen]
            seen.update(page.links)
            for key in page.buttons:
                ways.setdefault((key,), url)
        return ways

    def open(self, url, keys):
        """The last button, on a page that is opened afresh."""
        response = self.browser.get(url)
        for key in keys[:-1]:
            response = self.outcome(self.read(response).buttons[key].press(self.browser))[0]
        return self.read(response).buttons[keys[-1]]

    def delete_what_is_named(self, button):
        """The first row whose key is in the button's URL or among its fields."""
        words = [*dict(button.fields).values(), *unquote(button.url).replace("_3A", ":").split("/")]
        named = ((model, w) for w in words for model, rows in self._rows.items() if w in rows)
        with suppress(StopIteration, ProtectedError, RestrictedError):
            model, key = next(named)
            return model._base_manager.filter(pk=key).delete()
        return None

    def outcome(self, response, browser=None, *, may_be_gone=False):
        """Follows our redirects. Returns the last response, and the messages on its page."""
        while response.status_code in (302, 303):
            url = urljoin(response.wsgi_request.path, response["Location"])
            if not crawler.route_of(url) and url != "/admin/":
                break
            response = (browser or self.browser).get(url)
        if may_be_gone and response.status_code == 404:  # The member or the approval is deleted.
            assert "You cannot open this page" in response.text
            return response, []
        assert response.status_code in (200, 302, 303, 400, 403, 409, 410), response.status_code
        marked = r'<li class="(success|warning|error|info)">(.*?)</li>'
        marked += r'|settling[^>]* role="(status)">(.*?)</p>'
        found = re.findall(marked, response.text, re.S)
        return response, [(a or c, unescape(strip_tags(b or d))) for a, b, c, d in found]


def stored():
    return {m.__name__: rows for m, rows in crawler.rows().items() if m.__name__ not in BOOKKEEPING}


def sizes(state):
    return {name: len(rows) for name, rows in state.items()}


def place(response):
    return response.status_code, response.get("Location", "").partition("login_requested")[0]


def check_twice(site, url, keys):
    """Returns what one press leaves, the page that it shows, and whether it has acted."""
    button, events = site.open(url, keys), models.AuditEvent.objects.count()
    other = site.tab()  # A browser drops the first answer, with its cookies.
    first = button.press(site.browser)
    after, (page, said) = stored(), site.outcome(first)
    has_acted = len(after["AuditEvent"]) > events

    second = button.press(other)

    assert sizes(stored()) == sizes(after), "It has acted twice."
    assert place(second) == place(first), "The second answer differs."
    if has_acted:
        assert site.outcome(second, other)[1] == said, "The second message differs."
        for kind, text in said:
            assert kind != "error", text
            assert not NOTHING_DONE.search(text), text
    else:
        assert all(NO_NEWS.search(text) for kind, text in said if kind in GOOD_NEWS), said
    return after, page, has_acted


def check_at_once(site, url, keys, after):
    site.reset()
    button, tabs = site.open(url, keys), [site.tab(), site.tab()]

    answers = at_once(*(partial(button.press, tab) for tab in tabs))

    assert sizes(stored()) == sizes(after), "It has acted twice at once."
    assert answers[0].status_code == answers[1].status_code, "The answers at once differ."
    site.outcome(answers[0], tabs[0])


def check_late(site, url, keys, meanwhile):
    """Returns the kinds of the events that a page causes after `meanwhile` has outdated it."""
    site.reset()
    button = site.open(url, keys)
    if not meanwhile(button):
        return []
    earlier = list(models.AuditEvent.objects.values_list("pk", flat=True))

    is_deleted = meanwhile == site.delete_what_is_named
    # These answer about a deleted row as they do about a stranger's.
    is_private = crawler.route_of(button.url).endswith((":approval", ":developer-trial"))
    _, said = site.outcome(button.press(site.browser), may_be_gone=is_deleted and is_private)

    events = list(models.AuditEvent.objects.exclude(pk__in=earlier).values_list("kind", flat=True))
    for kind, text in said:
        assert not (events and NOTHING_DONE.search(text)), (text, events)
        assert events or kind not in GOOD_NEWS or NO_NEWS.search(text), f"Too late: {text}"
    return events


def check(site, url, keys):
    """Returns the buttons that this button leads to, such as a confirmation."""

    def same_in_another_tab(button):
        return site.outcome(site.open(url, keys).press(site.browser))

    site.reset()
    after, page, has_acted = check_twice(site, url, keys)
    if has_acted:
        check_at_once(site, url, keys, after)
        again = check_late(site, url, keys, same_in_another_tab)
        assert not again or REPEATABLE.search(str(keys[0])), f"A stale page has caused {again}."
    check_late(site, url, keys, site.delete_what_is_named)
    return site.read(page).buttons if page.wsgi_request.method == "POST" else {}


@pytest.fixture
def site(member, api, webhook, configure):
    configure(PORTAL_TRUSTED_ISSUERS=True, SESSION_EXCHANGE=True)
    return Site(member, api, webhook)


def templates_with_a_form():
    folder = Path(connected_apps.__file__).parent / "templates"
    # A form with a URL of its own goes to the app.
    ours = re.compile(r'<form(?![^>]*action="{{ url }}")[^>]*method="post"')
    found = [each for each in folder.rglob("*.html") if ours.search(each.read_text("utf-8"))]
    return {each.relative_to(folder).as_posix() for each in found}


@pytest.mark.slow
def test_each_form(site):
    ways, faults = site.crawl(), []
    known = {keys[0] for keys in ways}
    queue = sorted(ways.items(), reverse=True)  # Codes expire, so theirs go first.
    for keys, url in queue:
        try:
            following = check(site, url, keys)
        except AssertionError as fault:
            faults.append(f"{keys}: {str(fault).splitlines()[0][:300]}")
            continue
        if len(keys) == 1:
            queue += [((*keys, key), url) for key in following if key not in known]

    assert not faults, "\n".join(faults)
    assert templates_with_a_form() - site.templates == set()
    assert len(queue) > 100
