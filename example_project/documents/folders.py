from typing import Any

from django.db.models import QuerySet
from rest_framework import generics, renderers

from connected_apps.resource.authentication import AccessTokenAuthentication
from connected_apps.resource.permissions import TokenHasPermission
from example_project.documents.models import Folder
from example_project.documents.serializers import FolderSerializer


class FolderList(generics.ListAPIView[Folder]):
    authentication_classes = [AccessTokenAuthentication]
    permission_classes = [TokenHasPermission]
    rbac_resource = "documents"
    rbac_actions = {"GET": "read"}
    allow_service_accounts = True
    limit_path = "pk"
    renderer_classes = [renderers.JSONRenderer]
    serializer_class = FolderSerializer
    request: Any

    def get_queryset(self) -> QuerySet[Folder]:
        return Folder.objects.filter(organization=self.request.auth.organization)
