import pytest
from django.core.exceptions import ValidationError
from django.test.utils import isolate_apps

from connected_apps.models import Client, Resource, ResourceServer, Role, Scope
from tests.support.app import ok


@pytest.mark.parametrize(
    ("instance", "cause"),
    [
        (lambda: Resource(id="a", actions=["*"]), "stands for every action"),
        (lambda: Resource(id="a", actions="read"), "list of strings"),
        (lambda: Resource(id="a", actions=["two words"]), "no space"),
        (lambda: Role(id="a", permissions=["documents"]), "maps resources"),
        (lambda: Role(id="a", permissions={"invoices": ["read"]}), "no resource invoices"),
        (lambda: Role(id="a", permissions={"documents": ["print"]}), "no action print"),
        (lambda: Role(id="a", permissions={"documents": ["*", "read"]}), r"no action \*"),
        (lambda: Scope(id="openid"), "built-in"),
        (lambda: Scope(id="two words"), "no space"),
        (lambda: Client(full_access_allowed=True), "Only a first-party"),
        (lambda: Client(bypass_consent_for_offline_access=True), "Only a first-party"),
        (lambda: Client(logo_url="javascript:alert(1)"), "https://"),
        (lambda: Client(access_token_expiry_minutes=0), "greater than or equal to 1"),
        (lambda: ResourceServer(name="a", url="http://api.example"), "https://"),
        (lambda: ResourceServer(name="a", url="https://api.example?x"), "no query"),
    ],
)
def test_an_invalid_object_is_refused_with_its_cause(policy, instance, cause):
    with pytest.raises(ValidationError, match=cause):
        instance().full_clean()


def test_scopes_added_in_bulk_take_effect(client, policy):
    url = "/.well-known/openid-configuration"
    assert "new" not in ok(client.get(url))["scopes_supported"]

    Scope.objects.bulk_create([Scope(id="new")])

    assert "new" in ok(client.get(url))["scopes_supported"]


@isolate_apps("example_project.documents")
def test_a_change_through_a_hosts_proxy_takes_effect(app):
    class HostRole(Role):
        class Meta:
            app_label, proxy = "documents", True

    token = app.tokens()["access_token"]
    assert app.call(token).status_code == 200

    HostRole(id="editor", permissions={}).save()

    assert app.call(token).status_code == 403
