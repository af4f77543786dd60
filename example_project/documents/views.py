from typing import Any

from django.db.models import QuerySet
from django.http import JsonResponse
from django.utils.translation import gettext_lazy as _
from rest_framework import generics, renderers

from connected_apps.resource.authentication import AccessTokenAuthentication
from connected_apps.resource.decorators import token_required
from connected_apps.resource.permissions import TokenHasPermission
from example_project.documents.models import Document
from example_project.documents.serializers import DocumentSerializer


class DocumentList(generics.ListCreateAPIView[Document]):
    authentication_classes = [AccessTokenAuthentication]
    permission_classes = [TokenHasPermission]
    rbac_resource = "documents"
    rbac_actions = {"GET": "read", "POST": "create"}
    allow_service_accounts = True  # It reads the organization, and never the user.
    limit_path = "folder"  # A limited token reaches only the documents of the picked folders.
    renderer_classes = [renderers.JSONRenderer]
    serializer_class = DocumentSerializer
    request: Any

    def get_queryset(self) -> QuerySet[Document]:
        return Document.objects.filter(organization=self.request.auth.organization)

    def perform_create(self, serializer: Any) -> None:
        serializer.save(organization=self.request.auth.organization)


class DocumentDetail(generics.RetrieveDestroyAPIView[Document]):
    authentication_classes = [AccessTokenAuthentication]
    permission_classes = [TokenHasPermission]
    rbac_resource = "documents"
    rbac_actions = {"GET": "read", "DELETE": "delete"}
    requires_approval = {"DELETE": _("Delete the document “{object.title}”")}
    limit_path = "folder"
    renderer_classes = [renderers.JSONRenderer]
    serializer_class = DocumentSerializer
    request: Any

    def get_queryset(self) -> QuerySet[Document]:
        return Document.objects.filter(organization=self.request.auth.organization)


@token_required("read:documents", keeps_to="folders")
def count_documents(request: Any) -> JsonResponse:
    documents = request.auth.limit(request.auth.organization.documents, "folder")
    return JsonResponse({"count": documents.count()})


@token_required("read:documents", allow_machine_tokens=True, keeps_to="folders")
def describe_caller(request: Any) -> JsonResponse:
    """A machine client may call this too. Its token has no organization, so it gets no document."""
    organization = request.auth.organization
    slug = organization.slug if organization else None
    return JsonResponse({"client_id": request.auth.client.client_id, "organization": slug})
