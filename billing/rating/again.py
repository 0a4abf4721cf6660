"""Rating posted bills again from today's records, to see or to post their correction."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any

from billing.models import Bill, BilledService
from billing.rating.carried import carried_by
from billing.rating.earlier_use import Limit
from billing.rating.gathering import Gathered, gather
from billing.rating.history import History, by_month
from billing.rating.judging import judge
from billing.rating.lengths import Drift, nearest_months
from billing.rating.loading import load_accounts
from billing.rating.measuring import split_into_pieces
from billing.rating.metering import closings
from billing.rating.periods import Period, months_billed
from billing.rating.plans import OnPlan
from billing.rating.pricing import price_piece
from billing.rating.rated import Rated, RatedPiece
from billing.rating.records import OfficeRecords, ServiceRecord
from billing.rating.remarks import Held
from billing.rating.stored import Stored, facts_of
from billing.rating.terms import set_terms
from tariffs import engine
from tariffs.engine.pricing import VOLUMES


@dataclass
class _Corrected:
    """What a service's earlier corrections change for its later bills."""

    history: History = field(default_factory=dict)
    carried: dict[date, dict[str, Decimal]] = field(default_factory=dict)
    facts: dict[int, str] = field(default_factory=dict)  # by the id of the period as billed
    usage: dict[int, str] = field(default_factory=dict)  # likewise


def rate_again(office: OfficeRecords, bills: Sequence[Bill], issue_date: date) -> list[Rated]:
    """Each bill's own services and days, as today's records would price them once the earlier ones are corrected."""
    by_number: dict[int, Rated] = {}
    corrected: dict[int, _Corrected] = defaultdict(_Corrected)  # by service
    for month in sorted({bill.month for bill in bills}):
        same_month = sorted((bill for bill in bills if bill.month == month), key=lambda bill: bill.pk)
        loaded = load_accounts(office, [bill.account_id for bill in same_month], month)
        accounts = {account.id: account for account in loaded}
        as_billed = _as_billed(same_month)
        for bill in same_month:
            issued = max(issue_date, bill.issue_date)
            rated = Rated(accounts[bill.account_id], month, issued, due_date=issued, replaces=bill)
            for service in rated.account.services:
                if was := as_billed.get((bill.pk, service.id)):
                    _rate_service_again(office, rated, service, was, corrected[service.id])
            set_terms(office, rated)
            by_number[bill.pk] = rated
    return [by_number[bill.pk] for bill in bills]


def _as_billed(bills: list[Bill]) -> dict[tuple[int, int], list[BilledService]]:
    """By invoice number and service."""
    found = defaultdict(list)
    for billed in BilledService.objects.filter(bill__in=bills).defer("working"):
        found[billed.bill_id, billed.service_id].append(billed)
    return found


def _rate_service_again(
    office: OfficeRecords, rated: Rated, service: ServiceRecord, was: list[BilledService], corrected: _Corrected
) -> None:
    """Adds to `corrected`. Of the checks on a first bill, only those for absurd use are made again."""
    service.history |= corrected.history
    service.billed_facts |= corrected.facts
    service.carried = corrected.carried
    service.billed = [one._replace(usage=corrected.usage.get(one.id, one.usage)) for one in service.billed]
    stored = json.loads(facts_of(was[-1]))
    period = _period_again(service, was, stored)
    if period.days <= 0:
        return
    limit = Limit(stored.get("months_back", office.utility.back_billing_months), stored.get("months_forgone", 0))
    pieces: list[RatedPiece] = []
    try:
        for piece in split_into_pieces(office, service, period):
            gathered = gather(
                office, account=rated.account, service=service, piece=piece, month=rated.month, limit=limit
            )
            pieces.append(price_piece(office, gathered))
            if _measures_otherwise(gathered, pieces[-1].priced, was):
                list(judge(office, gathered, pieces[-1].priced, gathered.earlier))  # for its holds
    except Held as held:
        rated.holds += held.remarks
        return
    if service.plans:
        pieces[-1].deferred = OnPlan(service, pieces, office.catalog).deferred_again(was)
    rated.pieces += pieces
    corrected.carried[period.end] = carried_by(pieces[-1].priced.working)
    if len(pieces) == len(was):
        for billed, again in zip(was, pieces, strict=True):
            corrected.facts[billed.pk], corrected.usage[billed.pk] = again.facts_json, f"{again.priced.usage:f}"
    if len(pieces) == 1 and rated.month in service.history:
        corrected.history |= _remembered(service.history, rated.month, was[0], pieces[0].priced)
        corrected.history |= gathered.trued_history


def _measures_otherwise(gathered: Gathered, priced: engine.Priced, was: list[BilledService]) -> bool:
    """Use that has been billed once is not doubted because a price has changed."""
    closes_as_billed = any(billed.closings == closings(gathered.uses) for billed in was)
    if not closes_as_billed or priced.usage > sum(billed.usage for billed in was):
        return True
    if not gathered.figures:
        return False
    then, now = Stored.of(was[-1], gathered.posted.catalog).parts[-1].attributes, priced.parts[-1].attributes
    return any(str(then.get(name)) != str(now.get(name)) for name in gathered.figures)


def _period_again(service: ServiceRecord, was: list[BilledService], stored: dict[str, Any]) -> Period:
    last = was[-1]
    start, end = was[0].start, last.end
    if service.end and service.end < end:  # it was billed in advance
        return Period(start, service.end, nearest_months((service.end - start).days))
    drift = Drift(last.drift_over or 0, last.drift_under or 0)
    period = Period(start, end, months_billed(start, end, last.months), drift)
    return period.billed_in(date.fromisoformat(stored["billing_month"])) if "billing_month" in stored else period


def _remembered(history: History, month: date, was: BilledService, now: engine.Priced) -> History:
    """What later months would look back on. Usage that has not changed may since have been trued up, so it stays."""
    kept = VOLUMES if was.usage == now.usage else ()
    return {
        each: history.get(each, {}) | {name: value for name, value in figures.items() if name not in kept}
        for each, figures in by_month(month, now.working).items()
    }
