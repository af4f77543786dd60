from django.apps import apps
from django.conf import settings
from django.contrib.auth.views import LoginView
from django.urls import include, path

from example_project.documents.views import DocumentList

urlpatterns = [
    path("", include("connected_apps.urls")),
    path("accounts/login/", LoginView.as_view(), name="login"),
    path("api/documents/", DocumentList.as_view()),
]

if apps.is_installed("django.contrib.admin"):
    from django.contrib import admin

    urlpatterns += [path("admin/", admin.site.urls)]

if settings.HOST == "toolkit":
    from oauth2_provider.contrib.rest_framework import OAuth2Authentication, TokenHasScope
    from rest_framework.response import Response
    from rest_framework.views import APIView

    from connected_apps.resource.authentication import AccessTokenAuthentication

    class Both(APIView):
        authentication_classes = [AccessTokenAuthentication, OAuth2Authentication]
        permission_classes = [TokenHasScope]
        required_scopes = ["read:documents"]

        def get(self, request):
            return Response({})

    urlpatterns += [path("o/", include("oauth2_provider.urls")), path("both", Both.as_view())]
