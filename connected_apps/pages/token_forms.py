"""What the member's page and the portal share about personal tokens and keys."""

from typing import Any

from django import forms
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from connected_apps.adapter import exchanged_session_id
from connected_apps.conf import app_settings
from connected_apps.core.events import context
from connected_apps.core.personal import ending, lists, making
from connected_apps.core.policy import rbac
from connected_apps.core.policy.scopes import describe
from connected_apps.errors import ErrorType
from connected_apps.formats import limits
from connected_apps.models import Member, PersonalToken
from connected_apps.pages import wording
from connected_apps.web import serving

_OBSTACLES = {
    ErrorType.organization_not_active: _(
        "The organization is suspended, so the token does not work now."
    ),
    ErrorType.member_not_active: _("The account is not active, so the token does not work now."),
    ErrorType.personal_tokens_not_allowed: _(
        "The organization does not allow personal tokens, so the token does not work now."
    ),
}
_NEEDS_A_SIGN_IN = _(
    "An app opened this session for you, and such a session cannot make a token or change an app. "
    "Press “Not you?” below, and sign in yourself."
)
_MADE = "made "
GONE = _("That token no longer exists, so nothing was changed.")
NOT_REPLACEABLE = _("That token has ended or was replaced already, so nothing was changed.")


class NewTokenFields(forms.Form):
    name = forms.CharField(
        label=pgettext_lazy("label", "Name"),
        max_length=limits.NAME_LENGTH,
        help_text=_("Say what will use it, such as “Nightly export”."),
    )
    days = forms.IntegerField(
        label=_("Days until it expires"),
        initial=making.USUAL_DAYS,
        min_value=1,
        max_value=limits.PERSONAL_TOKEN_DAYS,
    )


def check_session(request: HttpRequest) -> None:
    """An app's token must not become a token that outlives the app's access."""
    if exchanged_session_id(request.session):
        raise forms.ValidationError(_NEEDS_A_SIGN_IN)


def live(tokens: QuerySet[PersonalToken]) -> QuerySet[PersonalToken]:
    """The newest first. While the setting is off no token works, so none is listed."""
    found = ending.live(tokens).order_by("-issued_at", "id")
    return found if app_settings().PERSONAL_TOKENS else found.none()


def rows(tokens: Any, admin: Member | None = None) -> list[dict[str, Any]]:
    """The context of `_token.html` for each token, for its own member or for an admin."""
    found = []
    for each in lists.describe(tokens):
        of_others = admin is not None or each.access.member is None
        policy, given = each.access.policy, each.token.granted.scopes
        lost = [scope for scope in given if scope not in each.scopes]
        found.append(
            {
                "token": each.token,
                "obstacle": each.obstacle and _OBSTACLES[each.obstacle],
                "lines": [describe(policy, scope, of_others=of_others) for scope in each.scopes],
                "withheld": [describe(policy, scope, of_others=of_others) for scope in lost],
                **({} if each.obstacle else wording.of_picks(each.access, admin)),
            }
        )
    return found


def made(token: PersonalToken, text: str, old: PersonalToken | None = None) -> dict[str, Any]:
    """The context of `_made.html`."""
    if not (found := rows([token])):
        raise PersonalToken.DoesNotExist  # It has just gone with its owner.
    context.note_action(_MADE + token.pk)
    lost = [s for s in old.granted.scopes if s not in token.granted.scopes] if old else []
    return {
        "row": found[0],
        "secret": text,
        "old": old,
        "lost": [describe(rbac.current_policy(), s, of_others=not token.member_id) for s in lost],
        "whoami": serving.public_url("whoami"),
    }


def still_works(action: str) -> bool:
    """A reload may show a new token again, but only while that page is true."""
    if not action.startswith(_MADE):
        return True
    found = lists.describe(live(PersonalToken.objects.filter(pk=action.removeprefix(_MADE))))
    return any(each.scopes == each.token.granted.scopes for each in found)


def revoke(token: PersonalToken) -> str:
    """Returns the message about what was done."""
    text = _("The token “{name}” had ended already.")
    if ending.revoke(token):
        text = _("The token “{name}”, which ends in {end}, no longer works.")
    return wording.naming(text, name=token, end=token.last_four)
