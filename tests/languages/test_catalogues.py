"""The shipped catalogues against the code. `python -m tests.languages.catalogues` mends them."""

import re
from pathlib import Path

import django
import pytest
import rest_framework

from tests.languages import catalogues
from tests.languages.extraction import PACKAGE, texts


@pytest.mark.parametrize("locale", catalogues.PLURAL_FORMS)
def test_a_catalogue_is_whole_correct_and_compiled(locale):
    assert list(catalogues.problems(locale)) == []


def test_every_shipped_catalogue_is_checked():
    assert {each.name for each in (PACKAGE / "locale").iterdir()} == {*catalogues.PLURAL_FORMS}


@pytest.mark.parametrize(
    "form",
    [
        "In <bdi>%(organisation)s</bdi>",
        "In <bdi>{organization}</bdi>",
        "In %(organization)s",
        "In </bdi>%(organization)s<bdi>",
        "<bdi>In %(organization)s</bdi>",
        'In "<bdi>%(organization)s</bdi>"',
        "Zu 100 % in <bdi>%(organization)s</bdi>",
    ],
)
def test_the_check_finds_a_wrong_placeholder_or_markup(form):
    assert list(catalogues.faults("In <bdi>%(organization)s</bdi>", form))


def test_every_placeholder_has_a_name():
    assert [t.singular for t in texts().values() if re.search(r"%[sd]|\{\d*\}", t.singular)] == []


def test_a_short_text_has_a_context():
    bare = (re.sub("<.*?>", "", text.singular) for text in texts().values() if not text.context)
    assert [words for words in bare if len(words.split()) <= 3] == []


def test_no_text_is_one_that_djangos_or_drfs_catalogues_could_take_over():
    theirs = set()
    for package in (django, rest_framework):
        for path in Path(package.__file__).parent.glob("**/locale/de/LC_MESSAGES/django.mo"):
            keys = catalogues.loaded(path.read_bytes())
            theirs |= {key if isinstance(key, str) else key[0] for key in keys}

    assert "Save" in theirs
    assert theirs & {"\x04".join(filter(None, key)) for key in texts()} == set()
