"""What an error page tells a member: what happened, and what they can do next."""

from math import ceil
from typing import Any, NamedTuple

from django.utils.translation import gettext_lazy as _
from django.utils.translation import ngettext

from connected_apps.errors import ErrorType, Refusal


class Advice(NamedTuple):
    heading: Any
    next_step: Any
    #: Whether the same request may work later.
    can_retry: bool = False
    #: Whether "Not you?" may help.
    offers_another_account: bool = False


NO_SUCH_PAGE = Advice(
    _("You cannot open this page"),
    _("The page does not exist, or it is for another account."),
    offers_another_account=True,
)
ALREADY_ANSWERED = Advice(
    _("You have answered this already"),
    _("Your first answer counts, and nothing was done again. You can close this page."),
)
OLD_PAGE = Advice(
    _("This page was out of date"),
    _(
        "Nothing was changed. You may have signed in again in another tab, or your browser may "
        "have refused this site's cookies. Open the page again, and make your choices again."
    ),
)

NO_SUCH_REQUEST = Advice(
    _("You cannot ask for this app here"),
    _(
        "This link may be for another account, or the app may be gone. Go back to the app and "
        "connect it again, or contact your organization's administrator."
    ),
    offers_another_account=True,
)

_APPS_FAULT = Advice(
    _("The app sent a request that we cannot accept"),
    _("Nothing was shared. Send the details below to the app's developer, who can fix this."),
)
_OUR_FAULT = Advice(
    _("Something is wrong on our side"),
    _("Nothing was shared. Send the details below to this site's support."),
)
_EXPIRED = Advice(
    _("This link has expired or was used"), _("Go back to the app and start again from there.")
)
_BY_TYPE = {
    # An agent keeps the id that it registered, and repeats that id until it is set up anew.
    ErrorType.idp_client_not_found: Advice(
        _("We do not recognize this app"),
        _(
            "In the app, remove the connection to this site and add it again. "
            "If that does not help, send the details below to the app's developer."
        ),
    ),
    ErrorType.connected_app_disabled: Advice(
        _("This app has been disabled"),
        _("Nothing was shared. If you need the app, ask this site's support to enable it."),
    ),
    ErrorType.client_metadata_document_unavailable: Advice(
        _("We could not reach this app"),
        _(
            "Nothing was shared. Try again in a moment. "
            "If this goes on, send the details below to the app's developer."
        ),
        can_retry=True,
    ),
    ErrorType.stored_request_expired: _EXPIRED,
    ErrorType.invalid_request_uri: _EXPIRED,
    ErrorType.sign_in_link_expired: _EXPIRED,
    ErrorType.device_code_expired: Advice(
        _("This code has expired or was used"), _("Start again on your device to get a new code.")
    ),
    # The authorization endpoint sends these two to the client, so only the device page shows them.
    ErrorType.invalid_target: Advice(
        _("The device asked for a service that is gone"),
        _("Start again on your device. If this goes on, tell the app's developer."),
    ),
    ErrorType.access_denied: Advice(
        _("Your account cannot give this access"),
        _("Sign in with another account, or ask your organization's administrator for access."),
    ),
    ErrorType.member_not_active: Advice(
        _("Your membership is not active"),
        _("Ask your organization's administrator to restore your membership."),
    ),
    ErrorType.token_revoked: Advice(
        _("Something that this needs has just been deleted"),
        _("Nothing was shared. Go back to the app and start again from there."),
    ),
    ErrorType.connected_app_not_published: Advice(
        _("This app is not published"),
        _("It works only in the organization that made it. Its developer can ask to publish it."),
    ),
    ErrorType.connected_app_not_allowed_for_org: Advice(
        _("Your organization does not allow this app"),
        _("Ask your organization's administrator to allow the app."),
    ),
    ErrorType.organization_allows_no_apps: Advice(
        _("Your organization allows no apps of this kind"),
        _("A request cannot change that. Talk to your organization's administrator."),
    ),
    ErrorType.access_request_not_needed: Advice(
        _("Your organization already allows this app"),
        _("There is no need to ask. Go back to the app and connect it again."),
    ),
}


def on(refusal: Refusal) -> Advice:
    if refusal.error_type is ErrorType.too_many_requests:
        wait = _wait(int(refusal.headers.get("Retry-After", 60)))
        return Advice(_("There have been too many attempts"), wait, can_retry=True)
    usual = _OUR_FAULT if refusal.error_type.status >= 500 else _APPS_FAULT
    return _BY_TYPE.get(refusal.error_type, usual)


def _wait(seconds: int) -> str:
    minutes, hours = ceil(seconds / 60), ceil(seconds / 3600)
    if minutes <= 90:
        text = ngettext(
            "Wait %(count)d minute, then try again.",
            "Wait %(count)d minutes, then try again.",
            minutes,
        )
        return text % {"count": minutes}
    text = ngettext(
        "Wait %(count)d hour, then try again.", "Wait %(count)d hours, then try again.", hours
    )
    return text % {"count": hours}
