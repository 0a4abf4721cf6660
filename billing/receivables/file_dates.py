"""How far ahead a file may date money."""

from datetime import date

from billing.models import Bill
from office.calendar import today
from office.months import add_months
from office.sheets import cells
from office.sheets.reader import BadCell, Row
from office.wording import date_text


def a_year_ahead() -> date:
    latest = Bill.objects.order_by("-pk").values_list("issue_date", flat=True).first()
    return add_months(max(today(), latest or date.min), 12)


def date_up_to(last: date, row: Row) -> date:
    if (day := row.need("date", cells.parse_date)) > last:
        raise BadCell("date", f"{date_text(day)} is more than a year ahead")
    return day
