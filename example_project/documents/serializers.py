from django.db.models import QuerySet
from rest_framework import serializers

from example_project.documents.models import Document, Folder


class FolderSerializer(serializers.ModelSerializer[Folder]):
    class Meta:
        model = Folder
        fields = ["id", "name"]


class FolderField(serializers.PrimaryKeyRelatedField[Folder]):
    def get_queryset(self) -> QuerySet[Folder]:
        return Folder.objects.filter(organization=self.context["request"].auth.organization)


class DocumentSerializer(serializers.ModelSerializer[Document]):
    folder = FolderField(required=False, allow_null=True, pk_field=serializers.IntegerField())

    class Meta:
        model = Document
        fields = ["id", "title", "folder"]
