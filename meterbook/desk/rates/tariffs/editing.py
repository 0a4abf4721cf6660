"""One page edits any part of a draft. The part is named by its path in the tariff format."""

from typing import Any

from django import forms
from django.http import Http404, HttpResponseBase, HttpResponseRedirect
from pydantic import ValidationError

from meterbook.desk.rates.tariffs.editors import LISTED, WHOLE, Editor
from meterbook.desk.rates.tariffs.redline import flatten
from office import audit
from office.database import locked
from office.errors import Refusal
from office.forms import STALE, Form, fingerprint
from office.pages import Button, Link, Request, form_page, get, link_to, page
from office.pages.views import bound
from office.units import unit_text
from office.wording import sentence_case
from tariffs import engine, store
from tariffs.engine.cautions import comma_cautions
from tariffs.engine.checks import EMPTY, Fault, version_faults
from tariffs.engine.written import AsWritten
from tariffs.files.validating import faults_of, field_name
from tariffs.models import TariffVersion

NEW = ""


def edit_button(text: str, row: TariffVersion, *path: str | int) -> Button | None:
    query = {f"p{place}": piece for place, piece in enumerate(path)}
    return None if row.is_adopted else Button(text, "version_edit", (row.pk,), query)


def edit_link(text: str, row: TariffVersion, *path: str | int) -> Link | str:
    button = edit_button(text, row, *path)
    return Link(text, button.page, button.arguments, button.query) if button else text


class Place:
    """Where a part sits in a version's data."""

    def __init__(self, data: dict[str, Any], path: list[str]) -> None:
        self.data, self.path = data, path
        self.holder: Any = None
        self.key: Any = None
        if len(path) == 1 and path[0] in WHOLE:
            self.editor, self.part = WHOLE[path[0]], data
            return
        try:
            *above, group, key = path
            owner = data["schedules"][above[1]] if above and above[0] == "schedules" else data
            if group not in (("charges", "prices", "values") if above else LISTED.keys() - {"charges"}):
                raise Http404
            self.editor = LISTED[group]
            self.holder = owner.setdefault(group, {} if self.editor.key else [])
            self.key = None if key == NEW else key if self.editor.key else int(key)
            part = {} if self.key is None else self.holder[self.key]
        except LookupError, ValueError:
            raise Http404 from None
        self.part = {"formula": part} if isinstance(part, str) else part
        for other_name in {"rate", "amount"} & self.part.keys():
            self.part["price"] = self.part.pop(other_name)

    def put(self, key: str) -> tuple[str | int, ...]:
        """Keep the part under `key` or in its place in a list, and return its path."""
        if self.holder is None:
            return ()
        if not self.editor.key:
            at = len(self.holder) if self.key is None else self.key
            self.holder[at : at + 1] = [self.part]
            return (*self.path[:-1], at)
        if key != self.key and key in self.holder:
            raise Refusal(f"Duplicate key: there is already a “{key}”.")
        kept = [(key, self.part) if name == self.key else (name, part) for name, part in self.holder.items()]
        self.holder.clear()
        self.holder.update([*kept, (key, self.part)])
        return (*self.path[:-1], key)


class PartForm(Form):
    seen = forms.CharField(widget=forms.HiddenInput)

    def __init__(self, data: Any, editor: Editor, part: dict[str, Any], key: Any, seen: str) -> None:
        super().__init__(data, initial={"seen": seen, "key": key})
        self.editor = editor
        self.headings = {entry.key: entry.heading for entry in editor.entries if entry.heading}
        for entry in [editor.key, *editor.entries] if editor.key else editor.entries:
            self.fields[entry.key] = entry.form_field()
            if entry.kinds:  # for templates/pages/field.html
                vars(self.fields[entry.key])["only_for"] = f"kind: {' '.join(entry.kinds)}"
        for entry in editor.entries:
            outer, _, inner = entry.key.rpartition(".")
            self.initial[entry.key] = entry.shown((part.get(outer, {}) if outer else part).get(inner))

    def name_unit(self, unit: str) -> None:
        """A hint in gallons would be refused in a tariff for gas."""
        for field in self.fields.values():
            field.help_text = str(field.help_text).replace("{unit}", unit_text(unit))

    def clean(self) -> None:
        for entry in self.editor.entries:
            try:
                if entry.key in self.cleaned_data:
                    self.cleaned_data[entry.key] = entry.stored(self.cleaned_data[entry.key])
            except forms.ValidationError as error:
                self.add_error(entry.key, error)

    def fill(self, part: dict[str, Any]) -> None:
        for entry in self.editor.entries:
            outer, _, inner = entry.key.rpartition(".")
            holder = part.setdefault(outer, {}) if outer else part
            holder[inner] = self.cleaned_data[entry.key]
            is_left_over = entry.kinds and self.cleaned_data["kind"] not in entry.kinds  # from another kind, and hidden
            if is_left_over or holder[inner] in (None, "", [], {}):
                del holder[inner]
            if outer and not holder:
                del part[outer]

    def blame(self, faults: list[Fault], here: tuple[str | int, ...]) -> None:
        for path, message in faults:
            own = ["price" if piece in ("rate", "amount") else piece for piece in path[len(here) :]]
            name = next((name for size in (2, 1) if (name := ".".join(map(str, own[:size]))) in self.fields), None)
            rest = own[name.count(".") + 1 :] if name else own
            where = ", ".join(f"row {piece + 1}" if isinstance(piece, int) else piece for piece in rest)
            text = f"{where}: {message}." if where else f"{message}."
            self.add_error(name, sentence_case(text))


@page("tariffs/versions/<int:pk>/edit/", "version_edit", "tariffs.draft_tariff")
def edit_part(request: Request, pk: int) -> HttpResponseBase:
    row = get(TariffVersion, pk)
    if row.is_adopted:
        raise Refusal(f"{row} is adopted and cannot be changed. Copy it to a new draft.")
    path = [request.GET[f"p{place}"] for place in range(4) if f"p{place}" in request.GET] or ["about"]
    before = store.version_spec(row)
    place = Place(before.as_data(), path)
    form = PartForm(bound(request)[0], place.editor, place.part, place.key, fingerprint(before.as_data()))
    form.name_unit(row.tariff.unit)
    up = Link(f"Schedule {path[1]}", "schedule", (pk,), {"code": path[1]}) if len(path) == 4 else link_to(row)

    def save(cleaned: dict[str, Any]) -> HttpResponseBase | None:
        action, here = request.POST.get("action"), None
        if action == "remove" and place.key is not None:
            del place.holder[place.key]
        elif action == "raise" and isinstance(place.key, int):
            place.holder.insert(max(place.key - 1, 0), place.holder.pop(place.key))
        else:
            form.fill(place.part)
            place.part.pop("unavailable", None)
            here = place.put(cleaned.get("key", ""))
        with locked():
            row.refresh_from_db()
            if cleaned["seen"] != fingerprint(store.version_spec(row).as_data()):
                raise Refusal(STALE)
            try:
                after = engine.Version.model_validate(place.data, context=AsWritten(row.tariff.unit))
            except ValidationError as error:
                form.blame(faults_of(error), here or ())
                return None
            # A file keeps such a comma's meaning. Someone who is typing can be asked.
            if unclear := [text for text in comma_cautions(after) if text not in comma_cautions(before)]:
                raise Refusal("\n".join(unclear))
            # A draft may be unfinished, but an edit may not add a fault.
            old = {fault.message for fault in version_faults(before)} | {EMPTY}
            if faults := [fault for fault in version_faults(after) if fault.message not in old]:
                if here is None or any(fault.path[: len(here)] != here for fault in faults):
                    raise Refusal("\n".join(f"That would break {field_name(at)}: {why}." for at, why in faults))
                form.blame(faults, here)
                return None
            store.save_draft(row, after)
            audit.record(request.user, "Edited a draft", row, before=flatten(before), after=flatten(after))
        if here and len(here) == 2 and here[0] == "schedules":
            return HttpResponseRedirect(Link("", "schedule", (pk,), {"code": here[1]}).url)
        return HttpResponseRedirect(up.url)

    actions = {"save": "Save"}
    if place.key is not None:
        actions |= {"raise": "Move up"} if path[-2] == "charges" and place.key else {}
        actions |= {"remove": "Remove"}
    return form_page(request, f"{place.editor.title}: draft {row.label}", form, actions, save, up=up)
