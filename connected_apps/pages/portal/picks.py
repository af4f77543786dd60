"""Where an admin keeps an app to picked rows, for everyone."""

from typing import Any

from django.utils.functional import cached_property
from django.utils.translation import gettext as _

from connected_apps import picking
from connected_apps.core.policy import picked_rows
from connected_apps.pages import picker, wording
from connected_apps.pages.portal.actions import Gone
from connected_apps.pages.portal.apps import AppPage
from connected_apps.pages.portal.decisions import AppAction


class KeepToRows(AppAction):
    @cached_property
    def pickers(self) -> list[picker.Picker]:
        chosen = self.present.rule.chosen
        return picker.pickers(self.admin, picking.declared(), chosen, self.data, keeps_unseen=True)

    def state(self) -> Any:
        return super().state(), self.present.rule.picks

    def save(self) -> Any:
        changes = dict(picker.changes_in(self.pickers))
        for each in self.pickers:
            if (keys := changes.get(each.name)) is not None:
                unseen = each.unseen if each.retains_unseen else frozenset()
                if keys or not unseen:  # The admin can add only rows that they can see.
                    picked_rows.checked(self.admin, {each.name: keys})
                changes[each.name] = {*keys, *unseen}
        self.then = "portal-app", self.client.pk
        return self.decide(_("The choice of what {app} can reach is saved."), picks=changes)


class Look(KeepToRows):
    only_looks = True


class PicksPage(AppPage):
    template = "picks"
    actions = {"keep_to": KeepToRows, picker.PREFIX: Look}

    def context(self) -> dict[str, Any]:
        sent = self.request.POST if self.sent else None
        form = KeepToRows(self.organization, self.subject, sent, self.admin)
        if not form.pickers:
            raise Gone
        self.is_kept_for_back = bool(sent)
        return {
            "client": self.subject,
            "form": form,
            "ends_sessions": wording.can_have_sessions(self.subject),
        }
