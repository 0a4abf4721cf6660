"""Decision letters that are still to be sent."""

from datetime import date
from typing import Any

from django.http import HttpResponseBase

from customers import appeals, letters
from customers.models import DecisionLetter
from meterbook.desk.approvals.proposals import ASK
from office.audit import name_of
from office.calendar import today
from office.forms import DateField, Form
from office.pages import Badge, Button, Facts, Link, Request, Table, form_page, get, go, link_to, page
from office.pages.views import bound
from office.wording import counted, date_text
from tariffs.store import Catalog

URGENT_DAYS = 10


def _time_to_appeal(letter: DecisionLetter, day: date, catalog: Catalog) -> Badge | str:
    if letter.appeal:
        return "No further appeal"
    if (last_day := appeals.last_day_to_appeal(letter.request, catalog)) is None:
        return "No appeal"
    left = (last_day - day).days
    if left < 0:
        return Badge(f"Ran out on {date_text(last_day)}", "bad")
    if left == 0:
        return Badge("Today is the last day", "bad")
    return Badge(f"{counted(left, 'day')} left", "bad" if left <= URGENT_DAYS else "warn")


def _printing(letter: DecisionLetter, text: str) -> Link:
    if letter.appeal:
        return Link(text, "appeal_letter", (letter.appeal.pk,))
    return Link(text, "request_letter", (letter.request_id,))


def unsent_table(day: date, catalog: Catalog) -> Table | None:
    rows = [
        [
            link_to(letter.appeal or letter.request),
            letter.request.service.account,
            letter.dated,
            _time_to_appeal(letter, day, catalog),
            _printing(letter, "Print"),
            Button("Mark as sent", "letter_sent", (letter.pk,)),
        ]
        for letter in letters.unsent()
    ]
    if not rows:
        return None
    columns = ["Decision on", "Account", "Decided", "Time to appeal", "", ""]
    note = "The customer's time to appeal runs from the decision, not from the day that the letter is sent."
    return Table(f"Decision letters not yet sent: {len(rows):,}", columns, rows, note=note, most=20)


def sending(letter: DecisionLetter | None) -> str | None:
    if letter is None:
        return None
    return f"Sent on {date_text(letter.sent_on)} by {name_of(letter.sent_by)}" if letter.sent_on else "Not yet sent"


def sent_button(letter: DecisionLetter | None) -> Button | None:
    return Button("Mark as sent", "letter_sent", (letter.pk,)) if letter and not letter.sent_on else None


class SentForm(Form):
    sent_on = DateField(label="Mailed or handed over on")


@page("requests/letters/<int:pk>/sent/", "letter_sent", ASK)
def letter_sent(request: Request, pk: int) -> HttpResponseBase:
    letter, day = get(DecisionLetter, pk), today()

    def mark(cleaned: dict[str, Any]) -> HttpResponseBase:
        letters.mark_sent(letter, cleaned["sent_on"], request.user, day)
        return go(request, "index", say=f"{letter} is marked as sent.")

    pairs = [
        ("To", list(letter.request.service.account.mail_to())),
        ("Decided", letter.dated),
        ("Time to appeal", _time_to_appeal(letter, day, Catalog())),
        ("Letter", [sending(letter), _printing(letter, "Print it")]),
    ]
    form = SentForm(*bound(request), initial={"sent_on": day})
    up = link_to(letter.appeal or letter.request)
    return form_page(request, str(letter), form, "Mark as sent", mark, above=[Facts("", pairs)], up=up)
