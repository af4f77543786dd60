"""The buttons of the developer pages."""

from collections import Counter
from typing import Any

from django import forms
from django.db.models import QuerySet
from django.utils.translation import gettext, pgettext_lazy
from django.utils.translation import gettext_lazy as _

from connected_apps.core.clients import client_secrets, lifecycle
from connected_apps.core.deliveries import endpoints
from connected_apps.core.developers import apps, reviews
from connected_apps.core.events import changes
from connected_apps.core.policy import rbac
from connected_apps.core.policy.scopes import describe
from connected_apps.formats import limits, pasted
from connected_apps.models import AuditEvent, Client, WebhookEndpoint
from connected_apps.models.clients import DEVELOPERS_FIELDS, OPTIONS
from connected_apps.pages import wording
from connected_apps.pages.portal.actions import Action, Effects, Gone, if_protected
from connected_apps.web import client_form
from connected_apps.web.forms import LEFT_TO_RIGHT

_SEEN = ("client.updated", "client.secret_", "app_review.")
_IS_NEEDED = _(
    "Records on this site need the app, so it cannot be deleted. Ask this site's support."
)
_HELP = {
    "name": _("Members see the name, the description and the links when they are asked."),
    "jwks_uri": _("Instead of pasting them. You can then replace your keys without coming here."),
    "logo_url": _("Members see the logo once the app is published."),
    "redirect_uris": _(
        "Where members are sent back to, one on each line. Use https://, or http:// on 127.0.0.1 "
        "or localhost. A public app may use its own scheme, such as myapp://callback."
    ),
}


class AppAction(Action):
    # Keys, a secret or a redirect URI would outlast the access of an app that opened the session.
    makes_a_token = True

    def history(self) -> QuerySet[AuditEvent]:
        own = AuditEvent.objects.filter(client_id=getattr(self.subject, "pk", "-"))
        return own.filter(kind__regex=f"^({'|'.join(_SEEN)})").order_by("-id")

    def nothing(self, message: Any) -> Any:
        self.is_done = False
        return message


class _Fields(AppAction):
    def add_fields(self, names: list[str]) -> None:
        self.fields |= client_form.fields_named(names)
        for name in names:
            self.fields[name].help_text = _HELP.get(name, self.fields[name].help_text)
            self.fields[name].required = name in apps.required_fields(self.subject)
            is_prose = name in ("name", "description")
            self.fields[name].widget.attrs["dir"] = "auto" if is_prose else "ltr"

    def clean(self) -> Any:
        for name, value in self.cleaned_data.items():
            if isinstance(value, list):
                self.cleaned_data[name] = pasted.urls(value, self.initial.get(name, []))
            elif isinstance(value, str):
                self.cleaned_data[name] = value.replace("\r\n", "\n")
        return self.cleaned_data


class Create(_Fields):
    type = forms.ChoiceField(
        label=_("Where does the app run?"),
        widget=forms.RadioSelect,
        choices=[
            (Client.Type.THIRD_PARTY, _("On a server, which can keep a secret (confidential)")),
            (Client.Type.THIRD_PARTY_PUBLIC, _("On a phone, a desktop or in a browser (public)")),
        ],
        help_text=_("You cannot change this later."),
    )

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self.add_fields(["name", "redirect_uris"])
        self.order_fields(["name", "type"])

    def save(self) -> Any:
        client, secret = apps.create(self.organization, **self.cleaned_data)
        self.then = "developer-app", client.pk
        if secret:
            self.made = {"client": client, "secret": secret}
        return wording.naming(gettext("The app {name} is made."), name=client)


class Edit(_Fields):
    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self.add_fields(list(self.initial))

    def present_values(self) -> dict[str, Any]:
        client = self.subject
        names = [name for name in DEVELOPERS_FIELDS if client.type in OPTIONS[name].types]
        present = {name: getattr(client, name) for name in names}
        return present | reviews.wishes(client, reviews.waiting_for(client))

    def state(self) -> Any:
        """Publishing decides whether a change holds at once."""
        return [self.initial, self.subject.is_draft]

    def save(self) -> Any:
        typed = {name: new for name, new in self.cleaned_data.items() if new != self.initial[name]}
        if not typed:
            return self.nothing(gettext("You changed nothing, so nothing was saved."))
        changed, waiting = apps.edit(self.subject, **typed)
        if not typed.keys() & waiting:
            return gettext("Your changes are saved.")
        if changed:
            return gettext(
                "Some of your changes are saved. The others wait for review, as listed below."
            )
        return gettext("Your changes wait for review. Until then, the app works as it did.")


class Submit(AppAction):
    scopes = forms.MultipleChoiceField(
        label=_("What the app needs in other organizations"),
        required=False,
        widget=forms.CheckboxSelectMultiple,
        help_text=_(
            "Every app can sign members in with openid. Tick only what yours needs besides."
        ),
        error_messages={"invalid_choice": _("There is no scope %(value)s.")},
    )

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        policy = rbac.current_policy()
        field: Any = self.fields["scopes"]
        field.choices = [
            (s, f"{s}: {describe(policy, s, of_others=True)}") for s in reviews.offered_scopes()
        ]

    def present_values(self) -> dict[str, Any]:
        """After a refusal the form starts from what was submitted, so that nothing is lost."""
        client = self.subject
        review = reviews.waiting_for(client)
        if client.published_scope is None:
            review = review or client.reviews.order_by("-created_at").first()
        asked = review.scopes if review else None
        return {"scopes": (client.published_scope or "").split() if asked is None else asked}

    def state(self) -> Any:
        client, review = self.subject, reviews.waiting_for(self.subject)
        return [
            self.initial,
            client.published_scope,
            review and review.pk,
            reviews.wishes(client, review),
        ]

    def save(self) -> Any:
        client = self.subject
        had, earlier = client.published_scope, reviews.waiting_for(client)
        review = reviews.submit(client, self.cleaned_data["scopes"])
        said = [
            gettext("The app has lost the scopes that you unticked, in every other organization.")
        ] * (client.published_scope != had)
        if review != earlier:
            said.append(
                gettext("The app is submitted. You will get a mail when staff have reviewed it.")
                if review
                else gettext("Nothing waits for review any more.")
            )
        return " ".join(said) or self.nothing(
            gettext("You changed nothing, so nothing was submitted.")
        )


class Withdraw(AppAction):
    def state(self) -> Any:
        return getattr(reviews.waiting_for(self.subject), "pk", None)

    def save(self) -> Any:
        if reviews.withdraw(self.subject):
            return gettext("Your submission is withdrawn.")
        return self.nothing(gettext("Nothing was waiting for review."))


class SecretAction(AppAction):
    is_about_apps, is_about_tokens = False, False

    def state(self) -> Any:
        return [self.subject.secret_digest, self.subject.next_secret_digest]


class NewSecret(SecretAction):
    def save(self) -> Any:
        client, secret = self.subject, client_secrets.add_secret(self.subject)
        self.made = {
            "client": client,
            "secret": secret,
            "is_rotating": bool(client.next_secret_digest),
        }


class RetireSecret(SecretAction):
    question = _("Retire the old secret?")

    def warnings(self) -> list[Any]:
        unused = _("The new secret has never been used, so the app may not have it yet.")
        stops = _("The old secret will stop working at once.")
        return [stops, *[unused] * (not self.subject.next_secret_last_used_at)]

    def save(self) -> Any:
        client_secrets.complete_secret_rotation(self.subject)
        return gettext("Only the new secret works now.")


class DiscardSecret(SecretAction):
    question = _("Discard the new secret?")

    def warnings(self) -> list[Any]:
        return [_("The new secret will stop working at once.")]

    def save(self) -> Any:
        client_secrets.cancel_secret_rotation(self.subject)
        return gettext("Only the old secret works now.")


class RemoveSecret(SecretAction):
    question = pgettext_lazy("question", "Remove the secret?")

    def warnings(self) -> list[Any]:
        return [_("From now on, the app has to sign with its key.")]

    def save(self) -> Any:
        client_secrets.remove_secret(self.subject)
        return gettext("Only the keys work now.")


class _EverywhereEffects(Effects):
    """The connections that end in every organization, as one number."""

    client: Client

    def _connections(self) -> Counter[str]:
        return Counter({self.client.pk: apps.use_of(self.client)["connections"]})

    def apps(self) -> list[tuple[Client, int]]:
        return []


class Delete(AppAction):
    question = pgettext_lazy("question", "Delete this app?")
    then = ("developer",)

    def effects(self) -> Effects:
        found = _EverywhereEffects(self.organization)
        found.client = self.subject
        return found

    def warnings(self) -> list[Any]:
        return [_("That number counts every organization. The client ID cannot be used again.")]

    def save(self) -> Any:
        message = wording.naming(gettext("The app {name} is deleted."), name=self.subject)
        with if_protected(_IS_NEEDED):
            lifecycle.delete(Client.objects.get(pk=self.subject.pk))
        return message


class WebhookAction(SecretAction):
    @property
    def endpoint(self) -> WebhookEndpoint | None:
        found: WebhookEndpoint | None = self.subject.webhook_endpoints.first()
        return found

    @property
    def stored(self) -> WebhookEndpoint:
        if (found := self.endpoint) is None:
            raise Gone
        return found

    def state(self) -> Any:
        return (found := self.endpoint) and [found.pk, found.url, found.encrypted_secret]

    def show(self, secret: str, **more: Any) -> None:
        self.made = {"client": self.subject, "secret": secret, "is_for_webhook": True, **more}


class SaveWebhook(WebhookAction):
    url = forms.CharField(
        label=pgettext_lazy("label", "URL"),
        max_length=limits.URI_LENGTH,
        widget=LEFT_TO_RIGHT,
        help_text=_("It has to be a public https:// address."),
    )

    def present_values(self) -> dict[str, Any]:
        return {"url": self.endpoint.url} if self.endpoint else {}

    def save(self) -> Any:
        url = pasted.unwrap(self.cleaned_data["url"])
        if (endpoint := self.endpoint) is None:
            self.show(endpoints.create(WebhookEndpoint(client=self.subject, url=url)))
        elif not changes.save(endpoint, {"url": url, "is_active": True}):
            return self.nothing(gettext("You changed nothing, so nothing was saved."))
        return gettext("The webhook endpoint is saved.")


class TestWebhook(WebhookAction):
    def save(self) -> Any:
        if not self.stored.is_active:
            raise forms.ValidationError(gettext("The webhook endpoint is disabled."))
        endpoints.send_test(self.stored)
        return gettext("A test event is queued. Reload this page to see how it went.")


class RotateWebhook(WebhookAction):
    def save(self) -> Any:
        self.show(endpoints.rotate_secret(self.stored), is_rotating=True)


class DeleteWebhook(WebhookAction):
    question = _("Delete the webhook endpoint?")

    def warnings(self) -> list[Any]:
        return [_("Events that have not been delivered yet are dropped.")]

    def save(self) -> Any:
        changes.delete(self.stored)
        return gettext("The webhook endpoint is deleted.")
