import html
import re

import pytest

from connected_apps.models import AppReview, Client
from example_project.demo.sample_data import load_admin_role, load_developer_role
from tests.support.app import REDIRECT_URI, App
from tests.support.console import Console, hidden_fields, shown_secret
from tests.support.factories import MemberFactory, OrganizationFactory, UserFactory
from tests.support.portal import Portal
from tests.support.user_agent import UserAgent

READ, WRITE = "read:documents", "write:documents"


class Developer(Portal):
    def __init__(self, member):
        super().__init__(member)
        self.member, self.root = member, self.root + "developer/"

    def make(self, type="third_party", **fields):
        fields = {"name": "Notes", "type": type, "redirect_uris": REDIRECT_URI, **fields}
        page = self.press("", "create", **fields)
        self.client = Client.objects.filter(owner=self.member.organization).latest("created_at")
        self.path = f"{self.client.pk}/"
        self.secret = shown_secret(page) if type == "third_party" else None
        return self.client

    def app_of(self, member):
        known = {"client_id": self.client.pk, "client_secret": self.secret}
        return App(UserAgent(member.user), known | {"redirect_uris": [REDIRECT_URI]})

    def open(self):
        return self.get(self.root + self.path)

    def send(self, do, page=None, **fields):
        """Press a button as a browser would, with what its form shows."""
        page = page or self.open()
        form = next(f for f in page.text.split("<form")[1:] if f'name="do" value="{do}"' in f)
        sent = hidden_fields(type("Page", (), {"text": form}))
        for each in page.context["forms"].get(do, ()):
            sent[each.name] = "" if each.value() is None else each.value()
        return self.post(self.root + self.path, {**sent, "do": do, **fields}, follow=True)

    def agree(self, question):
        count = re.search(r'name="confirmed" value="(\d+)"', question.text)[1]
        fields = {**hidden_fields(question), "confirmed": count}
        return self.post(self.root + self.path, fields, follow=True)


def text(page):
    return html.unescape(page.text)


def waiting():
    return AppReview.objects.get(status="pending")


@pytest.fixture
def roles(policy, signing_key):
    load_admin_role()
    load_developer_role()


@pytest.fixture
def dev(roles):
    acme = OrganizationFactory(name="Acme", slug="acme")
    developer = Developer(MemberFactory(organization=acme, roles=["editor", "app_developer"]))
    developer.make()
    return developer


@pytest.fixture
def outsider(roles):
    globex = OrganizationFactory(name="Globex", slug="globex")
    return MemberFactory(organization=globex, roles=["editor", "app_admin", "app_developer"])


@pytest.fixture
def staff(db):
    return Console(UserFactory(is_staff=True, is_superuser=True, email="staff@example.com"))


@pytest.fixture
def published(dev, staff, outsider):
    """The app as a member of another organization uses it."""
    dev.send("submit", scopes=[READ, "offline_access"])
    staff.operate(waiting(), "publish")
    return dev.app_of(outsider)
