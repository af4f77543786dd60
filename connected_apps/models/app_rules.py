from django.db import models
from django.utils.translation import gettext_lazy as _

from connected_apps.formats.picks import Picks
from connected_apps.models.base import Model
from connected_apps.models.clients import Client
from connected_apps.models.fields import id_field, picks_field
from connected_apps.models.organizations import Organization


class AppRule(Model):
    """What an organization withholds from one app, whatever its policy allows."""

    id = id_field("app-rule")
    organization = models.ForeignKey(
        Organization, models.CASCADE, related_name="app_rules", verbose_name=_("organization")
    )
    client = models.ForeignKey(
        Client,
        models.CASCADE,
        related_name="app_rules",
        limit_choices_to=~models.Q(type="m2m"),
        verbose_name=_("app"),
    )
    is_blocked = models.BooleanField(_("blocked"), default=False)
    #: The only ones of the policy's scopes that it may hold, separated by spaces. NULL for all.
    scope_cap = models.TextField(_("limited to"), null=True, blank=True)  # noqa: DJ001
    #: The only rows that it may reach, for every member.
    picks = picks_field()
    #: The scopes of which each use needs the member's approval, separated by spaces.
    ask_scope = models.TextField(_("needs approval for"), null=True, editable=False)  # noqa: DJ001

    class Meta(Model.Meta):
        verbose_name = _("app rule")
        verbose_name_plural = _("app rules")
        constraints = [
            models.UniqueConstraint(
                fields=["organization", "client"],
                name="connected_apps_app_rule_unique",
                violation_error_message=_("The organization has a rule for this app already."),
            )
        ]

    def __str__(self) -> str:
        return f"{self.client} / {self.organization}"

    @property
    def asks(self) -> frozenset[str]:
        return frozenset((self.ask_scope or "").split())

    @property
    def chosen(self) -> Picks:
        return Picks.of_column(self.picks)

    @property
    def cap(self) -> list[str] | None:
        return None if self.scope_cap is None else self.scope_cap.split()
