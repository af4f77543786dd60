import pytest

from tests.support.processes import run_tests


@pytest.mark.slow
@pytest.mark.parametrize("theme", ["unfold", "jazzmin"])
def test_the_console_under_a_theme(theme, chromium_path):
    """In a process of its own, since a theme replaces parts of Django's admin for good."""
    run_tests(
        theme,
        "tests.admin.themed_settings",
        "tests/admin/test_operators_day.py",
        "tests/admin/test_every_page.py::test_markup_stays_text_on_every_page",
        "--no-migrations",
        THEME=theme,
    )
