import pytest
from django.db import connection

from tests.races.world import TENANTS
from tests.support.races import Lane


@pytest.fixture(autouse=True)
def _provider(transactional_db, configure, policy, signing_key):
    limits = dict.fromkeys(["wrong_device_code", "failed_authentication", "access_request"])
    configure(SESSION_EXCHANGE=True, TENANTS=TENANTS, RATE_LIMITS=limits)


@pytest.fixture
def lanes():
    if connection.vendor == "sqlite":
        pytest.skip("Needs DATABASE_URL to name PostgreSQL or MariaDB, which lock rows.")
    lanes = Lane(), Lane()
    yield lanes
    for lane in lanes:
        lane.close()
