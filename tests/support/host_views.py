"""A ViewSet that a host shares between sessions and tokens."""

from rest_framework import viewsets
from rest_framework.authentication import SessionAuthentication
from rest_framework.decorators import action
from rest_framework.response import Response

from connected_apps.resource.authentication import AccessTokenAuthentication
from connected_apps.resource.permissions import (
    IsAuthenticatedOrTokenHasPermission,
)
from tests.support.checks import run_our_checks

BY_METHOD = {"GET": "read", "POST": "create"}


class Invoices(viewsets.ViewSet):
    authentication_classes = [AccessTokenAuthentication, SessionAuthentication]
    permission_classes = [IsAuthenticatedOrTokenHasPermission]
    rbac_resource = "documents"
    rbac_actions = {**BY_METHOD, "refund": "delete"}
    required_scopes = ["read:documents"]

    def list(self, request):
        return Response({})

    create = list

    @action(["POST"], detail=False)
    def refund(self, request):
        return Response({})

    @action(["POST"], detail=False)
    def void(self, request):
        return Response({})


def problems(**options):
    return [(each.id[-4:], each.msg) for each in run_our_checks(**options)]
