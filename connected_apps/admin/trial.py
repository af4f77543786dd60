"""“Try it”: an admin goes through a client's flow as their own member.

No endpoint has a way around the client's secret or redirect URIs. These views are the only one.
"""

from typing import Any

from django.contrib import messages
from django.contrib.admin.utils import unquote
from django.core.exceptions import PermissionDenied, ValidationError
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.shortcuts import render
from django.urls import URLPattern, path
from django.utils import timezone
from django.utils.translation import gettext as _
from django.views.decorators.clickjacking import xframe_options_deny

from connected_apps.adapter import get_adapter
from connected_apps.admin.operations import OperationsAdmin
from connected_apps.admin.trial_steps import Trial
from connected_apps.conf import app_settings
from connected_apps.core.consent import grants, who_is_asked
from connected_apps.core.directory import members
from connected_apps.core.events import context
from connected_apps.core.policy import picked_rows, rbac, scopes
from connected_apps.core.policy.effective_access import may_request_full_access
from connected_apps.core.tokens import lookup
from connected_apps.errors import Refusal, bad_request
from connected_apps.formats import uris
from connected_apps.formats.parameters import Parameters
from connected_apps.models import Client, Grant, ResourceServer
from connected_apps.models.rbac import FULL_ACCESS
from connected_apps.pages import choices
from connected_apps.web import client_ids

PERMISSION = "connected_apps.try_client"
_IS_TRYING = "connected_apps.is_trying"


class TrialAdmin(OperationsAdmin):
    def own_urls(self) -> list[URLPattern]:
        view = self.admin_site.admin_view(xframe_options_deny(self._try))
        return [
            path("<path:object_id>/try/", view, name="connected_apps_client_try"),
            *super().own_urls(),
        ]

    def _try(self, request: HttpRequest, object_id: str) -> HttpResponse:
        if not request.user.has_perm(PERMISSION):
            raise PermissionDenied
        if (client := self.get_object(request, unquote(object_id))) is None:
            return self.gone(request, object_id)
        try:
            if "step" in request.POST:
                return self._step(request, Trial(client), request.POST["step"])
            if "ask" in request.GET:
                return self._consent(request, Trial(client))
        except Refusal as refusal:
            self.message_user(request, refusal.message, messages.ERROR)
            return HttpResponseRedirect(self.admin_url("try", client.pk))
        return self._show(request, client, "trial_start", **_offer(request.user, client))

    def _consent(self, request: Any, trial: Trial) -> HttpResponse:
        client = client_ids.resolve(trial.client.client_id, fetch=False)
        wishes = {"scope": " ".join(request.GET.getlist("scope"))}
        wishes["resource"] = request.GET.get("resource", "")
        asked = trial.ask(**Parameters(wishes).pick(*wishes))
        decision = request.POST.get("decision")
        if decision == "deny":
            self.message_user(request, _("You declined. The app would get access_denied."))
            return HttpResponseRedirect(self.admin_url("try", client.pk))
        options = who_is_asked.options(asked, members.memberships(request.user))
        answer = choices.chosen(request, asked, options) if decision == "allow" else None
        problems = []
        try:
            if answer:
                picked_rows.checked(answer[1].member, answer[0].picked)
        except ValidationError as error:
            problems = error.messages
        if answer is None or problems:
            form = choices.form_context(request, asked, options, problems)
            form |= choices.return_context(client.redirect_uris[0]) if client.redirect_uris else {}
            return render(request, "connected_apps/consent.html", form, status=form["status"])
        _end_trials(request.user)
        request.session[_IS_TRYING] = True
        trial.connect(*answer, get_adapter().get_authentication(request, ()))
        return self._show_steps(request, trial, _own_grant(request.user, trial))

    def _step(self, request: HttpRequest, trial: Trial, step: str) -> HttpResponse:
        client = trial.client
        if client.is_machine:
            client_ids.resolve(client.client_id, fetch=False)
            trial.connect_machine()
            return self._show(request, client, "trial", steps=trial.steps)
        trial.tokens = Parameters(request.POST).pick("access_token", "refresh_token")
        grant = _own_grant(request.user, trial)
        if step not in ("refresh", "revoke"):
            grants.revoke(grant)
            return HttpResponseRedirect(self.admin_url("try", client.pk))
        now = timezone.now()
        if grant.revoked_at or grant.limit_expiry(now) < now:
            raise bad_request(_("This trial has ended. You can start another."))
        context.note_action()
        if step == "refresh":
            trial.refresh()
        else:
            trial.revoke()
        return self._show_steps(request, trial, grant)

    def _show_steps(self, request: HttpRequest, trial: Trial, grant: Grant) -> HttpResponse:
        state = {"is_active": trial.inspect(), "tokens": trial.tokens, "grant": grant}
        now = timezone.now()
        state["seconds_left"] = int(((grant.trial_ends_at or now) - now).total_seconds())
        state["is_bound"] = trial.tokens.get("token_type") == "DPoP"
        return self._show(request, trial.client, "trial", steps=trial.steps, **state)

    def _show(self, request: HttpRequest, client: Client, page: str, **more: Any) -> HttpResponse:
        more |= {
            "minutes": grants.TRIAL_LIFETIME.seconds // 60,
            "back": self.admin_url("change", client.pk),
            "start": self.admin_url("try", client.pk),
        }
        return self.page(request, page, title=_("Try it"), subtitle=client, **more)


def end_on_logout(request: Any, user: Any, **kwargs: Any) -> None:
    if user and getattr(request, "session", {}).get(_IS_TRYING):
        with context.acting_as(f"user:{user.pk}"):
            _end_trials(user)


def _end_trials(user: Any) -> None:
    grants.revoke_all(_trials_of(user))


def _trials_of(user: Any) -> Any:
    own = [member.id for member in get_adapter().get_members(user)]
    return Grant.objects.filter(member__in=own, kind=Grant.Kind.TRIAL)


def _own_grant(user: Any, trial: Trial) -> Grant:
    """These views ask for no secret, so they must not work on a real token, or on another's."""
    presented = [trial.tokens.get("access_token", ""), trial.tokens.get("refresh_token")]
    found = [lookup.any_token(token) for token in presented if token is not None]
    families = {each.stored.authorization_id if each else None for each in found}
    own = _trials_of(user).filter(client=trial.client, authorizations__in=families - {None})
    grant: Grant | None = own.first() if len(families) == 1 else None
    if grant is None:
        raise bad_request(_("These tokens are not from a trial of yours."))
    return grant


def _offer(user: Any, client: Client) -> dict[str, Any]:
    policy = rbac.current_policy()
    names = scopes.advertised(policy) + [FULL_ACCESS] * may_request_full_access(client)
    unusual = ("phone", "address", FULL_ACCESS)
    return {
        "scopes": [(name, policy.describe(name), name not in unusual) for name in names],
        "resources": [
            uris.origin(context.issuer()),
            *ResourceServer.objects.values_list("url", flat=True),
        ],
        "is_member": app_settings().DEFAULT_ORGANIZATION or get_adapter().get_members(user),
    }
