from typing import Any

from django import forms
from django.http import HttpRequest
from django.utils.translation import gettext_lazy as _

from connected_apps.admin import lists
from connected_apps.admin.base import ConsoleAdmin, UnlistedAdmin
from connected_apps.core.consent import grants
from connected_apps.core.directory import trusted_issuers
from connected_apps.models import LinkedSubject, TrustedIssuer
from connected_apps.web.forms import KeySetField, ScopesField


class TrustedIssuerForm(forms.ModelForm):  # type: ignore[type-arg]
    jwks = KeySetField(
        label=_("Public keys"), required=False, help_text=_("A JWKS, a JWK or a PEM public key.")
    )
    requestable_scopes = ScopesField(
        label=_("Requestable scopes"),
        help_text=TrustedIssuer._meta.get_field("requestable_scopes").help_text,
        in_words=False,
    )


class TrustedIssuerAdmin(ConsoleAdmin):
    form = TrustedIssuerForm
    object_panels = "connected_apps/admin/trusted_issuer.html"
    list_display = ["issuer", "tenant", "organization", "is_active"]
    list_filter = [lists.by_organization("organization")]
    list_select_related = ["organization"]
    search_fields = ["issuer", "organization__name"]
    ordering = ["issuer", "id"]
    autocomplete_fields = ["organization"]
    fields = [
        "organization",
        "issuer",
        "tenant",
        "jwks",
        "jwks_uri",
        "match_by_email",
        "requestable_scopes",
        "is_active",
    ]
    update = staticmethod(trusted_issuers.save)
    delete = staticmethod(trusted_issuers.delete)
    fixed_fields = ["organization", "issuer", "tenant"]  # Its links depend on them.

    def object_context(self, request: HttpRequest, obj: TrustedIssuer) -> dict[str, Any]:
        copy = obj.fetched_jwks or {}
        return {
            "links": obj.subjects.count(),
            "grants": grants.live().filter(trusted_issuer=obj).count(),
            "fault": copy.get("uri") == obj.jwks_uri and (copy.get("fault") or copy.get("outage")),
        }


class LinkedSubjectAdmin(UnlistedAdmin):
    list_display = ["subject", "member", "trusted_issuer"]
    list_select_related = ["member__user", "trusted_issuer"]
    search_fields = ["subject__exact", "member__id__exact", "trusted_issuer__id__exact"]
    search_help_text = _("A subject, or the ID of a member or a trusted issuer.")
    ordering = ["subject", "id"]
    raw_id_fields = ["trusted_issuer", "member"]
    fields = ["trusted_issuer", "member", "subject"]
    delete = staticmethod(trusted_issuers.unlink)

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def save(self, request: HttpRequest, obj: LinkedSubject, values: dict[str, Any]) -> None:
        obj.pk = trusted_issuers.link(obj.trusted_issuer, obj.member, obj.subject).pk
