"""The tests' project with the admin theme that THEME names, installed as its own guide says."""

import os

from tests import settings as base
from tests.settings import *  # noqa: F403

INSTALLED_APPS = [os.environ["THEME"], *base.INSTALLED_APPS]
