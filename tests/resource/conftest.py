from types import ModuleType

import pytest
from django.urls import include, path
from rest_framework import routers

from tests.support.host_views import Invoices


@pytest.fixture
def serve(settings):
    def serve(*patterns, **options):
        router = routers.DefaultRouter()
        if options or not patterns:
            router.register("invoices", type("Invoices", (Invoices,), options), "invoice")
        settings.ROOT_URLCONF = urls = ModuleType("urls")
        urls.urlpatterns = [path("", include("example_project.urls")), *patterns, *router.urls]

    return serve
