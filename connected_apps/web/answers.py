"""The response of every JSON endpoint."""

import json
from collections.abc import Mapping
from typing import Any

from django.http import HttpResponse

from connected_apps.web import serving

_encode = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode
_NO_STORE = {"Cache-Control": "no-store", "Pragma": "no-cache"}


class Answer(HttpResponse):
    """A JSON object inside our envelope. Nobody may store it, unless `headers` allow that."""

    def __init__(
        self,
        data: dict[str, Any] | None = None,
        status: int = 200,
        headers: Mapping[str, str] | None = None,
    ) -> None:
        #: As on DRF's Response, for a host's tests and middleware.
        self.data, content = data, b""
        self.may_be_stored = "Cache-Control" in (headers := headers or {})
        headers = headers if self.may_be_stored else {**_NO_STORE, **headers}
        if data is not None:
            data.update(request_id=serving.request_id(), status_code=status)
            content = _encode(data).encode()
        super().__init__(content, "application/json", status, headers=headers)
        if data is None:
            del self["Content-Type"]
