"""A readiness view, which a host may route for its load balancer."""

import time
from functools import lru_cache

from django.conf import settings
from django.contrib.auth.decorators import login_not_required
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe

from connected_apps.core import status

__all__ = ["ready"]


@login_not_required
@require_safe
@never_cache
def ready(request: HttpRequest) -> HttpResponse:
    """200 if this process can serve tokens, and 503 if not. The answer never says why."""
    is_ready = _is_ready_in(int(time.monotonic()))
    text, code = ("ready\n", 200) if is_ready else ("not ready\n", 503)
    response = HttpResponse(text, content_type="text/plain", status=code)
    vars(response)["_has_been_logged"] = True  # Or Django would mail ADMINS about each probe.
    return response


@lru_cache(maxsize=1)
def _is_ready_in(second: int) -> bool:
    """Anyone may call the view, so a process looks at most once a second."""
    return status.is_ready()


for _alias in settings.DATABASES:  # Django would answer 500 if it could not begin a transaction.
    transaction.non_atomic_requests(using=_alias)(ready)
