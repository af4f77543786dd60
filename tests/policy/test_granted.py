"""No sequence of steps makes what was granted reach further."""

from hypothesis import given, settings
from hypothesis import strategies as st

from connected_apps.models.granted import Granted

SCOPES = ["openid", "offline_access", "full_access", "read", "write"]
URLS = ["https://a.example", "https://b.example", "https://c.example"]
scopes, urls = (st.lists(st.sampled_from(each), unique=True).map(tuple) for each in (SCOPES, URLS))


def allowed(granted):
    """Each (scope, server) that the value stands for. "elsewhere" is a server that has no name."""
    names = {*granted.scopes, *(["read", "write"] if "full_access" in granted.scopes else [])}
    return {(name, url) for name in names for url in granted.resource_urls or [*URLS, "elsewhere"]}


@settings(derandomize=True, database=None, deadline=None)
@given(scopes, urls, st.lists(st.tuples(scopes, urls), max_size=4))
def test_each_step_narrows_or_changes_nothing(first_scopes, first_urls, steps):
    before = Granted(first_scopes, first_urls)

    for wanted, places in steps:
        for after in (before.with_scopes(wanted), before.at(*places)):
            assert allowed(after) <= allowed(before)
        assert allowed(before.at(*places)) == {
            pair for pair in allowed(before) if not places or pair[1] in places
        }
        before = before.with_scopes(wanted).at(*places)
