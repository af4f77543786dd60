"""Every personal token and key in the organization, and its policy on personal tokens."""

from typing import Any

from django import forms
from django.db.models import Q, QuerySet
from django.http import Http404, HttpRequest
from django.utils.translation import gettext, pgettext_lazy
from django.utils.translation import gettext_lazy as _

from connected_apps.conf import app_settings
from connected_apps.core.directory import members, organizations
from connected_apps.core.policy import personal_access
from connected_apps.formats import limits
from connected_apps.formats.parameters import Parameters
from connected_apps.models import AuditEvent, Organization
from connected_apps.pages import token_forms
from connected_apps.pages.portal.actions import Action, one_of
from connected_apps.pages.portal.base import PortalPage


class TokenAction(Action):
    """Its subject is the token that the form names."""

    @classmethod
    def find(cls, organization: Organization, of_page: Any, data: Any) -> Any:
        owner: Any = of_page or organization
        return one_of(owner.personal_tokens.all(), data.get("token"))


class Revoke(TokenAction):
    def save(self) -> Any:
        return token_forms.revoke(self.subject)


class TokenPolicyForm(Action):
    is_about_apps = False
    personal_tokens_allowed = forms.BooleanField(
        label=_("Members may make personal tokens"),
        required=False,
        help_text=_(
            "A member can put a token into any script or app, whichever apps you allow above."
        ),
    )
    personal_token_max_days = forms.IntegerField(
        label=_("Longest lifetime in days"),
        required=False,
        min_value=1,
        max_value=limits.PERSONAL_TOKEN_DAYS,
        help_text=_(
            "It holds for existing tokens too, counted from the day on which each was made. "
            "Leave it empty to allow a year. Keys of service accounts are not affected."
        ),
    )

    @property
    def question(self) -> Any:
        return _("Change the policy on personal tokens?") if self.has_changed() else ""

    def present_values(self) -> dict[str, Any]:
        values = {name: getattr(self.organization, name) for name in self.base_fields}
        return {name: "" if value is None else value for name, value in values.items()}

    def history(self) -> QuerySet[AuditEvent]:
        return super().history().filter(kind="organization.updated")

    @property
    def chosen(self) -> list[tuple[Any, Any]]:
        allowed, days = self
        if not self.cleaned_data[allowed.name]:
            return [(allowed.label, pgettext_lazy("answer", "No"))]
        longest = self.cleaned_data[days.name] or limits.PERSONAL_TOKEN_DAYS
        return [(allowed.label, pgettext_lazy("answer", "Yes")), (days.label, longest)]

    def save(self) -> Any:
        personal_access.check_enabled()
        if not self.has_changed():
            return gettext("That was the policy already.")
        organizations.save(self.organization, **self.cleaned_data)
        return gettext("The policy on personal tokens is changed.")


class OnlyIfEnabled(PortalPage):
    def handle(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        if not app_settings().PERSONAL_TOKENS:
            raise Http404
        return super().handle(request, *args, **kwargs)


class TokensPage(OnlyIfEnabled):
    template = tab = "tokens"
    actions = {"revoke_token": Revoke}

    def context(self) -> dict[str, Any]:
        live = token_forms.live(self.organization.personal_tokens.all())
        if search := Parameters(self.request.GET).get("q"):
            live = live.filter(
                Q(member__in=members.matching(self.organization, search))
                | Q(service_account__name__icontains=search)
                | Q(name__icontains=search)
                | Q(last_four=search)
            )
        page = self.page_of(live)
        return {"search": search, "page": page, "tokens": token_forms.rows(page, self.admin)}
