from typing import Any

from oauth2_provider.cimd import CIMDError, SafeMetadataFetcher


class FetchError(Exception):
    pass


def fetch_document(url: str) -> tuple[dict[str, Any], int]:
    """A JSON object, and the seconds for which it may be cached.

    The toolkit connects only to public addresses, follows no redirect, and limits time and size.
    """
    try:
        document, max_age = SafeMetadataFetcher().fetch(url)
    except (CIMDError, OSError, RecursionError, ValueError) as error:
        raise FetchError(str(error)) from None
    return document, max_age
