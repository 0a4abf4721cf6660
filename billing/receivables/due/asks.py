"""From an account's entries to what its bills asked for, and by when, and what it has been credited."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import NamedTuple

from billing.models import Entry
from billing.receivables.due.facts import BillFacts, Dates, History, Item
from billing.receivables.due.terms import NO_TERMS, LateTerms

Kind = Entry.Kind
NOT_ASKED = date.max
_LATE_KINDS = frozenset(kind.value for kind in (Kind.LATE, Kind.LATE_REVERSAL, Kind.WAIVER))
_BILL, _CANCELLATION, _STATEMENT, _OPENING = (
    kind.value for kind in (Kind.BILL, Kind.CANCELLATION, Kind.STATEMENT, Kind.OPENING)
)


@dataclass(slots=True, eq=False)
class Ask:
    """One thing that the customer is asked for: a bill's own charges, a fee, or what corrections added."""

    entry_id: int
    day: date
    amount: int  # as it now stands, with every correction
    due: date = NOT_ASKED
    last_day: date = NOT_ASKED  # on which it can be paid with no late charge
    bill: Item | None = None  # set if it can have a late charge
    arose: date = date.max  # when it was run up, if that was before its day
    is_taken_back_credit: bool = False
    is_waived: bool = False
    # Running totals of the asks up to this one.
    held_to: int = 0  # with it: the least that this bill, or any since, has put them at
    shown_before: int = 0  # without it, as its bill showed them, less credits that had been taken back
    cents: int = 0  # its own part of `held_to`
    # A first bill has its terms as they now stand, and as each printing of it had them.
    terms: LateTerms = NO_TERMS
    versions: list[LateTerms] = field(default_factory=list)
    brought_in: list[Ask] = field(default_factory=list)  # the fees that it was the first to ask for
    corrects: list[Corrected] = field(default_factory=list)  # only for what corrections added

    @property
    def bill_id(self) -> int | None:
        return self.bill.bill_id if self.bill else None

    @property
    def run_up_on(self) -> date:
        return min(self.day, self.arose)

    @property
    def moved_earlier(self) -> int:
        """The part of it that corrections have shown to belong to earlier bills."""
        return max(0, self.cents - self.amount)

    def extend(self, to: Dates | None) -> None:
        if to and to.due > self.due:
            self.due, self.last_day = to.due, max(self.last_day, to.last_day)


class Corrected(NamedTuple):
    first: Ask
    version: int  # the place in `first.versions` that the correction made


class Credit(NamedTuple):
    day: date
    entry_id: int
    cents: int
    kind: str = Kind.CREDIT


class Bounce(NamedTuple):
    payment: Credit
    entry_id: int


@dataclass(slots=True)
class _Corrections:
    """Those made together: on one day, or with nothing printed or due between a cancellation and its new bill."""

    day: date
    changed: list[Ask] = field(default_factory=list)
    last_bill: Item | None = None
    total_printed: int = 0


class Asked:
    """Goes through the entries once, in the order of posting. Late charges are left to `judging`."""

    def __init__(self, history: History) -> None:
        self.history = history
        self.asks: list[Ask] = []  # in the order in which they were made
        self.unasked: list[Ask] = []
        self.added_unasked = 0  # by a change that no bill has shown, as when a bill that was a credit is cancelled
        self.credits: dict[int, Credit] = {}
        self.taken_back: set[int] = set()  # credits that still count, since the customer was held to them
        self.bounces: list[Bounce] = []
        self.late_items: list[Item] = []
        self.printings: list[Item] = []  # bills and statements
        self.first_of: dict[int, Ask] = {}  # by invoice number: the first bill for its days
        self._latest_of: dict[int | None, Ask] = {}  # by invoice number
        self._by_entry: dict[int, Ask] = {}
        self._items = {item.id: item for item in history.items}
        self._total = self._total_taken_back = 0
        self._corrections: _Corrections | None = None
        if history.start and history.start.credit:
            self.credits[0] = Credit(date.min, 0, history.start.credit)
        for item in history.items:
            self._take(item)
        self._close_corrections()
        self._share_out()

    def ask_of(self, bill_id: int) -> Ask:
        """Its own charges, or what it added as a correction. One that was superseded at once has only its first's."""
        return self._latest_of.get(bill_id) or self.first_of[bill_id]

    def due_of_first_printing(self, is_after: Callable[[Item], bool]) -> date:
        """The due date, as it now stands, of the first such bill or statement that has not been cancelled."""
        for printing in filter(is_after, self.printings):
            if printing.bill_id is None:
                return printing.due
            if self.first_of[printing.bill_id].terms is not NO_TERMS:
                return max(printing.due, self.ask_of(printing.bill_id).due)
        return NOT_ASKED

    def _take(self, item: Item) -> None:
        if item.kind in _LATE_KINDS:
            self.late_items.append(item)
        elif item.kind == _BILL and item.follows_id in self._by_entry:
            self._corrected_bill(item)
        elif item.kind == _BILL:
            self._first_bill(item)
        elif item.kind == _CANCELLATION:
            self._cancellation(item)
        elif item.kind == _STATEMENT:
            self._close_corrections()
            self.printings.append(item)
            self._ask_for_fees(item, item.due)
        elif item.reverses_id in self.credits:
            self._take_back_credit(item, self._items[item.reverses_id or 0])
        elif item.reverses_id in self._by_entry:
            self._change(self._by_entry[item.reverses_id or 0], item.amount, item.date)
        elif item.amount < 0:
            self.credits[item.id] = Credit(item.effective, item.id, -item.amount, item.kind)
        elif item.amount and item.kind == _OPENING:  # the earlier system asked for it
            self._by_entry[item.id] = Ask(item.id, item.effective, item.amount, item.due, item.due)
            self._ask(self._by_entry[item.id])
        elif item.amount:
            self._await_a_bill(Ask(item.id, item.effective, item.amount))

    def _ask(self, ask: Ask) -> None:
        ask.shown_before = self._total - self._total_taken_back
        self._add_to_total(ask, ask.amount)
        ask.held_to = self._total
        self.asks.append(ask)
        self._latest_of[ask.bill_id] = ask

    def _add_to_total(self, ask: Ask, cents: int) -> None:
        self._total += cents
        if ask.is_taken_back_credit:
            self._total_taken_back += cents

    def _await_a_bill(self, ask: Ask) -> None:
        self._by_entry[ask.entry_id] = ask
        self.unasked.append(ask)

    def _ask_for_fees(self, printing: Item, due: date) -> list[Ask]:
        """And for whatever else was waiting for a bill."""
        if not self.unasked:
            return []
        fees = [ask for ask in self.unasked if ask.entry_id < printing.id]
        self.unasked = self.unasked[len(fees) :]
        for fee in fees:
            fee.due = fee.last_day = due
            self._ask(fee)
        return fees

    def _own_ask(self, bill: Item, amount: int) -> Ask:
        facts = self.history.bills[bill.bill_id or 0]
        own = Ask(bill.id, bill.effective, amount, bill.due, bill.due + timedelta(facts.terms.grace_days), bill)
        own.arose = facts.terms.days_end or date.max
        own.is_waived = facts.is_waived or facts.terms.is_spared
        own.extend(facts.extension)
        return own

    def _first_bill(self, bill: Item) -> None:
        facts = self.history.bills[bill.bill_id or 0]
        self._close_corrections()
        trued_up = self._true_up(bill, 1)
        self._close_corrections()  # its true-ups are a correction of their own
        own = self._own_ask(bill, bill.amount + trued_up)
        if facts.is_final:
            self._govern(own)
        own.terms, own.versions = facts.terms, [facts.terms]
        own.brought_in = self._ask_for_fees(bill, own.due)
        self._ask(own)
        self._by_entry[bill.id] = self.first_of[bill.bill_id or 0] = own
        self.printings.append(bill)

    def _govern(self, bill: Ask) -> None:
        """A final or corrected bill comes between the usual ones, and gives its date to all that is not yet due."""
        for ask in self.asks:
            if ask.due >= bill.day:
                ask.extend(Dates(bill.due, bill.last_day))

    def _true_up(self, bill: Item, sign: int) -> int:
        """Take a bill's true-ups off the estimated bills, or put them back. Returns what they come to."""
        total = 0
        for refund in self.history.bills[bill.bill_id or 0].terms.refunds:
            if estimated := self.first_of.get(refund.bill_id):
                self._change(estimated, -sign * refund.asked, bill.date)
                estimated.terms = estimated.terms.less(refund, sign)
                total += sign * refund.asked
        return total

    def _cancellation(self, item: Item) -> None:
        first = self._by_entry[item.reverses_id or 0]
        self._change(first, item.amount + self._true_up(item, -1), item.date)
        first.terms = NO_TERMS

    def _corrected_bill(self, bill: Item) -> None:
        first = self._by_entry[bill.follows_id or 0]
        corrections = self._change(first, bill.amount + self._true_up(bill, 1), bill.date)
        first.terms = self.history.bills[bill.bill_id or 0].terms
        corrections.day, corrections.last_bill, corrections.total_printed = bill.date, bill, self._total
        self._by_entry[bill.id] = self.first_of[bill.bill_id or 0] = first
        self.printings.append(bill)
        if first.terms.is_spared and first.last_day >= bill.date:  # this bill takes its place, and prints no charge
            first.is_waived = True
        self._share_remedies(first, self.history.bills[bill.bill_id or 0])

    def _share_remedies(self, first: Ask, corrected: BillFacts) -> None:
        """What is done for a corrected bill is done for all that it took the place of."""
        if not (corrected.extension or corrected.is_waived):
            return
        for ask in self.asks:
            if ask is first or ask in first.brought_in or (ask.corrects and ask.corrects[-1].first is first):
                ask.is_waived |= corrected.is_waived
                ask.extend(corrected.extension)

    def _change(self, ask: Ask, cents: int, day: date) -> _Corrections:
        self._close_corrections_before(day)
        corrections = self._corrections = self._corrections or _Corrections(day)
        ask.amount += cents
        if ask.due != NOT_ASKED:
            self._add_to_total(ask, cents)
        if ask.versions and ask not in corrections.changed:
            corrections.changed.append(ask)
        return corrections

    def _close_corrections_before(self, day: date) -> None:
        corrections = self._corrections
        if corrections is None or corrections.day == day:
            return
        if corrections.last_bill or self._fell_due_between(corrections.day, day):
            self._close_corrections()

    def _fell_due_between(self, first: date, after: date) -> bool:
        return any(first <= ask.last_day < after for ask in self.asks if ask.bill_id)

    def _close_corrections(self) -> None:
        """A decrease counts from the original dates. An increase is new, and the corrected bill asks for it."""
        corrections, self._corrections = self._corrections, None
        if corrections is None:
            return
        total = 0
        for ask in self.asks:
            total += ask.amount
            ask.held_to = min(ask.held_to, total)
        for first in corrections.changed:
            first.versions.append(first.terms)
        if bill := corrections.last_bill:
            self._ask_for_increase(bill, corrections)
        for first in corrections.changed:
            if first.terms is NO_TERMS:
                self._ask_again_later(first)

    def _ask_for_increase(self, bill: Item, corrections: _Corrections) -> None:
        increase, own_first = self._own_ask(bill, 0), self._by_entry[bill.id]
        in_order = sorted(corrections.changed, key=lambda first: first is own_first)
        increase.corrects = [Corrected(first, len(first.versions) - 1) for first in in_order]
        self._govern(increase)
        increase.extend(Dates(own_first.due, own_first.last_day))  # it is never due before the bill that it corrects
        self._ask(increase)
        increase.held_to = min(increase.held_to, corrections.total_printed)
        own_first.brought_in += self._ask_for_fees(bill, increase.due)

    def _ask_again_later(self, cancelled: Ask) -> None:
        """A cancelled bill asks for nothing, so the fees that it brought in wait for another."""
        fees, cancelled.brought_in = cancelled.brought_in, []
        for fee in fees:
            self._await_a_bill(Ask(fee.entry_id, fee.day, fee.amount, is_taken_back_credit=fee.is_taken_back_credit))
            self._change(fee, -fee.amount, cancelled.day)
        self.unasked.sort(key=lambda ask: ask.entry_id)
        self._close_corrections()

    def _take_back_credit(self, reversal: Item, credit: Item) -> None:
        """Only a payment that bounced reaches back. Any other is forgotten only if nothing had gone by it."""
        self._close_corrections_before(reversal.date)
        was_printed = bool(self.printings) and self.printings[-1].id > credit.id
        keyed_on = credit.keyed_on or credit.date
        if reversal.id in self.history.bounces:
            self.bounces.append(Bounce(self.credits.pop(credit.id), reversal.id))
        elif was_printed or self._fell_due_between(keyed_on, reversal.date):
            self.taken_back.add(credit.id)
            # Nothing went by it before it was keyed, whatever date it was given.
            counts_from = max(credit.effective, keyed_on)
            self.credits[credit.id] = self.credits[credit.id]._replace(day=counts_from)
            self._await_a_bill(Ask(reversal.id, counts_from, reversal.amount, is_taken_back_credit=True))
        else:
            del self.credits[credit.id]

    def _share_out(self) -> None:
        """A bill that comes to less than nothing is a credit from its date."""
        before = 0
        for ask in self.asks:
            ask.cents = max(0, ask.held_to - before)
            if ask.held_to < before:
                self.credits[-ask.entry_id] = Credit(ask.day, ask.entry_id, before - ask.held_to, Kind.BILL)
            before = ask.held_to
        self.added_unasked = self._total - before
