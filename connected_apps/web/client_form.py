"""The form of a client, which the console and the developer pages share."""

from copy import deepcopy
from typing import Any

from django import forms
from django.utils.html import format_html
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from connected_apps.core.policy import rbac
from connected_apps.formats import pasted
from connected_apps.models import Client
from connected_apps.models.clients import GRANT_SWITCHES, OPTIONS
from connected_apps.web.forms import KeySetField, LinesField

_TYPES = {
    Client.Type.THIRD_PARTY: _(
        "Another company's app that runs on a server and keeps a secret. Members are asked first."
    ),
    Client.Type.THIRD_PARTY_PUBLIC: _(
        "Another company's mobile, desktop, command-line or browser app. It gets no secret."
    ),
    Client.Type.FIRST_PARTY: _(
        "Your own app that runs on a server and keeps a secret. Members are usually not asked."
    ),
    Client.Type.FIRST_PARTY_PUBLIC: _(
        "Your own mobile, desktop, command-line or browser app. It gets no secret."
    ),
    Client.Type.MACHINE: _("A service or script that acts as itself, for no member."),
}
_TEMPLATE_WIDGET = forms.Textarea({"rows": 3, "class": "vLargeTextField", "spellcheck": "false"})


def _explained_types() -> list[tuple[str, str]]:
    return [
        (kind.value, format_html("<span><b>{}</b>{}</span>", kind.label, explanation))
        for kind, explanation in _TYPES.items()
    ]


class ClientForm(forms.ModelForm):  # type: ignore[type-arg]
    redirect_uris = LinesField(
        label=pgettext_lazy("label", "Redirect URIs"),
        required=False,
        help_text=_(
            "Where members are sent back to, one on each line. The app's developer knows these. "
            "Use https://, or http:// on 127.0.0.1 or localhost. "
            "A public app may use its own scheme, such as myapp://callback."
        ),
    )

    post_logout_redirect_uris = LinesField(
        label=pgettext_lazy("label", "Post-logout redirect URIs"),
        required=False,
        help_text=pgettext_lazy(
            "help", "Where members may be sent after the app has signed them out."
        ),
    )
    scopes = LinesField(
        label=_("Scopes"),
        required=False,
        help_text=_("What a machine client may do, one scope on each line."),
    )
    jwks = KeySetField(
        label=pgettext_lazy("label", "Public keys"),
        required=False,
        help_text=pgettext_lazy(
            "help", "Instead of a secret. Paste a JWKS, a JWK or a PEM public key: RSA or P-256."
        ),
    )

    class Meta:
        help_texts = {
            "name": _("Members see the name, description, logo and links when they are asked."),
            "backchannel_logout_uri": _(
                "Where the app is told that a member has signed out here, or disconnected it."
            ),
            "access_token_template": _(
                'Extra claims, such as {"roles": {{ member.rbac.roles }} }.'
            ),
        }
        widgets = {
            "description": forms.Textarea({"rows": 2, "class": "vLargeTextField"}),
            "access_token_template": _TEMPLATE_WIDGET,
            "id_token_template": _TEMPLATE_WIDGET,
        }

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for name in self.fields.keys() - set(self._meta.fields or ()):
            del self.fields[name]  # Declared above, but not for this type of client.
        if not self.instance._state.adding:
            return
        for name, field in self.fields.items():  # For the stylesheet to hide what does not apply.
            field.widget.attrs["data-types"] = " ".join(sorted(OPTIONS[name].types))
        self.fields["name"].required = True
        self.fields["type"] = forms.ChoiceField(
            label=_("Type"),
            choices=_explained_types,
            widget=forms.RadioSelect({"class": "ca-types"}),
            help_text=_("It cannot be changed later."),
        )

    def clean_scopes(self) -> list[str]:
        known = {*rbac.current_policy().scopes, *self.instance.scopes}
        return pasted.scopes(self.cleaned_data["scopes"], known)

    def clean_redirect_uris(self) -> list[str]:
        return self._urls("redirect_uris")

    def clean_post_logout_redirect_uris(self) -> list[str]:
        return self._urls("post_logout_redirect_uris")

    def _urls(self, name: str) -> list[str]:
        return pasted.urls(self.cleaned_data[name], getattr(self.instance, name))

    def clean(self) -> Any:
        if self.cleaned_data.get("type") == Client.Type.MACHINE:
            self.cleaned_data["require_pkce"] = False  # It was ticked before a type was chosen.
        acts_for_members = self.cleaned_data.get("type") not in (None, Client.Type.MACHINE)
        needs_uri = acts_for_members and not any(
            map(self.cleaned_data.get, GRANT_SWITCHES.values())
        )
        if needs_uri and self.cleaned_data.get("redirect_uris") == []:
            self.add_error(
                "redirect_uris",
                _("Enter a redirect URI, or allow the device grant under “Tokens and consent”."),
            )
        return super().clean()


def fields_named(names: list[str]) -> dict[str, forms.Field]:
    """Some of this form's fields, for a form that saves the client in another way."""
    every = forms.modelform_factory(Client, ClientForm, fields=names).base_fields
    return {name: deepcopy(every[name]) for name in names}
