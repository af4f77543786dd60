import json
import os

from example_project import settings as example
from example_project.settings import *  # noqa: F403

CONNECTED_APPS = {**example.CONNECTED_APPS, **json.loads(os.environ.get("CONNECTED_APPS", "{}"))}
