import subprocess
import sys

import pytest
from django.contrib import admin
from django.urls import include, path

from connected_apps.admin import register
from connected_apps.models import AuditEvent, Client, Role
from tests.support.processes import ROOT


class HostsAdmin(admin.ModelAdmin):
    save_on_top = True

    def save_model(self, request, obj, form, change):
        obj.save()


site = admin.AdminSite(name="based")
register(site)
register(site, base=HostsAdmin)
urlpatterns = [path("based/", site.urls), path("", include("connected_apps.urls"))]


@pytest.mark.urls(__name__)
def test_a_base_class_shapes_the_pages_but_not_the_saving(console):
    assert console.page("/based/connected_apps/role/add/").text.count('name="_save"') == 2

    console.fill("/based/connected_apps/role/add/", id="auditor")

    assert Role.objects.filter(id="auditor").exists()
    assert AuditEvent.objects.filter(object_id="auditor").exists()


@pytest.mark.parametrize("base", [admin.ModelAdmin, HostsAdmin, type("Mixin", (), {})])
def test_the_default_site_is_registered_again(monkeypatch, base):
    monkeypatch.setitem(vars(admin.site._wrapped), "_registry", dict(admin.site._registry))
    before = set(admin.site._registry)

    register(base=base)

    assert set(admin.site._registry) == before
    assert isinstance(admin.site.get_model_admin(Client), base)
    assert admin.site.check(None) == []


@pytest.mark.slow
def test_no_theme_is_imported_by_a_host_that_has_none():
    code = "import django, sys; django.setup(); print(*sys.modules)"

    modules = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()

    assert "connected_apps.admin.themes" in modules
    assert not {"unfold", "jazzmin"} & set(modules)
