from io import StringIO

import pytest
from django.core.management import call_command

from tests.admin.conftest import console, staff  # noqa: F401


@pytest.fixture
def run():
    def run(name, *arguments):
        call_command(f"connected_apps_{name}", *arguments, stdout=(out := StringIO()))
        return out.getvalue()

    return run
