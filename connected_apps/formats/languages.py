"""Which languages our pages and mails can be in. Any other gets English, and never a mixture."""

from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext, suppress
from gettext import find
from pathlib import Path

from django.conf import settings
from django.utils import translation

ENGLISH = "en"
_OURS = Path(__file__).parent.parent / "locale"
# A language counts as translated if this text is. No other app's catalogue has it.
_PROBE = "The app will be able to"
_MOST_TAGS = 10


def english() -> AbstractContextManager[None]:
    """For what programs read, and what is stored."""
    return nullcontext() if is_same(active(), ENGLISH) else translation.override(ENGLISH)


def active() -> str:
    """With USE_I18N off, Django reports LANGUAGE_CODE although it translates nothing."""
    return (settings.USE_I18N and translation.get_language()) or ENGLISH


def is_spoken(code: str) -> bool:
    if is_same(code, ENGLISH):
        return True
    # Django fills the gaps of a language from LANGUAGE_CODE's catalogue.
    fallback = ENGLISH if is_same(code, settings.LANGUAGE_CODE) else settings.LANGUAGE_CODE
    return _probe(code) not in (_PROBE, _probe(fallback))


def is_same(code: str, other: str) -> bool:
    """Whether they differ at most in their region or script."""
    return code.lower().partition("-")[0] == other.lower().partition("-")[0]


def or_english(code: str | None) -> str:
    return code if code and is_spoken(code) else ENGLISH


def first_spoken(tags: Iterable[str]) -> str | None:
    """The first of these language tags that works, as its code in LANGUAGES."""
    codes = filter(None, map(_in_settings, list(tags)[:_MOST_TAGS]))
    return next(filter(is_spoken, codes), None)


def of_person(tag: str) -> str:
    """The language in which to write to someone. `tag` is empty if theirs is not known."""
    return or_english(_in_settings(tag) or settings.LANGUAGE_CODE)


def offered() -> list[str]:
    """The tags that `ui_locales` can choose, spelt as BCP 47 recommends."""
    if not settings.USE_I18N:
        return [ENGLISH]
    # LANGUAGES has a hundred by default, and asking about one loads all of its catalogues.
    likely = (
        code for code, _name in settings.LANGUAGES if is_same(code, ENGLISH) or _has_file(code)
    )
    return [translation.to_locale(code).replace("_", "-") for code in likely if is_spoken(code)]


def _in_settings(tag: str) -> str | None:
    with suppress(LookupError):
        return translation.get_supported_language_variant(tag[:35].lower().replace("_", "-"))
    return None


def _has_file(code: str) -> bool:
    folders, locale = [_OURS, *settings.LOCALE_PATHS], translation.to_locale(code)
    return any(find("django", str(folder), [locale]) for folder in folders)


def _probe(code: str) -> str:
    with translation.override(code):
        return translation.gettext(_PROBE)
