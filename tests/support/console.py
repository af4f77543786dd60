import html
import re

from django.contrib.admin.utils import quote
from django.test import Client
from django.utils.html import strip_tags

ROOT = "/admin/connected_apps"


def url(obj, view="change"):
    return f"{ROOT}/{obj._meta.model_name}/{quote(obj.pk)}/{view}/"


def shown_secret(response):
    return re.search(r"ca[sk]_[\w-]{43}", response.text)[0]


def errors(response):
    assert response.status_code == 200, "The form was accepted."
    return " ".join(
        text for texts in response.context["adminform"].form.errors.values() for text in texts
    )


def said(response):
    """The messages at the top of a page, as text."""
    texts = (strip_tags(str(message)) for message in response.context["messages"])
    return html.unescape(" ".join(texts))


def hidden_fields(page):
    fields = {}
    for name, value in re.findall(r'<input type="hidden" name="(.*?)" value="(.*?)">', page.text):
        fields.setdefault(html.unescape(name), []).append(html.unescape(value))
    return fields


class Console(Client):
    """An admin's browser."""

    def __init__(self, user):
        super().__init__()
        self.user = user
        self.force_login(user)

    def page(self, path, **query):
        response = self.get(path if path.startswith("/") else f"{ROOT}/{path}", query)
        assert response.status_code == 200
        return response

    def fill(self, path, /, **changes):
        """Open a form, change some fields and save it."""
        return self.save(self.page(path), **changes)

    def save(self, page, /, **changes):
        """Save a form that was opened earlier."""
        values = {field.name: field.value() for field in page.context["adminform"].form}
        values = {name: value for name, value in {**values, **changes}.items() if value is not None}
        return self.post(page.wsgi_request.path, {**hidden_fields(page), **values})

    def press(self, page, label):
        """Press an operation's button, on a page that was opened earlier."""
        button = rf'formaction="([^"]*)" name="(\w+)" value="([^"]*)">{label}<'
        action, name, value = re.search(button, page.text).groups()
        return self.post(action, {name: value}, follow=True)

    def confirm(self, page):
        answer = re.search(r'name="(confirmed|post)" value="yes"', page.text)[1]
        fields = {**hidden_fields(page), answer: "yes"}
        return self.post(page.wsgi_request.get_full_path(), fields, follow=True)

    def act(self, page, action, *rows):
        """Run a list action, from a list that was opened earlier."""
        choice = {"action": action, "index": 0, "_selected_action": [row.pk for row in rows]}
        fields = {**hidden_fields(page), **choice}
        return self.post(page.wsgi_request.get_full_path(), fields, follow=True)

    def operate(self, obj, name):
        return self.post(url(obj, name), {"confirmed": "yes"})

    def remove(self, obj):
        return self.post(url(obj, "delete"), {"post": "yes"})
