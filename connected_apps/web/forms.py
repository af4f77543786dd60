"""Form fields that the console and the portal share."""

import json
import re
from functools import partial
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from connected_apps.core.policy import rbac
from connected_apps.core.policy.scopes import describe
from connected_apps.formats import public_keys

#: For a URL, an ID or an address, which reads the same way in every language.
LEFT_TO_RIGHT = forms.TextInput({"dir": "ltr"})


class LinesField(forms.CharField):
    """A list of words or URIs, however they were pasted."""

    widget = forms.Textarea(
        {"rows": 3, "class": "vLargeTextField", "spellcheck": "false", "dir": "ltr"}
    )
    separators = r"[\s\ufeff\u200b]+"

    def prepare_value(self, value: Any) -> Any:
        return "\n".join(value) if isinstance(value, list) else value

    def clean(self, value: Any) -> list[str]:
        return self._split(super().clean(value))

    def has_changed(self, initial: Any, data: Any) -> bool:
        return (initial or []) != self._split(data or "")

    def _split(self, text: str) -> list[str]:
        return list(dict.fromkeys(filter(None, re.split(self.separators, text))))


class KeySetField(forms.CharField):
    """Public keys, however they were pasted."""

    widget = forms.Textarea(
        {"rows": 4, "class": "vLargeTextField", "spellcheck": "false", "dir": "ltr"}
    )

    def prepare_value(self, value: Any) -> Any:
        return json.dumps(value, indent=2) if isinstance(value, dict) else value

    def clean(self, value: Any) -> Any:
        try:
            return public_keys.key_set(text) if (text := super().clean(value)) else None
        except public_keys.Invalid as fault:
            raise forms.ValidationError(fault.translated()) from None

    def bound_data(self, data: Any, initial: Any) -> Any:
        """What is refused may be a private key, so it is not sent back."""
        try:
            return self.clean(data)
        except forms.ValidationError:
            return initial

    def has_changed(self, initial: Any, data: Any) -> bool:
        return bool(self.bound_data(data, initial) != initial)


class ScopesField(forms.MultipleChoiceField):
    """A checkbox for each scope of the policy."""

    widget = forms.CheckboxSelectMultiple({"class": "ca-choices"})
    default_error_messages = {"invalid_choice": _("There is no scope %(value)s.")}

    def __init__(self, *, in_words: bool = True, **kwargs: Any) -> None:
        super().__init__(choices=partial(_scope_choices, in_words), required=False, **kwargs)


def _scope_choices(in_words: bool) -> list[tuple[str, str]]:
    policy = rbac.current_policy()
    return [(s, describe(policy, s, of_others=True) if in_words else s) for s in policy.scopes]
