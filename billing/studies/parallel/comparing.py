"""Setting each of the old system's bills beside ours."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from itertools import combinations
from typing import NamedTuple

from django.db.models import Sum

from billing.models import Entry, ParallelRun
from billing.rating.rated import Rated
from billing.rating.records import OfficeRecords
from billing.studies.parallel import headings as h
from billing.studies.parallel.cases import REST, TAX, Amounts, Case, Cause, Change, Split
from billing.studies.parallel.doubts import doubts_about
from billing.studies.parallel.explaining import NO_CAUSE, Explainer
from billing.studies.parallel.finding import AccountFinder
from billing.studies.parallel.groups import group_causes
from billing.studies.parallel.layout import find_layout
from billing.studies.parallel.rating import Ours, rate_month
from billing.studies.parallel.register import OldBill, Register, read_register
from billing.studies.parallel.shared import shared_changes
from billing.studies.parallel.usage import MAY_DIFFER, find_scales
from office.database import chunks
from office.numbers import NO_MONEY, money_text
from office.pages import Link
from tariffs.models import Tariff

AT_ONCE = 1000
AGREES, DIFFERS, HELD, ONLY_THERE, ONLY_HERE, UNREAD = (
    "Agrees",
    "Differs",
    "Held here",
    "Only in the old system",
    "Only here",
    "Cannot be read",
)


@dataclass
class Outcome:
    number: str
    name: str
    account_id: int | None
    status: str
    old: Decimal | None  # the month's charges, with tax
    ours: Decimal | None
    causes: list[Cause] = field(default_factory=list)
    case: Case | None = None

    @property
    def difference(self) -> Decimal:
        return (self.ours or NO_MONEY) - (self.old or NO_MONEY)


@dataclass
class Comparison:
    month: date
    register: Register
    outcomes: list[Outcome] = field(default_factory=list)
    left_out: dict[str, Decimal] = field(default_factory=dict)  # of the old totals, by what it is
    borrowed: int = 0  # accounts priced on the register's reads
    in_balances: int = 0  # accounts whose opening balance is this very bill, which is not yet posted here
    doubts: list[str] = field(default_factory=list)  # signs that the register is misread
    has_tax_added: bool = False  # to old amounts that are before tax

    def having(self, *statuses: str) -> list[Outcome]:
        return [outcome for outcome in self.outcomes if outcome.status in statuses]


def service_kinds() -> list[str]:
    return sorted(set(Tariff.objects.values_list("service", flat=True)))


def register_of(run: ParallelRun, accounts: AccountFinder) -> Register:
    """It has no bills if its layout has a fault."""
    layout = find_layout(run.sheets, run.choices, service_kinds(), accounts)
    return Register(layout) if layout.fault else read_register(run.sheets, layout, accounts)


def compare(run: ParallelRun, most_searched: int | None = None) -> Comparison:
    """Writes nothing. Past `most_searched` accounts, only the causes that many share are tried."""
    accounts = AccountFinder()
    register = register_of(run, accounts)
    comparison = Comparison(run.month, register)
    if register.layout.fault:
        return comparison
    office = OfficeRecords()
    old = {bill.account_id: bill for bill in register.bills if bill.account_id}
    ours = {
        one.rated.account.id: one
        for some in chunks(accounts.ids, AT_ONCE)
        for one in rate_month(office, list(some), run.month, old)
    }
    pairs = [(bill, ours[pk].rated) for pk, bill in old.items() if ours[pk].rated.billable and not bill.fault]
    reading = _Reading(register, pairs)
    for bill in register.bills:
        comparison.outcomes.append(_outcome(office, bill, ours.get(bill.account_id or 0), reading))
    for pk, one in ours.items():
        if pk not in old and (one.rated.pieces or one.rated.holds):
            comparison.outcomes.append(_only_here(one.rated))

    comparison.has_tax_added = reading.way.is_before_tax
    comparison.doubts = doubts_about(register, [outcome.case for outcome in comparison.outcomes if outcome.case])
    if reading.is_tax_in_doubt:
        comparison.doubts.append("Nothing shows whether the old totals have the tax in them. They are taken to.")

    opening = Entry.objects.filter(kind=Entry.Kind.OPENING).order_by()
    balances = dict(opening.values_list("account").annotate(Sum("amount")))
    _explain(comparison, balances, most_searched)
    for what in reading.way.carried:
        comparison.left_out[what] = sum((_carried(bill, [what]) for bill in register.bills), NO_MONEY)
    for bill, rated in pairs:
        one = ours[rated.account.id]
        comparison.borrowed += one.has_borrowed_reads
        billed = (reading.total(bill), bill.amount(h.TOTAL))
        if not (one.has_borrowed_reads or one.is_posted) and (balance := balances.get(rated.account.id)):
            comparison.in_balances += balance in billed
    return comparison


def _carried(bill: OldBill, kinds: Sequence[str]) -> Decimal:
    """Registers show a payment with either sign."""
    return sum((-abs(bill.amount(what)) if what == h.PAYMENTS else bill.amount(what) for what in kinds), NO_MONEY)


def _itemized(bill: OldBill) -> Decimal:
    return bill.amount(h.SERVICE) + bill.amount(h.OTHER) + bill.amount(h.TAX)


class _Way(NamedTuple):
    """One way to read a register's totals."""

    carried: tuple[str, ...] = ()  # which of a balance, a late fee and payments they include
    is_before_tax: bool = False


class _Reading:
    """What the register's amounts include. Its headings seldom say, so it is whatever makes the most rows add up."""

    def __init__(self, register: Register, pairs: list[tuple[OldBill, Rated]]) -> None:
        uses = {use for bill in register.bills for use in bill.amounts}
        if not register.layout.row_kinds:
            uses |= {column.use for column in register.layout.having(h.SERVICE, h.TAX)}
        present = {use.what for use in uses}
        self.whole = next((what for what in (h.CHARGES, h.TOTAL) if what in present), None)
        fits = {way: sum(self._adds_up(bill, rated, way) for bill, rated in pairs) for way in self._ways(present)}
        self.way = max(fits, key=lambda way: fits[way])
        fits_as_well_before_tax = fits.get(self.way._replace(is_before_tax=True)) == fits[self.way]
        is_taxed = any(bill.amount(h.TAX) for bill, _ in pairs)
        self.is_tax_in_doubt = is_taxed and fits_as_well_before_tax and not self.way.is_before_tax
        services = frozenset(use.service for use in uses if use.what == h.SERVICE)
        self.split = Split(services, h.TAX in present, self._is_tax_inside(pairs))

    def _ways(self, present: set[str]) -> list[_Way]:
        """The likeliest first, since that one stands where nothing tells."""
        if self.whole is None:
            return [_Way()]
        carried = [what for what in h.CARRIED if what in present]
        groups = [group for size in range(len(carried) + 1) for group in combinations(carried, size)]
        if self.whole == h.TOTAL:  # a total has them all, and the month's charges have none
            groups.reverse()
        ways = [_Way(group) for group in groups]
        if h.TAX in present:
            ways += [_Way(group, is_before_tax=True) for group in groups]
        return ways

    def _adds_up(self, bill: OldBill, rated: Rated, way: _Way) -> bool:
        """To the row's other amounts, or to our own bill."""
        charges = self._charges(bill, way)
        is_the_month_alone = self.whole == h.CHARGES and not way.carried
        if is_the_month_alone and charges + _carried(bill, h.CARRIED) == bill.amounts.get(h.Use(h.TOTAL)):
            return True
        return charges in (_itemized(bill), rated.charges)

    def _charges(self, bill: OldBill, way: _Way) -> Decimal:
        if not self.whole or h.Use(self.whole) not in bill.amounts:
            return _itemized(bill)
        charges = bill.amount(self.whole) - _carried(bill, way.carried)
        return charges + bill.amount(h.TAX) if way.is_before_tax else charges

    def _is_tax_inside(self, pairs: list[tuple[OldBill, Rated]]) -> bool:
        votes: Counter[bool] = Counter()
        for bill, rated in pairs:
            for piece in rated.pieces:
                amount = bill.amounts.get(h.Use(h.SERVICE, piece.kind))
                if piece.priced.tax and amount in (piece.priced.total, piece.priced.charges):
                    votes[amount == piece.priced.total] += 1
        return self.whole is None or votes[True] >= votes[False]

    def total(self, bill: OldBill) -> Decimal:
        return self._charges(bill, self.way)

    def amounts(self, bill: OldBill) -> Amounts:
        found = {use.service: amount for use, amount in bill.amounts.items() if use.what in (h.SERVICE, h.OTHER)}
        if self.split.has_tax:
            found[TAX] = bill.amount(h.TAX)
        return found | {REST: self.total(bill) - sum(found.values())}


def _held(rated: Rated) -> list[Cause]:
    return [Cause(_hold_title(remark.kind), remark.text.rstrip("."), remark=remark) for remark in rated.holds]


def _hold_title(kind: str) -> str:
    reasons = {"no_read": "for want of a read", "factor": "for want of a factor", "version": "for want of rates"}
    return f"Held here {reasons.get(kind, '')}".strip()


def _outcome(office: OfficeRecords, bill: OldBill, ours: Ours | None, reading: _Reading) -> Outcome:
    outcome = Outcome(bill.number, bill.name, bill.account_id, ONLY_THERE, reading.total(bill), None)
    if ours:
        outcome.number, outcome.name = ours.rated.account.number, ours.rated.account.name
        outcome.ours = ours.rated.charges if ours.rated.billable else None
    if bill.fault:
        outcome.status, outcome.old = UNREAD, None
        outcome.causes = [Cause("The register cannot be read for it", bill.fault.rstrip("."))]
    elif not outcome.old and (ours is None or not (ours.rated.pieces or ours.rated.holds)):
        outcome.status = AGREES  # such as a closed account, which is listed only for its balance
    elif ours is None:
        outcome.causes = [Cause("No account here has this number", link=Link("Import accounts", "import_accounts"))]
    elif ours.rated.holds:
        outcome.status, outcome.causes = HELD, _held(ours.rated)
    elif not ours.rated.pieces:
        why = " ".join(dict.fromkeys(remark.text for remark in ours.rated.not_due)).rstrip(".")
        outcome.causes = [Cause("It has no bill here in this month", why or "none of its services is open")]
    else:
        outcome.case = Case(office, bill, ours.rated, reading.split, reading.amounts(bill))
        outcome.status = DIFFERS if outcome.difference else AGREES
    return outcome


def _only_here(rated: Rated) -> Outcome:
    account, charges = rated.account, rated.charges if rated.billable else None
    causes = [Cause("The register has no row for it"), *_held(rated)]
    return Outcome(account.number, account.name, account.id, ONLY_HERE, None, charges, causes)


def _explain(comparison: Comparison, balances: dict[int | None, Decimal], most_searched: int | None) -> None:
    agreeing = [outcome.case for outcome in comparison.having(AGREES) if outcome.case]
    differing = [outcome for outcome in comparison.having(DIFFERS) if outcome.case]
    cases = [outcome.case for outcome in differing if outcome.case]
    if not cases:
        return
    shared, scales = shared_changes(cases, agreeing), find_scales(agreeing + cases)
    searched = 0
    for outcome, case in zip(differing, cases, strict=True):
        balance = balances.get(outcome.account_id, NO_MONEY)
        explainer = Explainer(case, balance, scales)
        explainer.allow_for(shared)
        may_search = most_searched is None or searched < most_searched
        if may_search and not explainer.is_done:
            searched += 1
            explainer = _searched(explainer, shared)
        outcome.causes = explainer.conclude(was_searched=may_search)
        if len(case.bill.rows) > 1 and not comparison.register.layout.row_kinds:
            rows = ", ".join(case.bill.rows[:5])
            outcome.causes.append(
                Cause("It has several rows, which are added up", f"{rows}, for {money_text(case.old_total)}")
            )
    _point_to_groups(differing, agreeing + cases)


def _point_to_groups(differing: Sequence[Outcome], cases: Sequence[Case]) -> None:
    """Some other usage fits almost any amount, so that guess gives way to what a group of accounts shares."""
    unsure = (NO_CAUSE, MAY_DIFFER)
    in_doubt = [one for one in differing if any(cause.title in unsure for cause in one.causes)]
    by_account = group_causes(cases, [one.case for one in in_doubt if one.case])
    for outcome in in_doubt:
        if shared := by_account.get(outcome.account_id or 0):
            outcome.causes = [shared, *(cause for cause in outcome.causes if cause.title not in unsure)]


def _searched(explainer: Explainer, shared: Sequence[Change]) -> Explainer:
    """An account may be the exception to what the rest share."""
    had_shared = bool(explainer.causes)
    explainer.search(shared)
    if explainer.is_done or not had_shared:
        return explainer
    alone = Explainer(explainer.case, explainer.balance, explainer.scales)
    alone.search(())
    return alone if alone.is_done else explainer
