from typing import Any

from django.db.models import Count, Q
from django.http import HttpResponse
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from connected_apps.core.directory import organizations
from connected_apps.core.governance import app_rules
from connected_apps.errors import bad_request
from connected_apps.models import Client, Organization
from connected_apps.pages.portal.base import PAGE_SIZE, PortalPage

Allowed = Organization.AllowedApps

_KINDS = {"third_party_apps": _("Other companies' apps"), "first_party_apps": _("Our own apps")}
_CHOICES: dict[str, Any] = {
    Allowed.ALL: _("All apps"),
    Allowed.RESTRICTED: _("Only approved apps"),
    Allowed.NONE: _("No apps"),
}


class PolicyPage(PortalPage):
    template = tab = "policy"

    def context(self) -> dict[str, Any]:
        organization = self.organization
        listed, ruled = organization.allowed_clients.values("pk"), organization.app_rules
        decided = Client.objects.filter(Q(pk__in=listed) | Q(pk__in=ruled.values("client")))
        page = self.page_of(decided.order_by("name", "id"))
        rules = {rule.client_id: rule for rule in ruled.filter(client__in=list(page))}
        approved = set(listed.values_list("pk", flat=True))
        return {
            "kinds": [(name, label, getattr(organization, name)) for name, label in _KINDS.items()],
            "choices": list(_CHOICES.items()),
            "page": page,
            "decisions": [(client, rules.get(client.pk), client.pk in approved) for client in page],
        }

    def do_save(self) -> HttpResponse | None:
        policy = {name: self.form.require(name) for name in _KINDS}
        if not set(policy.values()) <= set(Allowed.values):
            raise bad_request(gettext("Choose all apps, only approved apps, or no apps."))
        ending = organizations.would_end(self.organization, **policy)
        counts = dict(ending.values_list("client").annotate(Count("pk")))
        most = Client.objects.filter(pk__in=sorted(counts, key=counts.__getitem__)[-PAGE_SIZE:])
        apps = sorted(((client, counts[client.pk]) for client in most), key=lambda pair: -pair[1])
        chosen = [(label, _CHOICES[policy[name]]) for name, label in _KINDS.items()]
        question, count = _("Change the policy?"), sum(counts.values())
        page = self.confirmation(question, count, apps=apps, chosen=chosen)
        if page is None:
            organizations.save(self.organization, **policy)
        return page

    def do_approve(self) -> HttpResponse:
        app_rules.approve(self.organization, client := self._named())
        return self.done("approve", "portal-app", client.pk)

    def do_block(self) -> HttpResponse:
        client = self._named()
        count = app_rules.connections(self.organization, client).count()
        if page := self.confirmation(_("Block this app?"), count, client=client):
            return page
        app_rules.block(self.organization, client)
        return self.done("block", "portal-app", client.pk)

    def _named(self) -> Client:
        apps = Client.objects.exclude(type=Client.Type.MACHINE)
        if client := apps.filter(id=Client.key_of(self.form.get("client_id") or "")).first():
            return client
        raise bad_request(gettext("No app has this client ID."))
