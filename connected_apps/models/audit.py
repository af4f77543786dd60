import secrets
from typing import Any, NoReturn

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from connected_apps.models.base import Model, PrimaryQuerySet

#: The start of the name that the audit log has for an erased person.
ERASED = "erased:"


def _refuse_change() -> NoReturn:
    raise TypeError("The audit log is append-only.")


class AuditQuerySet(PrimaryQuerySet["AuditEvent"]):
    def update(self, **kwargs: Any) -> NoReturn:
        _refuse_change()

    def delete(self) -> NoReturn:
        _refuse_change()

    delete.queryset_only = True  # type: ignore[attr-defined]


class AuditEvent(Model):
    """Who did what to which object. It holds ids, not foreign keys, to outlive them."""

    created_at = models.DateTimeField(_("time"), default=timezone.now, db_index=True)
    #: "<object>.<what happened>", such as "grant.revoked".
    kind = models.CharField(_("kind"), max_length=64)
    actor = models.CharField(_("actor"), max_length=255)
    object_id = models.CharField(_("object"), max_length=128)
    organization_id = models.CharField(_("organization"), max_length=64, blank=True)
    client_id = models.CharField(_("client"), max_length=128, blank=True)
    details = models.JSONField(_("details"), default=dict)
    #: What the "client", the "organization" and the rows that `details` lists by id were called.
    #: It never holds a person's name. Events of older releases have nothing here.
    names = models.JSONField(_("names at the time"), default=dict, db_default={})
    address = models.GenericIPAddressField(_("address"), null=True)
    request_id = models.CharField(_("request ID"), max_length=64, blank=True)

    objects = AuditQuerySet.as_manager()  # type: ignore[misc]

    class Meta(Model.Meta):
        verbose_name = _("audit event")
        verbose_name_plural = _("audit events")
        default_permissions = ("view",)
        indexes = [
            models.Index(fields=["kind", "id"], name="connected_apps_audit_kind"),
            models.Index(fields=["organization_id", "id"], name="connected_apps_audit_org"),
            models.Index(fields=["client_id", "id"], name="connected_apps_audit_client"),
        ]

    def __str__(self) -> str:
        return f"{self.kind} {self.object_id}"

    def save(self, *args: Any, **kwargs: Any) -> None:
        if not self._state.adding:
            _refuse_change()
        super().save(*args, **kwargs)

    def delete(self, *args: Any, **kwargs: Any) -> NoReturn:
        _refuse_change()

    @staticmethod
    def erased_name() -> str:
        return ERASED + secrets.token_hex(6)

    @property
    def member_id(self) -> str:
        """The member whom the event is about, if any."""
        if self.kind.startswith("member."):
            return self.object_id
        return str(self.details.get("member_id") or self.details.get("member", ""))
