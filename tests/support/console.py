import re

from django.contrib.admin.utils import quote
from django.test import Client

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

    def fill(self, path, **changes):
        """Open a form, change some fields and save it."""
        page = self.page(path)
        values = {field.name: field.value() for field in page.context["adminform"].form}
        values = {name: value for name, value in {**values, **changes}.items() if value is not None}
        return self.post(page.wsgi_request.path, values)

    def operate(self, obj, name):
        return self.post(url(obj, name), {"confirmed": "yes"})

    def remove(self, obj):
        return self.post(url(obj, "delete"), {"post": "yes"})
