"""Swapping two crossed meters."""

from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpResponseBase, HttpResponseRedirect
from django.utils.http import urlencode

from billing.controls import terms
from customers import crossed
from customers.models import Meter
from office.calendar import today
from office.forms import DateField, Form, ReasonForm
from office.pages import Figure, Link, Notice, Request, Table, Text, get, link_to, page, show
from office.pages.blocks import Block
from office.pages.views import FormBlock, bound, submitted


class OtherMeterForm(Form):
    other = forms.CharField(label="The other meter's number", max_length=30)
    since = DateField(
        label="Crossed since", required=False, help_text="Leave empty if it is since the later of the two was set."
    )


def _place(side: crossed.Side) -> Link:
    account = side.service.account
    return link_to(side.service, f"{account.premises.address} ({account})")


def _moves_table(swap: crossed.Swap) -> Table:
    rows = [
        [
            register.row.number,
            _place(leaving),
            _place(to),
            to.day,
            Figure.quantity(register.reading.value),
            len(crossed.reads_to_move(register, to)),
        ]
        for leaving, to in swap.moves()
        for register in leaving.registers
    ]
    columns = ["Meter", "Now recorded at", "Moves to", "From", "At the reading", "Reads that move"]
    note = "No posted bill changes yet. Both accounts' bills are listed next, to be corrected."
    return Table("What will move", columns, rows, note=note)


def _size_notice(one: Meter, other: Meter) -> Notice | None:
    if (one.size, one.pressure_oz) == (other.size, other.pressure_oz):
        return None
    return Notice("The meters differ in size or pressure, so each service may need a rate request too.", "warn")


def _to_their_bills(request: Request, swap: crossed.Swap) -> HttpResponseBase:
    messages.success(request, f"Meters {swap.one.number} and {swap.other.number} are swapped.")
    accounts = urlencode({"account": [side.service.account_id for side in swap]}, doseq=True)
    return HttpResponseRedirect(f"{Link('', 'stale_bills').url}?{accounts}")


@page("meters/<int:pk>/swap/", "meter_swap", "customers.add_meter")
def swap_page(request: Request, pk: int) -> HttpResponseBase:
    meter, day = get(Meter, pk), today()
    choice = OtherMeterForm(request.GET if "other" in request.GET else None)
    blocks: list[Block | None] = []

    def plan(chosen: dict[str, Any]) -> HttpResponseBase | None:
        other = crossed.find_meter(chosen["other"])
        swap = crossed.plan_swap(meter, other, chosen["since"], day)
        form = ReasonForm(*bound(request))
        form.guard(swap)
        blocks.extend([_moves_table(swap), _size_notice(meter, other), FormBlock(form, "Swap the meters")])

        def act(cleaned: dict[str, Any]) -> HttpResponseBase:
            done = crossed.swap_meters(meter, other, chosen["since"], cleaned["reason"], request.user, day)
            for side in done:
                terms.sign_for_a_last_bill(side.service.account_id, f"{side.service} would go by another's meter.")
            return _to_their_bills(request, done)

        return submitted(form, act)

    title = f"Swap meter {crossed.number_of(meter)}, at {meter.service.account.premises.address}"
    asking = [
        Text("For two neighbors who have each been billed on the other's meter."),
        FormBlock(choice, "See what will move", "get"),
    ]
    return submitted(choice, plan) or show(request, title, [*asking, *blocks], up=link_to(meter.service))
