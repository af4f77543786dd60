from collections.abc import Iterator
from typing import Any

from django.contrib import admin
from django.db.models import OuterRef, QuerySet
from django.http import HttpRequest
from django.utils.html import format_html
from django.utils.text import capfirst
from django.utils.translation import gettext_lazy as _
from django.utils.translation import ngettext

from connected_apps.admin import leaks, lists, trial
from connected_apps.admin.operations import operation
from connected_apps.admin.publishing import PublishingAdmin
from connected_apps.admin.stamps import MOST_COUNTED
from connected_apps.core.clients import client_metadata, client_secrets, lifecycle, posture
from connected_apps.core.consent import grants
from connected_apps.models import Client
from connected_apps.models.clients import OPTIONS
from connected_apps.templatetags.connected_apps import ago
from connected_apps.web.client_example import endpoints, example
from connected_apps.web.client_form import ClientForm


def _is_rotating(client: Client) -> bool:
    return bool(client.next_secret_digest)


def _completion_warning(client: Client) -> Any:
    warning = _("The old secret will stop working at once.")
    if client.next_secret_last_used_at:
        return warning
    return f"{warning} {_('The new secret has never been used, so the app may not have it yet.')}"


def _revocation_warning(client: Any) -> str:
    count: int = client.active_grants
    warning = ngettext(
        "%d grant will end, with all its tokens. The member can connect the app again.",
        "%d grants will end, with all their tokens. Members can connect the app again.",
        count,
    )
    return warning % count


_KEY_FIELDS = ("jwks", "jwks_uri", "token_endpoint_auth_signing_alg")


class StateFilter(admin.BooleanFieldListFilter):
    def choices(self, changelist: Any) -> Iterator[Any]:
        labels = _("All"), _("Enabled"), _("Disabled")
        for choice, label in zip(super().choices(changelist), labels, strict=True):
            yield {**choice, "display": label}

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.title = _("state")


class ClientAdmin(PublishingAdmin, trial.TrialAdmin):
    form = ClientForm
    object_panels = "connected_apps/admin/client.html"
    list_display = ["client", "type", "is_active", "active_grants", "last_token"]
    list_filter = ["type", ("is_active", StateFilter), "creation_method"]
    search_fields = ["name", "id", "metadata_url"]
    ordering = ["name", "id"]
    secret_texts = {
        "title": _("Client credentials"),
        "id_label": _("Client ID"),
        "secret_label": _("Client secret"),
    }
    delete = staticmethod(lifecycle.delete)
    end_tokens = leaks.end_tokens("end_client_tokens")
    active_grants = lists.column(_("grants"), "active_grants")

    def state_of(self, obj: Client) -> list[Any]:
        return [
            *super().state_of(obj),
            obj.secret_digest,
            obj.next_secret_digest,
            obj.owner_id,
            obj.publication,
        ]

    def get_fieldsets(self, request: HttpRequest, obj: Any = None) -> Any:
        def part(section: str) -> list[str]:
            names = [name for name, option in OPTIONS.items() if option.section == section]
            if obj is None:  # A type that has no use for metadata would not refuse it.
                return [name for name in names if name != "trusted_metadata"]
            return [name for name in names if obj.type in OPTIONS[name].types]

        return [
            (None, {"fields": part("main")}),
            (_("Tokens and consent"), {"classes": ["collapse"], "fields": part("tokens")}),
            (_("Keys instead of secrets"), {"classes": ["collapse"], "fields": part("keys")}),
        ]

    def get_changeform_initial_data(self, request: HttpRequest) -> dict[str, Any]:
        return {**super().get_changeform_initial_data(request), "require_pkce": True}

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        clients: QuerySet[Any] = Client.objects.annotate(
            active_grants=lists.count(grants.live().filter(client=OuterRef("pk"))),
        )
        return clients.order_by(*self.ordering)

    @admin.display(description=_("name and client ID"), ordering="name")
    def client(self, client: Client) -> str:
        return format_html("<bdi>{}</bdi> <code>{}</code>", client, client.client_id)

    @admin.display(description=_("last token"), ordering="last_token_at")
    def last_token(self, client: Client) -> str | None:
        return ago(client.last_token_at) if client.last_token_at else None

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> list[str]:
        # Whoever sets a client's keys can act as it, like whoever makes its secret.
        may_set_keys = request.user.has_perm("connected_apps.rotate_client_secret")
        return ["type", *(() if may_set_keys else _KEY_FIELDS)] if obj else []

    def object_context(self, request: HttpRequest, obj: Client) -> dict[str, Any]:
        labels = {field.name: capfirst(field.verbose_name) for field in self.opts.fields}
        return super().object_context(request, obj) | {
            "endpoints": endpoints(),
            "overruled": [
                (labels[name], " ".join(own) if isinstance(own, list) else own)
                for name, own in client_metadata.overruled(obj).items()
            ],
            "lacks": posture.lacks(obj),
            "example": example(obj),
            "try_url": request.user.has_perm(trial.PERMISSION) and self.admin_url("try", obj.pk),
            "refusals": obj.refused_requests.all(),
        }

    def save(self, request: Any, obj: Client, values: dict[str, Any]) -> None:
        if obj._state.adding:
            request.new_secret = lifecycle.create(obj)
        else:
            lifecycle.update(obj, **values)

    @operation("rotate_client_secret", _("Make a new secret"), is_moot=_is_rotating)
    def start_rotation(self, request: HttpRequest, client: Client) -> Any:
        if _is_rotating(client):
            return _("A new secret was waiting already. If you do not have it, discard it first.")
        return self.show_secret(request, client, client_secrets.add_secret(client))

    @operation(
        "rotate_client_secret",
        _("Remove the secret"),
        warning=lambda client: _("From now on, the app has to sign with its key."),
        is_final=True,
        is_moot=lambda client: not client.has_secret,
    )
    def remove_secret(self, request: HttpRequest, client: Client) -> Any:
        if not client.has_secret:
            return _("The secret was removed already.")
        client_secrets.remove_secret(client)
        return _("Only the keys work now.")

    @operation(
        "rotate_client_secret",
        _("Retire the old secret"),
        warning=_completion_warning,
        is_final=True,
        is_moot=lambda client: not _is_rotating(client),
    )
    def complete_rotation(self, request: HttpRequest, client: Client) -> Any:
        client_secrets.complete_secret_rotation(client)
        return _("Only the new secret works now.")

    @operation(
        "rotate_client_secret",
        _("Discard the new secret"),
        warning=lambda client: _("The new secret will stop working at once."),
        is_moot=lambda client: not _is_rotating(client),
    )
    def cancel_rotation(self, request: HttpRequest, client: Client) -> Any:
        client_secrets.cancel_secret_rotation(client)
        return _("Only the old secret works now.")

    @operation(
        "disable_client",
        _("Disable"),
        warning=lambda client: _(
            "The app and all its tokens will stop working until you enable it again."
        ),
        is_moot=lambda client: not client.is_active,
    )
    def disable(self, request: HttpRequest, client: Client) -> Any:
        changed = lifecycle.update(client, is_active=False)
        return _("The client is disabled.") if changed else _("The client was disabled already.")

    @operation("disable_client", _("Enable"), is_moot=lambda client: client.is_active)
    def enable(self, request: HttpRequest, client: Client) -> Any:
        changed = lifecycle.update(client, is_active=True)
        return _("The client is enabled.") if changed else _("The client was enabled already.")

    @operation(
        "revoke_client_grants",
        _("Revoke all grants"),
        warning=_revocation_warning,
        is_final=True,
        rests_on=lambda client: min(client.active_grants, MOST_COUNTED),
    )
    def revoke_grants(self, request: HttpRequest, client: Client) -> Any:
        if count := grants.revoke_of_client(client):
            return ngettext("%d grant was revoked.", "%d grants were revoked.", count) % count
        return _("The client had no active grant left to revoke.")
