import os

from django.contrib.auth.models import User
from django.db import connection
from django.urls import include, path
from rest_framework.authentication import BaseAuthentication
from rest_framework.renderers import JSONRenderer
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from connected_apps.core.keys import secrets
from connected_apps.core.storage import queries
from connected_apps.resource.authentication import AccessTokenAuthentication
from example_project.documents.views import DocumentList


class BareView(APIView):
    """The floor: DRF, and one read through the ORM."""

    authentication_classes = permission_classes = ()
    renderer_classes = (JSONRenderer,)

    def get(self, request: Request) -> Response:
        return Response({"sub": User.objects.get(username="member").pk})


class TrivialView(APIView):
    authentication_classes = permission_classes = ()
    renderer_classes = (JSONRenderer,)

    def get(self, request: Request) -> Response:
        return Response({"token": request.auth is not None})


class SelectOne(BaseAuthentication):
    """The floor of any authenticator that asks the database."""

    def authenticate(self, request: Request) -> tuple[None, object]:
        with connection.cursor() as cursor:
            cursor.execute("SELECT 1")
            return None, cursor.fetchone()


class OnlyOurQuery(BaseAuthentication):
    """It finds the token and builds its objects, and checks no rule."""

    def authenticate(self, request: Request) -> tuple[None, object]:
        token = request.META["HTTP_AUTHORIZATION"].removeprefix("Bearer ")
        return None, queries.access_token_by_digest(secrets.digest(token), "all")


match os.environ.get("PROVIDER", "ours"):
    case "ours":
        urlpatterns = [
            path("", include("connected_apps.urls")),
            path("api/documents/", DocumentList.as_view()),
            path("api/open/", TrivialView.as_view()),
            path("api/select-one/", TrivialView.as_view(authentication_classes=[SelectOne])),
            path("api/our-query/", TrivialView.as_view(authentication_classes=[OnlyOurQuery])),
            path(
                "api/authenticated/",
                TrivialView.as_view(authentication_classes=[AccessTokenAuthentication]),
            ),
        ]
    case "dot":
        urlpatterns = [path("o/", include("oauth2_provider.urls"))]
    case "allauth":
        urlpatterns = [path("", include("allauth.idp.urls"))]
    case _:
        urlpatterns = [path("bare", BareView.as_view())]
