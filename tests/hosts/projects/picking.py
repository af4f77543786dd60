from connected_apps.picking import Pickable
from tests.hosts.projects.models import Board, Project


class Projects(Pickable):
    type = "projects"
    model = Project
    resources = ["documents"]
    search_fields = ["name"]

    def get_queryset(self, member):
        own = Project.objects.filter(organization_id=member.organization_id)
        return own.filter(owner_id__in=["", member.pk])


class Boards(Pickable):
    type = "boards"
    model = Board
    resources = ["documents"]
    search_fields = ["slug"]

    def get_queryset(self, member):
        return Board.objects.all()


class Failing(Projects):
    def get_queryset(self, member):
        raise RuntimeError("The host's code has a fault.")
