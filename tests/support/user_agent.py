from html.parser import HTMLParser
from urllib.parse import parse_qsl, urlsplit

from django.test import Client


class Form(HTMLParser):
    """What a browser would submit from a page."""

    def __init__(self, html):
        super().__init__()
        self.action, self.fields, self.choices = None, {}, []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        attrs = dict(attrs)
        if tag == "form":
            self.action = attrs.get("action")
        if tag != "input" or "name" not in attrs or "disabled" in attrs:
            return
        if attrs.get("type") == "radio":
            self.choices.append(attrs["value"])
        if attrs.get("type") not in ("radio", "checkbox") or "checked" in attrs:
            name, value = attrs["name"], attrs.get("value", "")
            if name.startswith("held:") or name.endswith(":row"):  # Each has several values.
                self.fields.setdefault(name, []).append(value)
            else:
                self.fields[name] = value


class UserAgent(Client):
    """A member's browser, with CSRF checks on."""

    def __init__(self, user=None):
        super().__init__(enforce_csrf_checks=True)
        if user:
            self.force_login(user)

    def submit(self, page, **fields):
        form = Form(page.text)
        action = form.action or page.wsgi_request.get_full_path()
        return self.post(action, {**form.fields, **fields})


def query_of(url):
    return dict(parse_qsl(urlsplit(url).query))


def callback(response):
    """The parameters that a response sends to the client."""
    assert response.status_code in (302, 303), response.text
    parameters = query_of(response["Location"])
    assert "iss" in parameters, response["Location"]
    return parameters
