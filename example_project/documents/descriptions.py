"""The descriptions of the policy's scopes and roles, where `makemessages` finds them."""

from django.utils.translation import pgettext_lazy

DESCRIPTIONS = [
    pgettext_lazy("scope", "Read your documents"),
    pgettext_lazy("scope, to an admin", "Read your documents"),
    pgettext_lazy("scope", "Create and delete documents"),
    pgettext_lazy("role", "Reads documents"),
    pgettext_lazy("role", "Does anything with documents"),
    pgettext_lazy("role", "Decides which apps are allowed"),
    pgettext_lazy("role", "Makes the organization's own apps"),
]
