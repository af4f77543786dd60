"""Every pair, which takes long. `tox -e races` runs it on PostgreSQL and on MariaDB."""

import pytest

from tests.races.matrix import PAIRS, check_pair


@pytest.mark.parametrize(("give", "end"), PAIRS)
def test_a_race_ends_as_one_of_its_orders(api, lanes, give, end):
    check_pair(api, lanes, give, end)
