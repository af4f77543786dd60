import os
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.support.programs import require

_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    # No name resolves but the machine's own, so no test can reach out.
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1",
]


def find():
    return require(os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")


@contextmanager
def open_browser(path):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_FLAGS)
        yield browser
        browser.close()


@contextmanager
def open_page(path):
    """A page that fails its test on a script error or a Content Security Policy violation."""
    problems = []
    with open_browser(path) as browser:
        page = browser.new_page()
        page.set_default_timeout(15_000)
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on(
            "console",
            lambda line: "Content Security Policy" in line.text and problems.append(line.text),
        )
        yield page
    assert problems == []


def sign_in(page, username, password):
    page.get_by_label("Username").fill(username)
    page.get_by_label("Password").fill(password)
    page.get_by_label("Password").press("Enter")
