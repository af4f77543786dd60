"""The project with its MCP server at /mcp: uvicorn example_project.asgi:application"""

import os

from django.conf import settings
from django.contrib.staticfiles.handlers import ASGIStaticFilesHandler
from django.core.asgi import get_asgi_application

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "example_project.settings")
# Each request has a thread of its own, so a kept connection would never be used again.
settings.DATABASES["default"]["CONN_MAX_AGE"] = 0
site = ASGIStaticFilesHandler(get_asgi_application())

from connected_apps.resource.mcp import mount  # noqa: E402
from example_project.documents.tools import server  # noqa: E402

application = mount(server, site, "/mcp")
