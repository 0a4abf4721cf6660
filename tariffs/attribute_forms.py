"""Form fields for the attributes that a tariff declares."""

from collections.abc import Iterable, Mapping
from typing import Any

from django import forms

from office.forms import DateField, ParsedField
from tariffs.engine.spec_rates import Attribute, Scalar, scalar_text

PREFIX = "attribute_"


def attribute_field(attribute: Attribute, value: object = None) -> forms.Field:
    """Cleans to the attribute's standard text, or to nothing if it is left empty."""
    default = f"If left empty: {attribute.choice_label(attribute.default)}." if attribute.default else ""
    options: dict[str, Any] = {"label": attribute.label, "required": False, "initial": value}
    options["help_text"] = f"{attribute.help} {default}".strip()
    choices = ("yes", "no") if attribute.type == "yes_no" else attribute.choices if attribute.type == "choice" else ()
    if choices:
        return forms.ChoiceField(
            choices=[("", ""), *((choice, attribute.choice_label(choice)) for choice in choices)], **options
        )
    field = DateField(**options) if attribute.type == "date" else ParsedField(**options)
    field.parse = lambda text: scalar_text(attribute.typed(text))
    if attribute.type == "pressure":
        field.widget.attrs["placeholder"] = "ounces, or 2 lb"
    return field


def attribute_fields(
    declared: Mapping[str, Attribute], names: Iterable[str], values: Mapping[str, object] | None = None
) -> dict[str, forms.Field]:
    return {PREFIX + name: attribute_field(declared[name], (values or {}).get(name)) for name in names}


def attributes_from(cleaned: Mapping[str, Any]) -> dict[str, str]:
    return {key.removeprefix(PREFIX): value for key, value in cleaned.items() if key.startswith(PREFIX) and value}


def described(declared: Mapping[str, Attribute], values: Mapping[str, Scalar]) -> list[tuple[str, str]]:
    """(label, value) for each attribute, in the tariff's order."""
    units = {"pressure": " oz", "size": " in"}
    return [
        (attribute.label, attribute.choice_label(scalar_text(values[name])) + units.get(attribute.type, ""))
        for name, attribute in declared.items()
        if name in values
    ]
