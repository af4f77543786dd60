"""A member's own personal tokens: making, replacing and revoking them."""

from contextlib import suppress
from typing import Any

from django import forms
from django.core.exceptions import ObjectDoesNotExist, ValidationError
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseRedirect, QueryDict
from django.utils.functional import cached_property
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy
from django.views.decorators.debug import sensitive_variables

from connected_apps.conf import app_settings
from connected_apps.core.directory import members
from connected_apps.core.personal import making
from connected_apps.core.policy import effective_access, personal_access
from connected_apps.core.policy.scopes import describe
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.formats.parameters import Parameters
from connected_apps.formats.picks import NO_PICKS
from connected_apps.models import Member, PersonalToken
from connected_apps.pages import links, picker, token_forms
from connected_apps.pages.base import MemberPage
from connected_apps.picking import declared

_NO_LONGER_HERE = _("You can no longer make a token in that organization, so nothing was changed.")


class NewTokenForm(token_forms.NewTokenFields):
    member_id = forms.CharField(
        error_messages={"required": pgettext_lazy("message", "Choose an organization.")}
    )


class PersonalTokensPage(MemberPage):
    def handle(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        if not app_settings().PERSONAL_TOKENS:
            raise Http404
        return super().handle(request, *args, **kwargs)

    @cached_property
    def members(self) -> list[Member]:
        return members.memberships(self.user)

    def still_holds(self, action: str) -> bool:
        return token_forms.still_works(action)

    def get(self, request: HttpRequest) -> HttpResponse:
        return self._show_list()

    def post(self, request: HttpRequest) -> HttpResponse:
        given = Parameters(request.POST)
        action = given.get("do")
        is_search = picker.only_looks(action) or (action == "enter" and self._has_new_search())
        if action in ("make", "enter") and not is_search:
            return self._make(NewTokenForm(request.POST, label_suffix=""))
        if is_search:
            self.is_kept_for_back = True
            return self._show_list(
                NewTokenForm(initial=request.POST.dict(), label_suffix=""), status=200
            )
        if action not in ("revoke_token", "replace_token"):
            raise bad_request("This page has no such button.")
        if (token := self._own().filter(pk=given.require("token")).first()) is None:
            self.say(token_forms.GONE, is_done=False)
        elif action == "revoke_token":
            self.say(token_forms.revoke(token))
        elif page := self._replace(token):
            return page
        return HttpResponseRedirect(links.this_page(request), status=303)

    def _has_new_search(self) -> bool:
        each = (picker.pickers(m, declared(), NO_PICKS, self.request.POST) for m in self.members)
        return any(one.has_new_search for own in each for one in own)

    @sensitive_variables()
    def _make(self, form: NewTokenForm) -> HttpResponse:
        if form.is_valid():
            id, name, days = (form.cleaned_data[name] for name in ("member_id", "name", "days"))
            try:
                token_forms.check_session(self.request)
                if (member := next((m for m in self.members if m.pk == id), None)) is None:
                    raise Member.DoesNotExist
                sent = self.request.POST
                picks = picker.changes_in(picker.pickers(member, declared(), NO_PICKS, sent))
                made = making.make(member, name, _scopes_in(sent, id), days, picks=picks)
                return self._show_made(*made)
            except ValidationError as error:
                form.add_error(None, error.messages)
            except (Refusal, ObjectDoesNotExist):
                form.add_error(None, _NO_LONGER_HERE)
        return self._show_list(form, status=400)

    @sensitive_variables()
    def _replace(self, old: PersonalToken) -> HttpResponse | None:
        try:
            token_forms.check_session(self.request)
            return self._show_made(*making.replace(old), old)
        except ValidationError as error:
            self.say(" ".join(error.messages), is_done=False)
        except (Refusal, ObjectDoesNotExist) as error:
            is_over = getattr(error, "error_type", None) is ErrorType.personal_token_not_replaceable
            self.say(token_forms.NOT_REPLACEABLE if is_over else _NO_LONGER_HERE, is_done=False)
        return None

    def _show_made(self, *made: Any) -> HttpResponse:
        return self.show(
            "token_made", back=links.this_page(self.request), **token_forms.made(*made)
        )

    def _show_list(self, sent: NewTokenForm | None = None, status: int = 200) -> HttpResponse:
        found = Member.objects.filter(pk__in=[each.pk for each in self.members])
        own = found.select_related("organization", "user").order_by("organization__name", "id")
        active = list(filter(effective_access.is_active, own))
        days = min(map(making.usual_days, active), default=making.USUAL_DAYS)
        form = sent or NewTokenForm(initial={"days": days}, label_suffix="")
        choices = [_choice(member, self.request.POST) for member in active]
        available = [choice["member"].pk for choice in choices if choice["scopes"]]
        return self.show(
            "tokens",
            status=status,
            form=form,
            choices=choices,
            can_make=bool(available),
            chosen=available[0] if len(available) == 1 else form["member_id"].value(),
            tokens=token_forms.rows(token_forms.live(self._own())),
        )

    def _own(self) -> QuerySet[PersonalToken]:
        return PersonalToken.objects.filter(member__in=[each.pk for each in self.members])


def _scopes_in(sent: QueryDict, member_id: str) -> list[str]:
    """Each organization has its own boxes, which stay ticked while they are hidden."""
    return sent.getlist(f"scope:{member_id}")


def _choice(member: Member, sent: QueryDict) -> dict[str, Any]:
    scopes, types, ticked = [], [], _scopes_in(sent, member.pk)
    if member.organization.personal_tokens_allowed:
        with suppress(Member.DoesNotExist):
            access = personal_access.most_of(member)
            scopes = [(s, describe(access.policy, s), s in ticked) for s in access.scopes]
            types = picker.types_for(access.policy, access.scopes)
    pickers = picker.pickers(member, types, NO_PICKS, sent)
    return {"member": member, "scopes": scopes, "pickers": pickers}
