from django.db import models

from connected_apps.models import Organization


class Folder(models.Model):
    organization = models.ForeignKey(Organization, models.PROTECT, related_name="folders")
    name = models.CharField(max_length=200)

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return self.name


class Document(models.Model):
    # PROTECT, or one call with an API key would delete a customer's documents.
    organization = models.ForeignKey(Organization, models.PROTECT, related_name="documents")
    folder = models.ForeignKey(
        Folder, models.SET_NULL, null=True, blank=True, related_name="documents"
    )
    title = models.CharField(max_length=200)

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return self.title
