"""The example project behind nginx, with the settings that one plan needs."""

import json
import os

from tests.deployment.settings import *  # noqa: F403
from tests.deployment.settings import CONNECTED_APPS

CONNECTED_APPS |= json.loads(os.environ["PLAN_SETTINGS"])
# Every module signs in anew, and hashing the password would take most of a run's time.
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
