"""The limits on fetching a client's metadata document, which a host sets in OAUTH2_PROVIDER."""

from typing import NamedTuple

from oauth2_provider.settings import oauth2_settings


class DocumentLimits(NamedTuple):
    timeout: float
    max_bytes: int
    min_age: int
    max_age: int


def document_limits() -> DocumentLimits:
    return DocumentLimits(
        oauth2_settings.CIMD_FETCH_TIMEOUT_SECONDS,
        oauth2_settings.CIMD_MAX_DOCUMENT_SIZE,
        oauth2_settings.CIMD_METADATA_MIN_AGE_SECONDS,
        oauth2_settings.CIMD_METADATA_MAX_AGE_SECONDS,
    )
