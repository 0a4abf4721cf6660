import difflib
from typing import Any

from django import forms
from django.core.management import CommandParser

from meterbook.desk.office.settings import SETTINGS, UtilityForm
from meterbook.management import base
from office import audit
from office.database import locked
from office.errors import Refusal
from office.models import Utility
from office.sheets.cells import parse_yes_no


class Command(base.Command):
    help = "Change office settings, all or none. With no arguments, list them."

    def add_arguments(self, parser: CommandParser) -> None:
        # Not "settings", which Django would take for its own --settings.
        parser.add_argument("changes", nargs="*", metavar="NAME=VALUE")

    def handle(self, *, changes: list[str], **_: Any) -> None:
        form_class = forms.modelform_factory(Utility, form=UtilityForm, fields=SETTINGS)
        if not changes:  # without the lock, which a run may hold for minutes
            values = _values(form_class(instance=Utility.current()))
            self.say(*(f"{name}={'' if value is None else value}" for name, value in values.items()))
            return
        with locked():
            now = form_class(instance=Utility.current())
            form = form_class(_values(now) | _parse_all(now, changes), instance=Utility.current())
            if not form.is_valid():
                problems = (f"{name}: {' '.join(map(str, errors))}" for name, errors in form.errors.items())
                raise Refusal(f"Nothing is changed. {' '.join(problems)}")
            stored = Utility.current()
            # The form gives 0.00 for a stored 0, which is no change to save or to record.
            changed = [name for name in SETTINGS if getattr(form.instance, name) != getattr(stored, name)]
            if not changed:
                self.say("They were already so.")
                return
            before = audit.snapshot(stored)
            for name in changed:
                setattr(stored, name, getattr(form.instance, name))
            stored.save()
            event = audit.record(None, "Changed office settings", stored, before=before, after=audit.snapshot(stored))
        self.say(audit.changes_text(event))


def _values(form: forms.BaseForm) -> dict[str, Any]:
    return {name: form[name].value() for name in SETTINGS}


def _parse_all(form: forms.BaseForm, changes: list[str]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for text in changes:
        name, value = _parse(form, text)
        if values.setdefault(name, value) != value:
            raise Refusal(f"Nothing is changed. {name} is given two values.")
    return values


def _parse(form: forms.BaseForm, text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals or name not in SETTINGS:
        near = difflib.get_close_matches(name.lower(), SETTINGS, n=1) if equals else []
        hint = f"Is it {near[0]}?" if near else "“meterbook set” lists the names. Quote a value that has spaces."
        raise Refusal(f"“{text}” is not NAME=VALUE for a setting. {hint}")
    if not isinstance(form.fields[name], forms.BooleanField):
        return name, value
    try:
        return name, parse_yes_no(value)
    except ValueError as error:
        raise Refusal(f"{name}: {error}.") from None
