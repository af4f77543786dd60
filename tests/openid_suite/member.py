"""The person at the browser, who follows the suite's links and answers our pages."""

from contextlib import suppress
from html import escape
from urllib.parse import parse_qsl, urlsplit

from playwright.sync_api import Error

from tests.support.chromium import sign_in
from tests.support.processes import wait_until

# The first selector that matches names the page. None means that the page moves on by itself.
_PAGES = {
    "#submission_complete": "suite",
    "meta[http-equiv=refresh], form#response": None,
    "input[type=password]": "login",
    "button[value=allow]": "consent",
    "button[value=sign_out]": "sign out",
    "h1:text-is('You are signed out')": "signed out",
    "p:has-text('It came from an unverified app')": "unverified app",
    "details.details": "error",
}
_MOST_PAGES = 6


class Member:
    def __init__(self, page, credentials, suite_url):
        self.page, self.credentials, self.suite_url = page, credentials, suite_url

    def follow(self, url, method, *, wanted=(), stops_at=None, decision="allow"):
        """Returns {the name of each `wanted` page on the way: a screenshot}."""
        self._open(url, method)
        seen = {}
        for _ in range(_MOST_PAGES):
            name = wait_until(self._name_of_page, 30)
            for each in self._shown(name).intersection(wanted):
                seen[each] = self.page.screenshot(full_page=True)
            if name in (stops_at, "suite", "signed out", "error"):
                return seen
            is_silent = ("prompt", "none") in parse_qsl(urlsplit(url).query)
            assert not is_silent or name == "unverified app", f"prompt=none showed {name}."
            with self.page.expect_navigation(wait_until="commit"):
                self._answer(name, decision)
        raise AssertionError("The pages go round in a circle.")

    def forget_cookies(self):
        self.page.context.clear_cookies()

    def _open(self, url, method):
        """From a page of the suite's, so that the request comes from another site."""
        action, _, query = url.partition("?")
        fields = "".join(
            f'<input name="{escape(name)}" value="{escape(value)}">'
            for name, value in parse_qsl(query)
        )
        form = f'<form method="post" action="{escape(action)}">{fields}<button>Go</button></form>'
        html = form if method == "POST" else f'<a href="{escape(url)}">Go</a>'
        start = f"{self.suite_url}/start"
        self.page.route(
            start, lambda route: route.fulfill(body=html, content_type="text/html"), times=1
        )
        self.page.goto(start)
        with self.page.expect_navigation(wait_until="commit"):
            self.page.get_by_text("Go").click()

    def _name_of_page(self):
        with suppress(Error):  # The page has moved on.
            self.page.wait_for_load_state()
            if urlsplit(self.page.url).path.endswith("/post_logout_redirect"):
                return "suite"
            return next((_PAGES[each] for each in _PAGES if self.page.locator(each).count()), None)

    def _shown(self, name):
        """Any page of ours may show an error besides, under "Technical details"."""
        if not (details := self.page.locator("details.details summary")).count():
            return {name}
        details.click()
        return {name, "error"}

    def _answer(self, name, decision):
        if name == "login":
            sign_in(self.page, self.credentials["username"], self.credentials["password"])
        elif name == "unverified app":
            self.page.get_by_text("Go to").first.click()
        else:
            value = "sign_out" if name == "sign out" else decision
            self.page.locator(f"button[value={value}]").click()
