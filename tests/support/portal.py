import re
from html import unescape

from tests.support.user_agent import UserAgent


class Portal(UserAgent):
    """The browser of an organization's admin."""

    def __init__(self, member):
        super().__init__(member.user)
        self.root = f"/oauth2/organizations/{member.organization.slug}/"
        self.cookies["csrftoken"] = "a" * 32

    def read(self, path="", **query):
        page = self.get(self.root + path, query)
        assert page.status_code == 200
        return unescape(page.text)

    def press(self, path, do, **fields):
        return self.post(self.root + path, {"csrfmiddlewaretoken": "a" * 32, "do": do, **fields})

    def confirm(self, path, do, **fields):
        """Returns how many connections the page said would end."""
        page = self.press(path, do, **fields)
        count = re.search(r'name="confirmed" value="(\d+)"', page.text)[1]
        assert self.press(path, do, confirmed=count, **fields).status_code == 303
        return int(count)


def ask_link(page):
    return unescape(re.search(r'href="(/oauth2/ask/.*?)"', page.text)[1])
