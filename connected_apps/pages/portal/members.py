"""One member and all that they have connected, for the day on which someone leaves."""

from typing import Any

from django.db.models import Exists, OuterRef, QuerySet
from django.utils.html import format_html_join
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy, ngettext

from connected_apps.core.consent import grants
from connected_apps.core.directory import members
from connected_apps.core.governance import activity, connections
from connected_apps.core.personal import ending
from connected_apps.core.policy.effective_access import is_active
from connected_apps.formats.parameters import Parameters
from connected_apps.models import AuditEvent, Grant, Member
from connected_apps.pages import token_forms, wording
from connected_apps.pages.portal import tokens
from connected_apps.pages.portal.actions import Action, one_of
from connected_apps.pages.portal.apps import Revoke
from connected_apps.pages.portal.base import PortalPage
from connected_apps.pages.portal.decisions import MAY_RETURN


class EndAll(Action):
    question: Any = gettext_lazy("End all of this member's connections?")

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        if ending.live(self.subject.personal_tokens.all()).exists():
            self.question = _("End all of this member's connections and personal tokens?")

    def history(self) -> QuerySet[AuditEvent]:
        return activity.events(self.organization, member_ids=[self.subject.pk])

    def warnings(self) -> list[Any]:
        is_managed = grants.live().filter(member=self.subject, kind=Grant.Kind.MANAGED).exists()
        again = _("They can connect apps again for as long as they are a member.")
        return [again, *([MAY_RETURN] if is_managed else [])]

    def save(self) -> Any:
        count, ended = members.end_access(self.subject)
        text = ngettext(
            "{count} connection of {member} has ended.",
            "{count} connections of {member} have ended.",
            count,
        )
        said = [wording.naming(text, count, member=self.subject)] if count or not ended else []
        if ended:
            text = ngettext(
                "{count} personal token of {member} has ended.",
                "{count} personal tokens of {member} have ended.",
                ended,
            )
            said.append(wording.naming(text, ended, member=self.subject))
        return format_html_join(" ", "{}", zip(said))


class MembersPage(PortalPage):
    template = tab = "members"

    def context(self) -> dict[str, Any]:
        personal = token_forms.live(self.organization.personal_tokens.all())
        found: Any = self.organization.members.filter(
            Exists(grants.live().filter(member=OuterRef("pk")))
            | Exists(personal.filter(member=OuterRef("pk")))
        )
        if search := Parameters(self.request.GET).get("q"):
            found = members.matching(self.organization, search)
        page = self.page_of(
            found.select_related("organization", "user").order_by("-created_at", "id")
        )
        counts = grants.live().filter(member__in=list(page)).values_list("member", flat=True)
        connected = list(counts)
        owners = list(personal.filter(member__in=list(page)).values_list("member", flat=True))
        rows = [(m, connected.count(m.pk), owners.count(m.pk), is_active(m)) for m in page]
        return {"search": search, "page": page, "members": rows}


class MemberPage(PortalPage):
    template, tab = "member", "members"
    actions = {"revoke": Revoke, "end_all": EndAll, "revoke_token": tokens.Revoke}

    def find(self, member_id: str = "", **path: str) -> Member:
        member: Member = one_of(self.organization.members.select_related("user"), member_id)
        return member

    def context(self) -> dict[str, Any]:
        live = grants.live().filter(member=self.subject).order_by("client__name", "id")
        page = self.page_of(list(live.values_list("pk", flat=True)))
        shown = connections.describe(live.filter(pk__in=list(page)))
        personal = token_forms.live(self.subject.personal_tokens.all())
        return {
            "member": self.subject,
            "page": page,
            "tokens": token_forms.rows(personal, self.admin),
            "connections": [wording.of_connection(each, self.admin) for each in shown],
        }
