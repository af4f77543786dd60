"""Fetching JSON from an address that this site's own staff have given. It may be private."""

import json
import time
from typing import Any

import requests
from urllib3.exceptions import HTTPError

_MAX_BYTES = 256 * 1024


def get_json(url: str, timeout: float = 5) -> Any:
    """Follows no redirect, and limits time and size. Raises OSError if it has no answer."""
    deadline, body = time.monotonic() + timeout, b""
    try:
        with requests.get(url, timeout=timeout, allow_redirects=False, stream=True) as response:
            if response.status_code != 200:
                raise OSError(f"It answered with HTTP {response.status_code}.")
            while chunk := response.raw.read1(_MAX_BYTES, decode_content=True):
                body += chunk
                if len(body) > _MAX_BYTES or time.monotonic() > deadline:
                    raise OSError("The document is too large, or comes too slowly.")
        return json.loads(body)
    except (HTTPError, RecursionError, ValueError) as error:
        raise OSError(str(error)) from None
