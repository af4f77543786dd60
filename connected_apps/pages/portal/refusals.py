"""What an admin reads when a rule refuses a form. A Refusal's own message is for programs."""

from django.utils.translation import gettext_lazy as _

from connected_apps.errors import ErrorType, Refusal

_BY_TYPE = {
    ErrorType.access_request_not_found: _(
        "The organization has no request with this id that waits for an answer."
    ),
    ErrorType.organization_allows_no_apps: _(
        "The organization allows no apps of this kind. Change its policy first."
    ),
    ErrorType.organization_not_active: _("The organization is suspended."),
    ErrorType.connected_app_disabled: _("The client is disabled."),
    ErrorType.public_connected_apps_do_not_have_secrets: _(
        "A public client has no secret to rotate."
    ),
    ErrorType.client_has_no_keys: _(
        "Give the app public keys, or their URL, before you remove its secret."
    ),
    ErrorType.connected_app_already_rotating_secret: _(
        "The client has a next secret already. Complete or cancel that rotation first."
    ),
    ErrorType.connected_app_not_rotating_secret: _(
        "The client has no next secret. Start a rotation first."
    ),
    ErrorType.personal_token_not_replaceable: _("The token has ended, or was replaced already."),
    ErrorType.deletion_protected: _(
        "Records on this site need this, so it cannot be deleted. Ask this site's support."
    ),
    ErrorType.token_revoked: _(
        "Something that this needs has just been deleted or revoked, so nothing was done."
    ),
}


def in_words(refusal: Refusal) -> str:
    """Any other is a protocol error of a trial, which reads as the app would get it."""
    return str(_BY_TYPE.get(refusal.error_type, refusal.message))
