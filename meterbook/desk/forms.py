"""Forms and fields that pages in several folders share."""

import secrets
from typing import Any

from django import forms
from unfold.widgets import UnfoldAdminSelectWidget

from billing.models import Payment
from office.forms import DateField, Form, MonthField, TextField
from tariffs.models import Tariff


def service_field(**options: Any) -> forms.ChoiceField:
    services = Tariff.objects.order_by("service").values_list("service", flat=True).distinct()
    choices = [("", "Every service"), *((name, name.capitalize()) for name in services)]
    return forms.ChoiceField(choices=choices, required=False, widget=UnfoldAdminSelectWidget, **options)


class MonthForm(Form):
    month = MonthField(label="Billing month")


class DayForm(Form):
    date = DateField()


COUNTER_METHODS = [choice for choice in Payment.Method.choices if choice[0] != Payment.Method.BANK]


class OnceForm(Form):
    """Its token makes a double click, or a resent page, count once."""

    token = forms.CharField(widget=forms.HiddenInput, initial=secrets.token_hex, max_length=64)


class DecisionForm(Form):
    comment = TextField(required=False, rows=2, help_text="Needed unless you approve.")


class MessageField(TextField):
    """Words for a bill. Too many are refused, where a browser would cut what is pasted without a word."""

    MOST = 300

    def __init__(self, *, help_text: str = "", **options: Any) -> None:
        super().__init__(max_length=self.MOST, help_text=f"Up to {self.MOST} characters. {help_text}", **options)
        del self.widget.attrs["maxlength"]
