"""Keeping connected_apps/locale current.

python -m tests.languages.catalogues update            after a text has changed in the code
python -m tests.languages.catalogues compile [de ...]  after translating; it also checks
"""

import gettext
import io
import re
import sys
from collections import Counter

from babel.messages import Catalog, mofile, pofile

from tests.languages import notes
from tests.languages.extraction import PACKAGE, texts

PLURAL_FORMS = {
    "de": "nplurals=2; plural=(n != 1);",
    "fr": "nplurals=2; plural=(n > 1);",
    "es": "nplurals=2; plural=(n != 1);",
    "pt_BR": "nplurals=2; plural=(n > 1);",
    "ja": "nplurals=1; plural=0;",
    "zh_Hans": "nplurals=1; plural=0;",
    "ar": "nplurals=6; plural=(n==0 ? 0 : n==1 ? 1 : n==2 ? 2 : n%100>=3 && n%100<=10 ? 3 : "
    "n%100>=11 ? 4 : 5);",
}
RIGHT_TO_LEFT = ("ar",)
NOTICE = "This catalogue is model-translated and unreviewed: no person has checked it."
ISOLATE, END = "\u2068", "\u2069"

_PLACEHOLDER = re.compile(r"%\(\w+\)[sd]|\{\w+\}")
_NUMBERS = {"count", "number", "shown", "most", "total", "bits"}
# These are in the sentence's own language, or are lists whose items are isolated. An isolate
# that holds only other isolates would run from left to right.
_NOT_NAMES = _NUMBERS | {"date", "time", "moment", "when", "fault", "field", "fields", "values"}
_NOT_NAMES |= {
    "changes",
    "picks",
    "scopes",
    "asks",
    "roles",
    "resources",
    "names",
    "others",
    "last",
}
_TAG = re.compile(r"</?[a-z][^<>]*>")
# What markup has isolated already, and the inside of a tag.
_ISOLATED = re.compile(r'<bdi>.*?</bdi>|<(\w+)[^<>]* dir="ltr">.*?</\1>|<[a-z][^<>]*>')


def path_of(locale, suffix="po"):
    return PACKAGE / "locale" / locale / "LC_MESSAGES" / f"django.{suffix}"


def read(locale):
    with path_of(locale).open("rb") as file:
        return pofile.read_po(file, abort_invalid=True)


def compiled(catalogue):
    mofile.write_mo(file := io.BytesIO(), catalogue)
    return file.getvalue()


def loaded(mo):
    """The translations of a compiled catalogue, without the header, which names Babel's version."""
    return {**gettext.GNUTranslations(io.BytesIO(mo))._catalog, "": ""}


def name_of(placeholder):
    return re.search(r"\w+", placeholder)[0]


def update(locale):
    """Add the code's new texts, drop those that it has lost, and compile."""
    old = read(locale) if path_of(locale).exists() else Catalog()
    new = Catalog(locale, header_comment=f"# {NOTICE}", fuzzy=False, charset="utf-8")
    new.mime_headers = [("Plural-Forms", PLURAL_FORMS[locale])]
    for text in texts().values():
        was = old.get(text.singular, text.context)
        was = was if was and was.id == text.id else None
        string = was.string if was else ("",) * new.num_plurals if text.plural else ""
        if locale in RIGHT_TO_LEFT:
            string = tuple(map(_isolated, string)) if text.plural else _isolated(string)
        new.add(
            text.id,
            string,
            locations=[(name, None) for name in sorted(text.files)],
            flags=["fuzzy"] if was and was.fuzzy else [],
            auto_comments=_comments(text),
            user_comments=was.user_comments if was else (),
            context=text.context,
        )
    pofile.write_po(file := io.BytesIO(), new, width=None, omit_header=True)
    path_of(locale).parent.mkdir(parents=True, exist_ok=True)
    path_of(locale).write_bytes(_header(locale).encode() + file.getvalue().rstrip() + b"\n")
    path_of(locale, "mo").write_bytes(compiled(read(locale)))


def problems(locale):
    catalogue, wanted = read(locale), dict(texts())
    if NOTICE not in catalogue.header_comment:
        yield "The header lacks the notice."
    plural = gettext.c2py(catalogue.plural_expr)
    numbers_of = Counter(map(plural, range(200)))
    for message in filter(lambda each: each.id, catalogue):
        singular = message.id[0] if message.pluralizable else message.id
        text = wanted.pop((message.context, singular), None)
        forms = message.string if message.pluralizable else [message.string]
        if text is None or text.id != message.id:
            yield f"{singular!r} is no longer in the code."
        elif message.fuzzy or not all(forms):
            yield f"{singular!r} is fuzzy or not translated."
        else:
            for index, form in enumerate(forms):
                is_one_number = message.pluralizable and numbers_of[index] == 1
                for fault in faults(text.plural or singular, form, is_one_number):
                    yield f"{singular!r}: {fault}"
                if locale in RIGHT_TO_LEFT and form != _isolated(form):
                    yield f"{singular!r}: a placeholder is not isolated."
    yield from (f"{text.singular!r} is missing." for text in wanted.values())
    if loaded(path_of(locale, "mo").read_bytes()) != loaded(compiled(catalogue)):
        yield "The .mo file is out of date."


def faults(source, form, is_one_number=False):
    """A plural form that only one number takes may say that number in words."""
    has, needs = ({*_PLACEHOLDER.findall(each)} for each in (form, source))
    optional = {each for each in needs if is_one_number and name_of(each) in _NUMBERS}
    if wrong := (has ^ needs) - optional:
        yield f"wrong or missing placeholders: {sorted(wrong)}"
    if sorted(_TAG.findall(form)) != sorted(_TAG.findall(source)) or not _is_nested(form):
        yield "the markup differs."
    elif sorted(m[0] for m in _ISOLATED.finditer(form)) != sorted(
        m[0] for m in _ISOLATED.finditer(source)
    ):
        yield "what is inside <bdi> differs."
    if sorted(_code(form)) != sorted(_code(source)):
        yield "what is inside <code> differs."
    # A template does not escape a translation, and may put it into an attribute.
    if stray := _special(form) - _special(source):
        yield f"characters that HTML or formatting would read: {sorted(stray)}"


def _code(text):
    return re.findall(r"<code\b.*?</code>", text)


def _special(text):
    return set(_PLACEHOLDER.sub("", _TAG.sub("", text))) & set('<>&"%{}')


def _is_nested(text):
    opened = []
    for closes, name in re.findall(r"<(/?)(\w+)", text):
        if not closes:
            opened.append(name)
        elif not opened or opened.pop() != name:
            return False
    return not opened


def _isolated(form):
    """A name's own direction must not turn the sentence, also in a mail, which has no <bdi>."""

    def wrap(found):
        is_name = _PLACEHOLDER.fullmatch(found[0]) and name_of(found[0]) not in _NOT_NAMES
        return f"{ISOLATE}{found[0]}{END}" if is_name else found[0]

    bare = re.sub(f"{ISOLATE}({_PLACEHOLDER.pattern}){END}", r"\1", form)
    return re.sub(f"{_ISOLATED.pattern}|{_PLACEHOLDER.pattern}", wrap, bare)


def _comments(text):
    names = dict.fromkeys(map(name_of, _PLACEHOLDER.findall(text.plural or text.singular)))
    return [
        *sorted(text.comments),
        *filter(None, [notes.CONTEXTS.get(text.context)]),
        *(f"{name}: {notes.PLACEHOLDERS[name]}" for name in names),
    ]


def _header(locale):
    fields = {
        "Project-Id-Version": "django-connected-apps",
        "PO-Revision-Date": "2026-12-25 12:00+0000",
        "POT-Creation-Date": "2026-12-25 12:00+0000",
        "Last-Translator": "A language model",
        "Language-Team": "None",
        "Language": locale,
        "MIME-Version": "1.0",
        "Content-Type": "text/plain; charset=UTF-8",
        "Content-Transfer-Encoding": "8bit",
        "Plural-Forms": PLURAL_FORMS[locale],
    }
    lines = "".join(f'"{name}: {value}\\n"\n' for name, value in fields.items())
    return f'# {NOTICE}\nmsgid ""\nmsgstr ""\n{lines}\n'


def main(command=None, *locales):
    if command not in ("update", "compile") or not set(locales) <= PLURAL_FORMS.keys():
        return __doc__
    found = []
    for locale in locales or PLURAL_FORMS:
        update(locale)
        found += [f"{locale}: {problem}" for problem in problems(locale)]
    if command == "update":
        return print(f"{len(texts())} texts. {len(found)} translations are missing or wrong.")
    return "\n".join(found) or None


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
