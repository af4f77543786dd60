"""A person goes through a client's flow as their own member.

No endpoint has a way around the client's secret or redirect URIs. These steps are the only one.
"""

from collections.abc import Sequence
from typing import Any

from django.core.exceptions import ValidationError
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone
from django.utils.translation import gettext as _

from connected_apps.adapter import get_adapter
from connected_apps.core.consent import grants, who_is_asked
from connected_apps.core.events import context
from connected_apps.core.policy import picked_rows, rbac, scopes
from connected_apps.core.policy.effective_access import may_request_full_access
from connected_apps.core.policy.scopes import describe
from connected_apps.core.tokens import lookup
from connected_apps.errors import bad_request
from connected_apps.formats.parameters import Parameters
from connected_apps.models import Client, Grant, Member
from connected_apps.models.rbac import FULL_ACCESS
from connected_apps.pages import choices
from connected_apps.pages.trial.steps import Trial
from connected_apps.web import client_ids

_IS_TRYING = "connected_apps.is_trying"
MINUTES = grants.TRIAL_LIFETIME.seconds // 60


def offered_scopes(client: Client) -> list[tuple[str, str, bool]]:
    """(name, description, whether it is ticked at first)"""
    policy = rbac.current_policy()
    names = scopes.advertised(policy) + [FULL_ACCESS] * may_request_full_access(client)
    unusual = ("phone", "address", FULL_ACCESS)
    return [(name, describe(policy, name), name not in unusual) for name in names]


def consent(
    request: Any, client: Client, members: Sequence[Member]
) -> HttpResponse | dict[str, Any]:
    """The consent page. Once that is allowed, the context of the page that shows the steps."""
    trial = Trial(client)
    client = client_ids.resolve(client.client_id, fetch=False)
    wishes = {"scope": " ".join(request.GET.getlist("scope"))}
    wishes["resource"] = request.GET.get("resource", "")
    asked = trial.ask(**Parameters(wishes).pick(*wishes))
    options = who_is_asked.options(asked, members)
    is_allowed = request.POST.get("decision") == "allow"
    answer = choices.chosen(request, asked, options) if is_allowed else None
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
    return _state(trial, _own_grant(request.user, trial))


def step(request: HttpRequest, client: Client) -> dict[str, Any] | None:
    """Act on the button that was pressed. Returns the next page's context, or None at the end."""
    trial, name = Trial(client), request.POST["step"]
    trial.tokens = Parameters(request.POST).pick("access_token", "refresh_token")
    grant = _own_grant(request.user, trial)
    if name not in ("refresh", "revoke"):
        grants.revoke(grant)
        return None
    now = timezone.now()
    if grant.revoked_at or grant.limit_expiry(now) < now:
        raise bad_request(_("This trial has ended. You can start another."))
    context.note_action()
    if name == "refresh":
        trial.refresh()
    else:
        trial.revoke()
    return _state(trial, grant)


def end_on_logout(request: Any, user: Any, **kwargs: Any) -> None:
    if user and getattr(request, "session", {}).get(_IS_TRYING):
        with context.acting_as(f"user:{user.pk}"):
            _end_trials(user)


def _state(trial: Trial, grant: Grant) -> dict[str, Any]:
    now = timezone.now()
    return {
        "is_active": trial.inspect(),
        "tokens": trial.tokens,
        "grant": grant,
        "seconds_left": int(((grant.trial_ends_at or now) - now).total_seconds()),
        "is_bound": trial.tokens.get("token_type") == "DPoP",
        "steps": trial.steps,
    }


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
