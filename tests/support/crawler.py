"""Finding every button that sends a POST, as a person would: by following links and pressing."""

from dataclasses import dataclass, field
from html.parser import HTMLParser
from urllib.parse import urljoin, urlsplit

from django.apps import apps
from django.db import connection, transaction
from django.urls import Resolver404, resolve

OURS = ("/oauth2/", "/admin/connected_apps/")
# What a person would type into an empty field, by a part of its name. Others get a word.
TYPED = {"jwks": "", "ur": "https://new.example/a", "issuer": "https://new.example", "key": "new"}


@dataclass
class Button:
    url: str
    fields: list[tuple[str, str]]
    #: The same for this button in each row of a list, and on each page of its kind.
    key: tuple

    def press(self, browser):
        data = {}
        for name, value in self.fields:
            data.setdefault(name, []).append(value)
        return browser.post(self.url, data)


@dataclass
class _Form:
    action: str = ""
    is_post: bool = False
    fields: list = field(default_factory=list)
    buttons: list = field(default_factory=list)
    radios: dict = field(default_factory=dict)
    selects: dict = field(default_factory=dict)


class Page(HTMLParser):
    """Its links, and its buttons with their forms filled in so that they would change something."""

    def __init__(self, response, typed):
        super().__init__()
        self.url, self.typed = response.wsgi_request.get_full_path(), {**typed, **TYPED}
        self.links, self._forms, self._form, self._open = [], {}, _Form(), None
        self.feed(response.text)

    def handle_starttag(self, tag, attrs):
        attrs = {name: value or "" for name, value in attrs}
        if tag == "a" and route_of(url := urljoin(self.url, attrs.get("href", ""))):
            self.links.append(url)
        elif tag == "form":
            self._form = self._forms.setdefault(attrs.get("id", len(self._forms)), _Form())
            self._form.action = attrs.get("action", "")
            self._form.is_post = attrs.get("method") == "post"
        elif "disabled" not in attrs:
            owner = attrs.get("form")
            self._control(
                self._forms.setdefault(owner, _Form()) if owner else self._form, tag, attrs
            )

    def _control(self, form, tag, attrs):
        name, value = attrs.get("name"), attrs.get("value", "")
        kind = attrs.get("type", "submit" if tag == "button" else "text")
        if tag == "option":
            self._open.append((value, "selected" in attrs))
        elif kind == "submit":
            form.buttons.append((name, value, attrs.get("formaction")))
        elif not name or tag not in ("input", "select", "textarea"):
            return
        elif tag == "select":
            self._open = form.selects[name, "multiple" in attrs] = []
        elif tag == "textarea":
            self._open = [name, "", attrs]
        elif kind == "radio":
            form.radios.setdefault(name, []).append((value, "checked" in attrs))
        elif kind == "checkbox":
            if "checked" in attrs or (name in self.typed and name not in dict(form.fields)):
                form.fields.append((name, value or "on"))
        else:
            form.fields.append(
                (name, value if kind == "hidden" else self._text(name, value, attrs))
            )

    def handle_data(self, data):
        if self.lasttag == "textarea" and self._open:
            self._open[1] += data

    def handle_endtag(self, tag):
        if tag == "textarea" and self._open:
            (name, text, attrs), self._open = self._open, None
            self._form.fields.append((name, self._text(name, text.strip(), attrs)))
        elif tag == "form":
            self._form = _Form()

    def _text(self, name, value, attrs):
        if name in ("name", "description"):
            return f"{value}2"
        if value or not ("required" in attrs or name in self.typed):
            return value
        by_part = (text for part, text in self.typed.items() if part in name)
        return self.typed.get(name) or next(by_part, "new")

    @property
    def buttons(self):
        found = {}
        for form in (each for each in self._forms.values() if each.is_post):
            fields, actions = list(form.fields), [None]
            for name, options in form.radios.items():
                fields.append((name, min(options, key=lambda option: option[1])[0]))  # Another.
            for (name, is_multiple), options in form.selects.items():
                chosen = [value for value, is_selected in options if is_selected and value]
                others = [value for value, _ in options if value] or [self.typed.get(name, "")]
                if name == "action":
                    actions = others
                else:
                    fields += [
                        (name, each) for each in chosen or ([] if is_multiple else others[:1])
                    ]
            for name, value, own_action in form.buttons:
                url = urljoin(self.url, own_action or form.action)
                for action in actions if route_of(url) and name not in DJANGOS_VARIANTS else ():
                    word = value if value.replace("_", "").isalpha() else ""
                    key = route_of(url), name or "", word, action or dict(fields).get("step", "")
                    extra = [(name, value)] * bool(name) + [("action", action)] * bool(action)
                    found.setdefault(key, Button(url, fields + extra, key))
        return found


DJANGOS_VARIANTS = ("_addanother", "_continue")


def route_of(url):
    """Empty for a URL that is not one of our pages."""
    parts = urlsplit(url)
    try:
        is_ours = not parts.netloc and parts.path.startswith(OURS)
        return resolve(parts.path).view_name if is_ours else ""
    except Resolver404:
        return ""


def rows():
    """All that the database holds, as {model: {key: values}}."""
    models = [m for m in apps.get_models(include_auto_created=True) if not m._meta.proxy]
    return {
        model: {row[model._meta.pk.attname]: row for row in model._base_manager.values()}
        for model in models
        if model._meta.app_label in ("connected_apps", "admin", "sessions", "documents")
    }


def restore(earlier):
    """Put the rows back without a signal, so that threads can follow, which no rollback allows."""
    changed = [model for model, present in rows().items() if present != earlier[model]]
    with connection.constraint_checks_disabled(), transaction.atomic():
        for model in changed:
            model._base_manager.all()._raw_delete(connection.alias)
        for model in changed:
            for row in earlier[model].values():
                model._base_manager._insert([model(**row)], model._meta.concrete_fields, raw=True)
