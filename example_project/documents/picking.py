from django.db.models import QuerySet
from django.utils.translation import gettext_lazy as _

from connected_apps.models import Member
from connected_apps.picking import Pickable
from example_project.documents.models import Folder


class Folders(Pickable):
    """A member can share only some folders with an app."""

    type = "folders"
    model = Folder
    label = _("Folders")
    resources = ["documents"]

    def get_queryset(self, member: Member) -> QuerySet[Folder]:
        return Folder.objects.filter(organization=member.organization)
