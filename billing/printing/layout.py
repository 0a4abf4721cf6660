"""Where each part of a bill goes on the page, in points."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import zip_longest

from billing.models import Bill, BilledService
from billing.models.bills import invoice_number
from billing.printing.press import BOLD, NAVY, PLAIN, SCAN, SOFT, WHITE, Press, width_of, wrap
from billing.printing.scanline import scan_line
from billing.printing.wording import Row, charge_rows, short_date, usage_lines
from billing.rating.stored import Stored
from office.numbers import ZERO, money_text, quantity_text
from office.wording import date_text
from tariffs.engine import Line
from tariffs.engine.statements import daily_statement

LEFT, RIGHT = 36, 576
PALE, BAR = "#e3eef5", "#9cc3dc"
# The name and address stay inside the window of a #10 envelope however the folded page shifts.
WINDOW_LEFT, WINDOW_TOP, WINDOW_WIDTH, WINDOW_HEIGHT = 68, 160, 246, 62
# The first page has the summary above the services, and the stub below.
FIRST_PAGE, LATER_PAGE = (252, 618), (78, 750)
ROWS = (11.0, 10.0, 9.0, 8.2)  # closer and closer, until the bill fits one page
BAND, GAP, CHART_HEIGHT = 15, 6, 50
LABEL_WIDTH, QUANTITY_AT, PRICE_AT, AMOUNT_AT, SECTION_AT, SECTION_WIDTH, CHART_AT = 178, 282, 336, 384, 391, 76, 470
MONTH_LETTERS = "JFMAMJJASOND"


@dataclass
class Section:
    """One service."""

    title: str
    period: str
    total: str
    rows: list[Row | str]  # a text is a line about usage
    chart: Sequence[Decimal | None]
    month: date
    unit: str

    @classmethod
    def of(cls, billed: BilledService, stored: Stored, lines: Sequence[Line]) -> "Section":
        book, start, end = stored.parts[-1].book, billed.start, billed.end
        rows: list[Row | str] = [*usage_lines(stored, billed.usage)]
        for row in charge_rows(stored, lines, billed.deferred):
            labels = wrap(row.label, 8, LABEL_WIDTH - 8 * row.indented) if row.amount else [row.label]
            first, *more = zip_longest(labels, wrap(row.section, 7, SECTION_WIDTH), fillvalue="")
            rows.append(row._replace(label=first[0], section=first[1]))
            rows += [Row(label, amount=" ", section=section, indented=True) for label, section in more]
        title = f"{stored.tariff.service.capitalize()} · {book.code} · {book.schedule.name}"
        period = f"{short_date(start)} to {date_text(end)} ({(end - start).days} days)"
        chart = stored.chart if any(value and value > 0 for value in stored.chart) else ()
        return cls(
            title, period, money_text(billed.charges + billed.tax), rows, chart, billed.month, stored.tariff.unit
        )

    def height(self, row: float) -> float:
        return BAND + GAP + max(len(self.rows) * row, CHART_HEIGHT * bool(self.chart))

    def draw(self, press: Press, top: float, row_height: float) -> None:
        press.boxes(PALE, (LEFT, top, RIGHT - LEFT, 13))
        press.text(LEFT + 4, top + 9.5, self.title, 8.5, BOLD, within=310)
        press.text(RIGHT - 74, top + 9.5, self.period, 8.5, right=True)
        press.text(RIGHT - 4, top + 9.5, self.total, 8.5, BOLD, right=True, within=66)
        size = min(8.0, row_height - 1.2)
        for number, row in enumerate(self.rows, 1):
            y = top + BAND - 2.5 + number * row_height
            if isinstance(row, str):
                press.text(LEFT + 4, y, row, size, PLAIN, SOFT, within=CHART_AT - LEFT - 10)
            elif not row.amount:
                press.text(LEFT + 4, y, row.label, size - 0.5, BOLD, SOFT, within=CHART_AT - LEFT - 10)
            else:
                press.text(LEFT + 4 + 8 * row.indented, y, row.label, size, within=LABEL_WIDTH)
                press.text(QUANTITY_AT, y, row.quantity, size, right=True, within=QUANTITY_AT - LEFT - LABEL_WIDTH + 14)
                press.text(PRICE_AT, y, row.price, size, right=True, within=PRICE_AT - QUANTITY_AT - 4)
                press.text(AMOUNT_AT, y, row.amount.strip(), size, right=True, within=AMOUNT_AT - PRICE_AT - 3)
                press.text(SECTION_AT, y, row.section, 7, PLAIN, SOFT, within=SECTION_WIDTH)
        if self.chart:
            self._draw_chart(press, top + BAND)

    def _draw_chart(self, press: Press, top: float) -> None:
        tallest = max(value for value in self.chart if value is not None)
        press.text(
            CHART_AT, top + 7, f"13 months; peak {quantity_text(tallest, 0)} {self.unit}", 6, PLAIN, SOFT, within=104
        )
        heights = [0 if value is None else max(0.6, round(float(value / tallest) * 30, 1)) for value in self.chart]
        bars = [(CHART_AT + 8 * place, top + 41 - height, 6.0, height) for place, height in enumerate(heights)]
        press.boxes(BAR, *(bar for bar in bars[:-1] if bar[3]))
        press.boxes(NAVY, bars[-1])
        for place in range(len(bars)):
            letter = MONTH_LETTERS[(self.month.month - len(bars) + place) % 12]
            press.text(CHART_AT + 8 * place + 1, top + 48, letter, 5.5, PLAIN, SOFT)


def paginate(sections: list[Section]) -> tuple[float, list[list[tuple[float, Section]]]]:
    """The height of a row, and each page's sections with their tops."""
    top, bottom = FIRST_PAGE
    row = next((row for row in ROWS if sum(one.height(row) for one in sections) <= bottom - top + GAP), ROWS[0])
    pages: list[list[tuple[float, Section]]] = [[]]
    at, waiting = float(top), list(sections)
    while waiting:
        section = waiting.pop(0)
        if at + section.height(row) > bottom + GAP:
            if pages[-1]:
                waiting.insert(0, section)
                pages.append([])
                at, bottom = LATER_PAGE
                continue
            room = int((bottom - at - BAND) // row)
            waiting.insert(
                0, Section(f"{section.title}, continued", "", "", section.rows[room:], (), section.month, section.unit)
            )
            section.rows = section.rows[:room]
        pages[-1].append((at, section))
        at += section.height(row)
    return row, pages


def statement_pages(stored: Stored) -> Iterator[tuple[str, list[str], list[list[str]]]]:
    """(title, headings, rows) for each page of a schedule's day-by-day statement."""
    if "days" not in stored.data:
        return
    facts = stored.facts
    headings, figures = daily_statement(stored.parts[-1], facts)
    if figures:
        days = [f"{date_text(day.date)}{' *' * day.supply_short}" for day in facts.days]
        totals = [sum(column, ZERO) for column in zip(*figures, strict=True)]
        rows = [
            [day, *(f"{figure:,.2f}" for figure in row)]
            for day, row in zip([*days, "Total"], [*figures, totals], strict=True)
        ]
        title = f"Daily statement, {stored.parts[-1].book.code}, in {stored.tariff.unit} (* system supply short)"
        yield from ((title, headings, rows[first : first + 50]) for first in range(0, len(rows), 50))


def _draw_statement(press: Press, title: str, headings: list[str], rows: list[list[str]]) -> None:
    press.boxes(PALE, (LEFT, 66, RIGHT - LEFT, 13))
    press.text(LEFT + 4, 75.5, title, 8.5, BOLD)
    width = (RIGHT - LEFT - 74) / len(headings)
    for number, row in enumerate([["Day", *headings], *rows]):
        y, font = 100 + 12.5 * number, BOLD if row[0] in ("Day", "Total") else PLAIN
        press.boxes("#f4f7fa", *[(LEFT, y - 9, RIGHT - LEFT, 12.5)] * (number % 2))
        press.text(LEFT + 4, y, row[0], 8, font)
        for place, text in enumerate(row[1:], 1):
            for above, piece in enumerate(
                reversed([text] if number else wrap(text, 8, max(width - 12, width_of(text, 8) * 0.7)))
            ):
                press.text(LEFT + 70 + place * width, y - 9 * above, piece, 8, font, right=True, within=width - 4)


def _title(bill: Bill) -> str:
    if hasattr(bill, "cancellation"):
        return "CANCELLED: do not pay"
    if bill.replaces_id:
        return f"Corrected bill, replacing {invoice_number(bill.replaces_id)}"
    return f"{'Final' if bill.final else 'Utility'} bill, {bill.month:%B %Y}"


def _pairs(
    press: Press, top: float, step: float, size: float, pairs: Sequence[tuple[str, str]], font: str = PLAIN
) -> None:
    for number, (label, value) in enumerate(pairs):
        press.text(356, top + number * step, label, size)
        press.text(RIGHT - 4, top + number * step, value, size, font, right=True, within=212 - width_of(label, size))


def _draw_address(press: Press, mail_to: str) -> None:
    for size in (10.0, 9.0, 8.0, 7.0, 6.0):
        lines = [piece for line in mail_to.splitlines() for piece in wrap(line, size, WINDOW_WIDTH)]
        if len(lines) * size * 1.18 <= WINDOW_HEIGHT:
            break
    for number, line in enumerate(lines, 1):
        press.text(WINDOW_LEFT, WINDOW_TOP + number * size * 1.18, line, size, within=WINDOW_WIDTH)


def _draw_summary_and_stub(press: Press, bill: Bill) -> None:
    account, due = ("Account number", bill.account_number), money_text(bill.amount_due)
    sums = [("Previous balance", bill.previous_balance), ("Payments received", bill.payments)]
    sums += [("Other charges and credits", bill.other_activity)] * bool(bill.other_activity)
    sums += [("Current charges, including tax", bill.charges)]
    sums += [("Payment plan difference", -bill.deferred)] * bool(bill.deferred)
    terms = [("Nothing to pay", "The credit stays on your account" * bool(bill.amount_due))]
    if bill.amount_due > 0:
        terms = [
            ("Due date", date_text(bill.due_date)),
            ("Amount after the due date", money_text(bill.amount_due + bill.late_charge_to_come)),
        ]

    _draw_address(press, bill.mail_to)
    press.text(356, 48, _title(bill), 11, BOLD, NAVY)
    _pairs(
        press,
        64,
        11,
        8.5,
        [
            account,
            ("Invoice", str(bill)),
            ("Bill date", date_text(bill.issue_date)),
            ("Service address", bill.service_address),
        ],
    )
    press.boxes(BAR, (356, 106, 216, 0.6))
    _pairs(press, 121, 12, 9, [(label, money_text(amount)) for label, amount in sums])
    banner = 118 + 12 * len(sums)
    press.boxes(NAVY, (352, banner, 224, 22))
    press.text(356, banner + 15.3, "Amount due", 12, BOLD, WHITE)
    press.text(RIGHT - 4, banner + 15.3, due, 12, BOLD, WHITE, right=True)
    _pairs(press, banner + 35, 12, 9, terms, BOLD)

    press.text(LEFT, 730, bill.mail_to.splitlines()[0], 9, BOLD, within=300)
    _pairs(press, 680, 13, 9, [account, ("Amount due", due), *terms, ("Amount enclosed", "$ ______________")], BOLD)
    press.text(RIGHT - 4, 760, scan_line(bill.account_number, bill.pk, bill.amount_due), 11, SCAN, right=True)


def draw_bill(
    press: Press, bill: Bill, stationery: bytes, services: Sequence[tuple[BilledService, Stored, Sequence[Line]]]
) -> None:
    row, pages = paginate([Section.of(*service) for service in services])
    statements = [page for _, stored, _ in services for page in statement_pages(stored)]
    count = len(pages) + len(statements)
    for number in range(1, count + 1):
        press.new_page(stationery if number == 1 else None)
        if number == 1:
            _draw_summary_and_stub(press, bill)
        else:
            press.text(LEFT, 50, f"Account {bill.account_number} · Invoice {bill}", 9, BOLD, NAVY)
        heads = (FIRST_PAGE if number == 1 else LATER_PAGE)[0] - 3
        press.text(
            RIGHT - 4,
            heads if number == 1 else 50,
            f"Page {number} of {count}" * (count > 1),
            7,
            PLAIN,
            SOFT,
            right=True,
        )
        if number > len(pages):
            _draw_statement(press, *statements[number - len(pages) - 1])
            continue
        for x, heading in ((QUANTITY_AT, "Quantity"), (PRICE_AT, "Price"), (AMOUNT_AT, "Amount")):
            press.text(x, heads, heading, 7, PLAIN, SOFT, right=True)
        press.text(SECTION_AT, heads, "Ordinance", 7, PLAIN, SOFT)
        for top, section in pages[number - 1]:
            section.draw(press, top, row)
