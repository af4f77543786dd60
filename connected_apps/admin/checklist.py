"""The steps from a new installation to its first token."""

from typing import Any

from django.contrib.admin.utils import quote
from django.http import HttpRequest
from django.urls import reverse
from django.utils.translation import gettext as _

from connected_apps.conf import app_settings
from connected_apps.formats import uris
from connected_apps.models import AuditEvent, Client, Member, Organization, Resource, Role, Scope

#: In the query of a form that returns to the checklist when it is saved.
MARK = "from_checklist"


def steps(request: HttpRequest, site: str) -> list[dict[str, Any]]:
    """Empty once all are done, or once a real app has got a token without them."""
    if Client.objects.exclude(last_token_at=None).exists():
        return []

    def link(label: str, page: str, *args: str, **query: str) -> dict[str, str]:
        url = reverse(f"admin:connected_apps_{page}", args=args, current_app=site)
        return {"label": label, "url": uris.with_query(url, {**query, MARK: "1"})}

    organization = Organization.objects.order_by("created_at").first()
    client = Client.objects.order_by("-created_at").first()
    slug = app_settings().DEFAULT_ORGANIZATION or ""
    own = {"user": str(request.user.pk), "organization": organization.id if organization else ""}
    found = [
        (
            Scope.objects.exists(),
            _("A scope"),
            _("What an app may ask for, such as reading invoices. It names actions on a resource."),
            link(_("Add a scope"), "scope_add")
            if Resource.objects.exists()
            else link(_("First add a resource"), "resource_add"),
        ),
        (
            Role.objects.exists(),
            _("A role"),
            _("What a person may do. They can give an app no more than that."),
            link(_("Add a role"), "role_add"),
        ),
        (
            Member.objects.exists(),
            _("A member"),
            _("A user in one organization, with their roles there. A token acts for a member."),
            link(_("Add yourself"), "member_add", **own)
            if organization
            else link(_("First add an organization"), "organization_add", slug=slug, name=slug),
        ),
        (
            client is not None,
            _("A client"),
            _("An app that may ask for tokens. Any redirect URI will do for a trial."),
            link(_("Add a client"), "client_add"),
        ),
        (
            AuditEvent.objects.filter(kind="trial.started").exists(),
            _("A first token"),
            _("Sign in through the client, and see each step explained."),
            link(_("Try it"), "client_try", quote(client.pk)) if client else {},
        ),
    ]
    if all(is_done for is_done, *_rest in found):
        return []
    return [
        {"is_done": done, "title": title, "text": text, **to} for done, title, text, to in found
    ]
