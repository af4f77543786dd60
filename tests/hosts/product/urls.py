from django.urls import include, path
from drf_spectacular.views import SpectacularAPIView, SpectacularSwaggerView
from rest_framework.routers import SimpleRouter

from tests.hosts.product.views import InvoiceViewSet

router = SimpleRouter()
router.register("invoices", InvoiceViewSet)
urlpatterns = [
    path("accounts/", include("allauth.urls")),
    path("api/", include(router.urls)),
    path("schema/", SpectacularAPIView.as_view(), name="schema"),
    path("docs/", SpectacularSwaggerView.as_view()),
    # connected:
    path("", include("connected_apps.urls")),
    # end
]
