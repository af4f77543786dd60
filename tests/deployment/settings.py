"""The example project, with the settings of the nginx recipe."""

import os

from example_project.settings import *  # noqa: F403
from example_project.settings import DATABASES
from tests.deployment.recipes import recipe

# What the example works out for itself has to come from the recipe.
FORCE_SCRIPT_NAME, STATIC_URL, LOGIN_URL = None, "/static/", "/accounts/login/"
exec(recipe("python", {"https://app.example.com": os.environ["ISSUER"].removesuffix("/auth")}))

if os.environ.get("ASGI"):
    DATABASES["default"]["CONN_MAX_AGE"] = 0
