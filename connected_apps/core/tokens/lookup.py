"""The kinds of token, and looking up a token of any kind."""

import re

from connected_apps.core.storage.queries import Detail
from connected_apps.core.tokens.access_tokens import PresentedAccessToken
from connected_apps.core.tokens.personal_tokens import PresentedPersonalToken
from connected_apps.core.tokens.presented import PresentedToken
from connected_apps.core.tokens.refresh_tokens import PresentedRefreshToken
from connected_apps.formats import personal_tokens

#: A token is of the first kind whose pattern it matches.
KINDS: tuple[type[PresentedToken], ...] = (
    PresentedPersonalToken,
    PresentedAccessToken,
    PresentedRefreshToken,
)


def kind_of(text: str) -> type[PresentedToken] | None:
    return next((kind for kind in KINDS if re.match(kind.pattern, text)), None)


def any_token(text: str, detail: Detail = "all", caller_id: str = "") -> PresentedToken | None:
    kind = kind_of(text)
    found = kind.find(text, detail, caller_id) if kind else None
    if found is None and personal_tokens.is_adopted(text):
        # An imported refresh token may have that form too.
        return PresentedRefreshToken.find(text, detail, caller_id)
    return found
