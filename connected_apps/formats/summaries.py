"""Our own sentences for an approval. They are stored in English, and translated when shown."""

import re
from string import Formatter

from django.utils.translation import gettext, pgettext

from connected_apps.formats.faults import gettext_noop

ACTION = gettext_noop("Run the action “{action}” on {resource}")
SCOPE = gettext_noop("Use the permission “{description}” once")
REQUEST = "Make one request"
ACCOUNT = gettext_noop("Get access to your account")


def translated(summary: str) -> str:
    """Any other sentence is the host's, and stays as it is."""
    if summary == REQUEST:
        return pgettext("what an app asks to do", "Make one request")
    for text in (ACTION, SCOPE, ACCOUNT):
        if found := re.fullmatch(_pattern(text), summary):
            values = found.groupdict()
            if description := values.get("description"):
                values["description"] = pgettext("scope", description)
            return gettext(text).format(**values)
    return summary


def _pattern(text: str) -> str:
    parts = ((re.escape(words), name) for words, name, *_ in Formatter().parse(text))
    return "".join(f"{words}(?P<{name}>.+)" if name else words for words, name in parts)
