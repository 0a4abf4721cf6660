"""Form fields that accept what the file reader accepts, in the admin's style."""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from datetime import date
from decimal import Decimal
from typing import Any

from django import forms
from django.core.files.uploadedfile import UploadedFile
from unfold import widgets

from office.numbers import percent_text
from office.sheets import cells
from office.sheets.text import MEBIBYTE

MOST_ATTACHMENT_BYTES = 25 * MEBIBYTE
STALE = (
    "Someone else changed this while you had it open. Nothing was saved. Reload the page and make your change again."
)


def fingerprint(values: object) -> str:
    return hashlib.sha256(repr(values).encode()).hexdigest()[:20]


class ParsedField(forms.Field):
    widget = widgets.UnfoldAdminTextInputWidget
    parse: Callable[[str], Any]
    hints: dict[str, str] = {"inputmode": "decimal"}

    def widget_attrs(self, widget: forms.Widget) -> dict[str, Any]:
        return {"autocomplete": "off", **self.hints}

    def to_python(self, value: Any) -> Any:
        text = "" if value is None else str(value).strip()
        try:
            return self.parse(text) if text else None
        except ValueError as error:
            raise forms.ValidationError(f"{error}.") from None

    def prepare_value(self, value: Any) -> Any:
        return f"{value:f}" if isinstance(value, Decimal) else value


class NumberField(ParsedField):
    parse = staticmethod(cells.parse_number)


class QuantityField(ParsedField):
    parse = staticmethod(cells.parse_quantity)


class MoneyField(ParsedField):
    parse = staticmethod(cells.parse_money)


class RateField(ParsedField):
    parse = staticmethod(cells.parse_rate)
    hints = {"placeholder": "8.25%"}

    def prepare_value(self, value: Any) -> Any:
        return percent_text(value) if isinstance(value, Decimal) else value


class SizeField(ParsedField):
    parse = staticmethod(cells.parse_size)
    hints = {"placeholder": "5/8"}


class PressureField(ParsedField):
    parse = staticmethod(cells.parse_pressure)
    hints = {"placeholder": "4 oz"}

    def prepare_value(self, value: Any) -> Any:
        return f"{value:f} oz" if isinstance(value, Decimal) else value


class MonthField(ParsedField):
    parse = staticmethod(cells.parse_month)
    hints = {"placeholder": "2026-09"}

    def prepare_value(self, value: Any) -> Any:
        return f"{value:%Y-%m}" if isinstance(value, date) else value


class DateWidget(widgets.UnfoldAdminTextInputWidget):
    input_type = "date"


class DateField(ParsedField):
    widget = DateWidget
    parse = staticmethod(cells.parse_date)
    hints = {}


class TextField(forms.CharField):
    def __init__(self, *, rows: int = 3, max_length: int = 4000, **options: Any) -> None:
        super().__init__(widget=widgets.UnfoldAdminTextareaWidget({"rows": rows}), max_length=max_length, **options)


class AttachmentField(forms.FileField):
    def validate(self, value: UploadedFile | None) -> None:
        super().validate(value)
        if value and (value.size or 0) > MOST_ATTACHMENT_BYTES:
            raise forms.ValidationError(f"An attachment may be at most {MOST_ATTACHMENT_BYTES // MEBIBYTE} MiB.")


_STYLED: dict[type, Any] = {
    forms.TextInput: widgets.UnfoldAdminTextInputWidget,
    forms.EmailInput: widgets.UnfoldAdminEmailInputWidget,
    forms.NumberInput: widgets.UnfoldAdminIntegerFieldWidget,
    forms.CheckboxInput: widgets.UnfoldBooleanWidget,
    forms.Select: widgets.UnfoldAdminSelectWidget,
}


class Form(forms.Form):
    """A form for `office.pages`. `headings` starts a titled group of fields at each name that it lists."""

    headings: dict[str, str] = {}

    def offer(self, name: str, choices: Iterable[tuple[str, str]]) -> None:
        field = self.fields[name]
        assert isinstance(field, forms.ChoiceField)
        field.choices = list(choices)

    def guard(self, *shown: object) -> None:
        """Refuse this form if what it was filled from has changed by the time it comes back."""
        now = fingerprint(shown)

        def unchanged(seen: str) -> None:
            if seen != now:
                raise forms.ValidationError(STALE)

        self.fields["seen"] = forms.CharField(widget=forms.HiddenInput, initial=now, validators=[unchanged])

    def groups(self) -> Iterator[tuple[str, list[forms.BoundField]]]:
        title = ""
        group: list[forms.BoundField] = []
        for field in self.visible_fields():
            widget = field.field.widget
            if styled := _STYLED.get(type(widget)):
                field.field.widget = styled(attrs=widget.attrs)
                if hasattr(widget, "choices"):
                    field.field.widget.choices = widget.choices
            if field.name in self.headings:
                if group:
                    yield title, group
                title, group = self.headings[field.name], []
            group.append(field)
        if group:
            yield title, group


class ReasonForm(Form):
    reason = TextField(label="Reason", help_text="Kept in the audit trail.")


class GridWidget(forms.Widget):
    """Rows of plain inputs, for a list whose items have the same few fields."""

    template_name = "widgets/grid.html"

    def __init__(self, columns: dict[str, str], choices: dict[str, list[str]] | None = None) -> None:
        super().__init__()
        self.columns, self.options = columns, choices or {}

    def get_context(self, name: str, value: Any, attrs: dict[str, Any] | None) -> dict[str, Any]:
        filled: list[dict[str, str]] = [*(value or []), {}]
        rows = [
            [(f"{name}.{key}", title, row.get(key, ""), self.options.get(key)) for key, title in self.columns.items()]
            for row in filled
        ]
        return {"titles": self.columns.values(), "rows": rows}

    def value_from_datadict(self, data: Any, files: Any, name: str) -> list[dict[str, str]]:
        columns = [data.getlist(f"{name}.{key}") for key in self.columns]
        rows = (zip(self.columns, map(str.strip, row), strict=True) for row in zip(*columns, strict=False))
        return [filled for row in rows if (filled := {key: text for key, text in row if text})]


class GridField(forms.Field):
    def __init__(self, columns: dict[str, str], choices: dict[str, list[str]] | None = None, **options: Any) -> None:
        super().__init__(widget=GridWidget(columns, choices), required=False, **options)
