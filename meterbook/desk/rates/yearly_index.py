"""The yearly index: what is due, making its version, and the index values."""

from datetime import date
from typing import Any

from django.contrib import admin
from django.http import Http404, HttpResponseBase

from meterbook.desk.rates.tariffs.drafting import ADOPT, DRAFT
from meterbook.desk.rates.tariffs.reading import VIEW
from office import audit
from office.admin_base import RecordAdmin, column
from office.calendar import today
from office.forms import Form, ReasonForm
from office.pages import Badge, Button, Link, Request, Table, Text, form_page, get, go, page, show
from office.pages.views import bound
from office.wording import date_text
from tariffs import indexing
from tariffs.models import IndexDirection, IndexValue, Tariff


@admin.register(IndexValue)
class IndexValueAdmin(RecordAdmin):
    buttons = [Button("Import CPI", "import_cpi")]
    list_display = [
        column("Month", lambda one: f"{one.month:%B %Y}", "month"),
        "series",
        column("Value", lambda one: str(one.value)),
    ]
    list_filter = ["series"]

    def save_model(self, request: Any, obj: Any, form: Any, change: bool) -> None:
        if change and {"series", "month"} & set(form.changed_data):
            indexing.sign_if_it_sets_prices(IndexValue.objects.get(pk=obj.pk), indexing.next_adjustments())
        super().save_model(request, obj, form, change)
        indexing.sign_if_it_sets_prices(obj, indexing.next_adjustments())

    def delete_model(self, request: Any, obj: IndexValue) -> None:
        indexing.sign_if_it_sets_prices(obj, indexing.next_adjustments())
        super().delete_model(request, obj)


def _state(adjustment: indexing.Adjustment, day: date) -> Badge:
    if adjustment.warning(day):
        return Badge("Overdue", "bad")
    if not adjustment.rule.automatic:
        return Badge("If adopted")
    return (
        Badge("Waits for a person", "warn") if adjustment.is_past_the_bounds or adjustment.doubt else Badge("Automatic")
    )


@page("tariffs/indexing/", "indexing", VIEW)
def indexing_page(request: Request) -> HttpResponseBase:
    day, rows = today(), []
    for one in indexing.next_adjustments():
        at, query = (one.tariff.pk,), {"due": one.due}
        steps = [Button("Make the version", "index_draft", at, query)] if one.change is not None else []
        rows.append(
            [
                one.tariff.name,
                one.due,
                _state(one, day),
                f"{one.working} {one.caution}".strip(),
                [*steps, Button("Council directs otherwise", "index_decline", at, query)],
            ]
        )
    directions = [
        [one.tariff.name, one.due, one.reason, audit.name_of(one.user)] for one in IndexDirection.objects.all()
    ]
    blocks = [
        Table(
            "Next adjustments", ["Tariff", "Due", "Rule", "Working", ""], rows, empty="No tariff has an index clause."
        ),
        Table("Years passed over", ["Tariff", "Due", "Direction", "Recorded by"], directions),
    ]
    buttons = [
        Button("Index values", "tariffs_indexvalue_changelist"),
        Button("Import CPI", "import_cpi", primary=True),
    ]
    return show(request, "Yearly index", blocks, buttons)


def _adjustment(request: Request, pk: int) -> tuple[Tariff, date]:
    try:
        return get(Tariff, pk), date.fromisoformat(request.GET.get("due", ""))
    except ValueError:
        raise Http404 from None


@page("tariffs/<int:pk>/index/", "index_draft", DRAFT)
def draft_index(request: Request, pk: int) -> HttpResponseBase:
    tariff, due = _adjustment(request, pk)

    def draft(cleaned: dict[str, Any]) -> HttpResponseBase:
        row = indexing.draft_adjustment(tariff, due, request.user)
        return go(request, "version", row.pk, say="Check the redline, and adopt it.")

    above = [Text(f"This makes a draft of {tariff} with every price moved, to start on {date_text(due)}.")]
    above += [Text(one.working) for one in indexing.next_adjustments() if (one.tariff, one.due) == (tariff, due)]
    up = Link("Yearly index", "indexing")
    return form_page(request, f"Adjust {tariff}", Form(*bound(request)), "Make the draft", draft, above=above, up=up)


@page("tariffs/<int:pk>/index/decline/", "index_decline", ADOPT)
def decline_index(request: Request, pk: int) -> HttpResponseBase:
    tariff, due = _adjustment(request, pk)

    def decline(cleaned: dict[str, Any]) -> HttpResponseBase:
        indexing.decline_adjustment(tariff, due, cleaned["reason"], request.user)
        return go(request, "indexing", say="The direction is recorded.")

    above = [
        Text(
            f"No adjustment will be made on {date_text(due)}. Name the council's action and its date. "
            "For another figure, adopt a version from that day instead."
        )
    ]
    up = Link("Yearly index", "indexing")
    return form_page(request, f"Pass over {tariff}", ReasonForm(*bound(request)), "Record", decline, above=above, up=up)
