from typing import Any

from django.contrib import admin
from django.db.models import OuterRef, QuerySet, Subquery
from django.http import HttpRequest
from django.utils.html import format_html
from django.utils.timesince import timeuntil
from django.utils.translation import gettext, ngettext
from django.utils.translation import gettext_lazy as _

from connected_apps.admin import leaks
from connected_apps.admin.base import ReadOnlyAdmin
from connected_apps.admin.operations import OperationsAdmin, operation
from connected_apps.core.keys import keyring
from connected_apps.core.tokens import usage
from connected_apps.models import AccessToken, SigningKey
from connected_apps.templatetags.connected_apps import ago


def _revocation_warning(key: SigningKey) -> str:
    count = usage.live_access_tokens().filter(signing_key=key).count()
    ending = ngettext(
        "%d live access token will end at once.", "%d live access tokens will end at once.", count
    )
    advice = _(
        "The key leaves the JWKS for good. Apps with a refresh token can get new tokens. "
        "Do this if the key may have leaked; otherwise rotate, which disturbs nobody."
    )
    return f"{ending % count} {advice}"


class SigningKeyAdmin(OperationsAdmin, ReadOnlyAdmin):
    list_panels = "connected_apps/admin/keys.html"
    object_panels = "connected_apps/admin/revoke.html"
    list_display = ["key", "algorithm", "state", "age", "signs_from", "leaves_jwks"]
    fields = ["kid", "algorithm", "state", "created_at", "signs_from", "signs_until", "revoked_at"]
    ordering = ["-algorithm", "-generation"]
    sortable_by = ()
    end_tokens = leaks.end_tokens("end_all_tokens", takes_object=False)

    def state_of(self, obj: SigningKey) -> list[Any]:
        return [obj.state]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        tokens = AccessToken.objects.filter(signing_key=OuterRef("pk")).order_by("-expires_at")
        expiry = Subquery(tokens.values("expires_at")[:1])
        keys: QuerySet[Any] = super().get_queryset(request).annotate(last_token_expiry=expiry)
        return keys.defer("encrypted_private_jwk")

    @admin.display(description=_("key ID"))
    def key(self, key: SigningKey) -> str:
        return format_html('<code title="{}">{}…</code>', key.kid, key.kid[:12])

    @admin.display(description=_("state"))
    def state(self, key: SigningKey) -> str:
        return format_html('<span class="ca-badge {}">{}</span>', key.state.value, key.state.label)

    @admin.display(description=_("made"))
    def age(self, key: SigningKey) -> str:
        return ago(key.created_at)

    @admin.display(description=_("leaves the JWKS"))
    def leaves_jwks(self, key: SigningKey) -> Any:
        return key.revoked_at or key.published_until()

    @operation(
        "rotate_signingkey",
        _("Rotate"),
        takes_object=False,
        is_moot=lambda _none: all(map(keyring.next_key, keyring.algorithms_in_use())),
        rests_on=lambda _none: sorted(keyring.signing_now_or_later().values_list("kid")),
    )
    def rotate(self, request: HttpRequest, obj: None) -> Any:
        rotations = [keyring.start_rotation(name) for name in keyring.algorithms_in_use()]
        made = [key for key, is_new in rotations if is_new]
        text = ngettext(
            "A new key is published for %(algorithms)s. It starts to sign in %(wait)s.",
            "New keys are published for %(algorithms)s. They start to sign in %(wait)s.",
            len(made),
        )
        if not made:
            text = gettext("A new key was waiting already. It starts to sign in %(wait)s.")
        keys = made or [key for key, _is_new in rotations]
        wait = timeuntil(max(key.signs_from for key in keys))
        return text % {"algorithms": ", ".join(key.algorithm for key in keys), "wait": wait}

    @operation(
        "revoke_signingkey",
        _("Revoke now"),
        warning=_revocation_warning,
        is_final=True,
        is_moot=lambda key: key.revoked_at,
    )
    def revoke(self, request: HttpRequest, key: SigningKey) -> Any:
        was_live = keyring.revoke(key)
        return _("The key is revoked.") if was_live else _("The key was revoked already.")
