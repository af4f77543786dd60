"""Which of DRF's tokens were ever adopted. DRF's table must not bring back a token that has ended.

The record is not the token's row, which goes with its member or its organization.
"""

from datetime import timedelta

from connected_apps.core.keys import secrets
from connected_apps.core.storage import single_use

_KIND, _FOR_EVER = "adopted authtoken", timedelta(days=36500)


def record(text: str) -> bool:
    """False if the token was adopted before."""
    return single_use.record(_KIND, secrets.digest(text), _FOR_EVER.total_seconds())


def is_recorded(text: str) -> bool:
    return single_use.is_recorded(_KIND, secrets.digest(text))
