"""A bill's terms of payment. What its tariffs leave out, the office's settings decide."""

from calendar import monthrange
from datetime import date, timedelta

from billing.rating.rated import Rated, RatedPiece
from billing.rating.records import OfficeRecords
from billing.receivables.due.terms import LateTerms, Refund, Share
from customers.models import Account
from office.calendar import next_workday
from office.fields import to_cents
from office.models import Utility
from office.months import add_months, month_of
from tariffs import engine
from tariffs.engine.spec import RateBook
from tariffs.engine.spec_rules import Terms
from tariffs.store import Catalog

_LEFT_TO_THE_OFFICE = Terms.model_construct()


def _terms_of(book: RateBook) -> Terms:
    return book.version.terms or _LEFT_TO_THE_OFFICE


def _terms_on(piece: RatedPiece) -> Terms:
    return _terms_of(piece.priced.parts[-1].book)


def is_in_advance(utility: Utility, book: RateBook | None) -> bool:
    own = _terms_of(book).in_advance if book else False
    return utility.in_advance if own is None else own


def late_share(utility: Utility, service_id: int, priced: engine.Priced) -> Share:
    monthly = _terms_of(priced.parts[-1].book).late_monthly
    return Share(
        service_id=service_id,
        charges=to_cents(priced.late_base),
        total=to_cents(priced.total),
        at_rate=0 if priced.late_formula else to_cents(priced.late_charge),
        formula=priced.late_formula,
        monthly=monthly.text if monthly else utility.late_monthly,
    )


def set_terms(office: OfficeRecords, rated: Rated) -> None:
    """One bill has one due date and one period of grace: the longest that its tariffs, or the account, allow."""
    utility, issued = office.utility, rated.issue_date
    due, grace, sections = issued + timedelta(rated.account.due_days or 0), 0, []
    for terms in map(_terms_on, rated.pieces):
        due = max(due, _due(utility, terms, issued))
        grace = max(grace, utility.grace_days if terms.grace_days is None else terms.grace_days)
        if terms.section and terms.section not in sections:
            sections.append(terms.section)
    rated.due_date = next_workday(due, office.holidays)
    last_day = next_workday(rated.due_date + timedelta(grace), office.holidays)
    rated.late_terms = LateTerms(
        shares=tuple(piece.late_share for piece in rated.pieces),
        grace_days=(last_day - rated.due_date).days,
        section=", ".join(sections),
        refunds=tuple(refund for piece in rated.pieces for refund in _refunds(piece)),
        days_end=max((piece.period.end for piece in rated.pieces), default=issued),
    )


def _refunds(piece: RatedPiece) -> list[Refund]:
    """Under a plan, a true-up comes off what is put off, and not off what the estimated bill asked."""
    return [refund._replace(asked=0) for refund in piece.refunds] if piece.deferred else piece.refunds


def office_due_date(utility: Utility, issued: date, holidays: set[date]) -> date:
    """For a statement, which is under no tariff."""
    return next_workday(_due(utility, _LEFT_TO_THE_OFFICE, issued), holidays)


def _due(utility: Utility, terms: Terms, issued: date) -> date:
    if terms.due_days is not None:
        return issued + timedelta(terms.due_days)
    if day_of_month := terms.due_day or utility.due_day:
        this_month = _day_in(month_of(issued), day_of_month)
        return this_month if this_month > issued else _day_in(add_months(month_of(issued), 1), day_of_month)
    return issued + timedelta(utility.due_days)


def _day_in(month: date, day: int) -> date:
    """The 31st means the last day of a shorter month."""
    return month.replace(day=min(day, monthrange(month.year, month.month)[1]))


def usual_days(account: Account) -> int:
    """The fewest days to pay that its bills are sure to give. With a due day of the month, that is none."""
    utility, catalog, days = Utility.current(), Catalog(), [0]
    for pk in account.services.filter(end_date=None, tariff__in=catalog.tariffs).values_list("tariff", flat=True):
        terms = catalog[pk].timeline[-1].terms or _LEFT_TO_THE_OFFICE
        if terms.due_days is not None:
            days.append(terms.due_days)
        elif not (terms.due_day or utility.due_day):
            days.append(utility.due_days)
    return max(days)
