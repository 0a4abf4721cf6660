"""Rating an account: the steps, in order. Drafts, posting, previews and final bills all come through here."""

from collections.abc import Collection
from datetime import date

from billing.rating.checks import check_piece
from billing.rating.gathering import gather
from billing.rating.loading import load_accounts
from billing.rating.measuring import Measure, measure_in_month, split_into_pieces
from billing.rating.periods import Period, find_calendar_period, find_period_ahead, find_read_period
from billing.rating.plans import OnPlan
from billing.rating.pricing import price_piece
from billing.rating.rated import Rated
from billing.rating.records import AccountRecord, OfficeRecords, ServiceRecord
from billing.rating.remarks import Held, NotDue, Remark
from billing.rating.terms import is_in_advance, set_terms


def rate_accounts(office: OfficeRecords, account_ids: Collection[int], month: date, issue_date: date) -> list[Rated]:
    """Nothing is written. An account that cannot be priced comes back with its reasons."""
    accounts = load_accounts(office, account_ids, month)
    return [rate_account(office, account, month, issue_date) for account in accounts]


def rate_account(office: OfficeRecords, account: AccountRecord, month: date, issue_date: date) -> Rated:
    rated = Rated(account, month, issue_date, due_date=issue_date)
    rhythm = office.rhythm_of(account)
    # A flat fee has no read, so it closes with the first metered service, unless that one is closing for good.
    read_period = None
    waiting_since: set[date] = set()  # where the last bills ended, of the metered services that are not due
    for service, measure in _metered_first(office, account, month):
        billed_to = service.billed[-1].end if service.billed else None
        try:
            if measure.metered:
                period = find_read_period(service, month, rhythm, issue_date)
            elif measure.daily:
                period = find_calendar_period(service, month, rhythm, follow=None)
            elif is_in_advance(office.utility, measure.book):
                period = find_period_ahead(service, month, rhythm)
            elif billed_to in waiting_since and not (read_period or service.end):
                continue
            else:
                period = find_calendar_period(service, month, rhythm, follow=read_period)
            if period is None:
                continue
            if read_period is None and measure.metered and period.end != service.end:
                read_period = period
            rate_service(office, rated, service, period)
        except Held as held:
            rated.hold(held.remarks)
        except NotDue as reason:
            rated.not_due.append(Remark("not_due", str(reason), service.id))
            if reason.flag:
                rated.flag(reason.flag)
            if measure.metered and billed_to:
                waiting_since.add(billed_to)
    rated.pieces.sort(key=lambda piece: piece.record.id)
    set_terms(office, rated)
    return rated


def rate_service(office: OfficeRecords, rated: Rated, service: ServiceRecord, period: Period) -> None:
    """Add one service's period to the bill, or raise Held."""
    pieces = []
    for piece in split_into_pieces(office, service, period):
        gathered = gather(office, account=rated.account, service=service, piece=piece, month=rated.month)
        result = price_piece(office, gathered)
        for flag in check_piece(office, gathered, result.priced, today=rated.issue_date):
            rated.flag(flag)  # one at a time, so that those found before a hold are shown with it
        pieces.append(result)
    if service.plans:
        pieces[-1].deferred = OnPlan(service, pieces, office.catalog).deferred()
    rated.pieces += pieces


def _metered_first(office: OfficeRecords, account: AccountRecord, month: date) -> list[tuple[ServiceRecord, Measure]]:
    metered, others = [], []
    for service in account.services:
        measure = measure_in_month(office, service, month)
        if measure.metered:
            metered.append((service, measure))
        else:
            others.append((service, measure))
    return metered + others
