from typing import Any

from oauth2_provider.cimd import CIMDError, SafeMetadataFetcher


def fetch_document(url: str) -> tuple[dict[str, Any], int]:
    """A JSON object, and the seconds for which it may be cached.

    The toolkit connects only to public addresses, follows no redirect, and limits time and size.
    Raises OSError if it has none.
    """
    try:
        document, max_age = SafeMetadataFetcher().fetch(url)
    except (CIMDError, OSError, RecursionError, ValueError) as error:
        raise OSError(str(error)) from None
    return document, max_age


def fetch_public(url: str) -> dict[str, Any]:
    return fetch_document(url)[0]
