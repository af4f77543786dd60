import os
from collections.abc import Iterable
from typing import Any

from django.conf import settings
from django.core.wsgi import get_wsgi_application
from django.urls import is_valid_path

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "example_project.settings")
site = get_wsgi_application()


def application(environ: dict[str, Any], start_response: Any) -> Iterable[bytes]:
    """Strips the issuer's path if no proxy has, so that the demo needs none."""
    prefix, path = settings.FORCE_SCRIPT_NAME, environ.get("PATH_INFO", "")
    if prefix and f"{path}/".startswith(f"{prefix}/") and not is_valid_path(path):
        environ["PATH_INFO"] = path.removeprefix(prefix)
    return site(environ, start_response)
