"""Where a member changes what a connected app or a personal token can reach, and when it asks."""

from collections.abc import Mapping, Sequence
from typing import Any

from django.core.exceptions import ObjectDoesNotExist, ValidationError
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseRedirect
from django.urls import reverse
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from connected_apps.adapter import get_adapter
from connected_apps.core.consent import grants
from connected_apps.core.governance import connections
from connected_apps.core.personal import lists, making
from connected_apps.core.policy.effective_access import MemberAccess
from connected_apps.core.policy.scopes import describe
from connected_apps.core.storage import db
from connected_apps.errors import Refusal
from connected_apps.formats.picks import Changes
from connected_apps.models import PersonalToken
from connected_apps.pages import asks, picker, token_forms, wording
from connected_apps.pages.base import MemberPage
from connected_apps.web import shown


class PicksPage(MemberPage):
    #: The route of the list that links here.
    list_route: str
    gone: Any

    def find(self, id: str, member_ids: list[str]) -> tuple[Any, MemberAccess] | None:
        """The member's own row, while it works, and its access."""
        raise NotImplementedError

    def save(self, row: Any, changes: Changes, asked: Mapping[str, bool]) -> bool:
        raise NotImplementedError

    def name_of(self, row: Any) -> Any:
        return row

    def boxes(self, access: MemberAccess) -> dict[str, dict[str, Any]]:
        return {}

    def get(self, request: HttpRequest, id: str) -> HttpResponse:
        if (found := self._find(id)) is None:
            raise Http404
        return self._show(*found)

    def post(self, request: HttpRequest, id: str) -> HttpResponse:
        if (found := self._find(id)) is None:
            return self._back(self.gone, is_done=False)
        row, access = found
        try:
            with db.locked(row, sharing=[access.member.organization, access.member]):
                if (found := self._find(id)) is None:
                    return self._back(self.gone, is_done=False)
                row, access = found
                if shown.outdated_since(request.POST.get(shown.FIELD), _state(row, access)):
                    return self._show(row, access, status=409, is_outdated=True)
                if picker.only_looks(request.POST.get("do")):
                    return self._show(row, access)
                picked = picker.changes_in(self._pickers(row, access))
                has_changed = self.save(row, picked, asks.changes_in(self.boxes(access)))
        except ValidationError as error:
            return self._show(row, access, status=400, problems=error.messages)
        except (Refusal, ObjectDoesNotExist) as error:
            if isinstance(error, Refusal) and error.error_type.error == "invalid_request":
                raise
            return self._back(self.gone, is_done=False)
        text = _("Nothing has changed for {name}.")
        if has_changed:
            text = _("Your choice for {name} is saved, and holds from the next request.")
        return self._back(wording.naming(text, name=self.name_of(row)))

    def _find(self, id: str) -> tuple[Any, MemberAccess] | None:
        own = [each.id for each in get_adapter().get_members(self.user)]
        return self.find(id, own) if id.isprintable() else None

    def _pickers(self, row: Any, access: MemberAccess) -> Sequence[picker.Picker]:
        names, sent = picker.types_for(access.policy, access.granted.scopes), self.request.POST
        return picker.pickers(access.member, names, row.chosen, sent, access.rule.picks)

    def _show(self, row: Any, access: MemberAccess, **more: Any) -> HttpResponse:
        pickers, boxes = self._pickers(row, access), self.boxes(access)
        if not (pickers or boxes):
            raise Http404
        self.is_kept_for_back = self.request.method == "POST"
        return self.show(
            "picks",
            name=self.name_of(row),
            organization=access.member.organization,
            pickers=pickers,
            boxes=[(describe(access.policy, scope), box) for scope, box in boxes.items()],
            asked_now=[describe(access.policy, scope) for scope in sorted(access.asks)],
            picks=picker.in_words(access.member, access.picks),
            ends_sessions=wording.can_have_sessions(access.client),
            stamp=shown.stamp(_state(row, access)),
            back=reverse(self.list_route),
            **more,
        )

    def _back(self, message: Any, *, is_done: bool = True) -> HttpResponse:
        self.say(message, is_done=is_done)
        return HttpResponseRedirect(reverse(self.list_route), status=303)


def _state(row: Any, access: MemberAccess) -> Any:
    return (
        row.picks,
        access.rule.picks.as_column(),
        sorted(access.chosen_asks),
        sorted(access.rule.asks),
    )


class ConnectionPicksPage(PicksPage):
    list_route = "connected_apps:connected-apps"
    gone = gettext_lazy("That connection has ended or has no access now, so nothing was changed.")

    def find(self, id: str, member_ids: list[str]) -> tuple[Any, MemberAccess] | None:
        found = connections.describe(grants.consented().filter(pk=id, member__in=member_ids))
        return next(((each.grant, each.access) for each in found if not each.obstacle), None)

    def save(self, row: Any, changes: Changes, asked: Mapping[str, bool]) -> bool:
        return grants.change(row, changes, asked)

    def name_of(self, row: Any) -> Any:
        return row.client

    def boxes(self, access: MemberAccess) -> dict[str, dict[str, Any]]:
        scopes = dict.fromkeys([*access.scopes, *sorted(access.chosen_asks)])
        return asks.boxes(access, scopes, access.chosen_asks, self.request.POST)


class TokenPicksPage(PicksPage):
    list_route = "connected_apps:personal-tokens"
    gone = gettext_lazy("That token has ended or does not work now, so nothing was changed.")

    def find(self, id: str, member_ids: list[str]) -> Any:
        own = token_forms.live(PersonalToken.objects.filter(pk=id, member__in=member_ids))
        return next(((e.token, e.access) for e in lists.describe(own) if not e.obstacle), None)

    def save(self, row: Any, changes: Changes, asked: Mapping[str, bool]) -> bool:
        token_forms.check_session(self.request)
        return making.pick(row, changes)
