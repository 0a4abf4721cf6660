"""Where an account stands on a day: what is past due, and which late charges stand."""

from collections import Counter
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from billing.models import Arrangement, Entry, Hold
from billing.receivables.due import sparing
from billing.receivables.due.asks import NOT_ASKED, Ask, Asked
from billing.receivables.due.facts import History, Item, SettledPoint
from billing.receivables.due.judging import ONE_DAY, Charge, Judging, moves
from billing.receivables.due.paying import Credits, Turn, turns
from billing.receivables.due.posted import Key, Posted
from office.fields import from_cents
from office.numbers import NO_MONEY

AGES = ("Not yet due", "1 to 30 days", "31 to 60 days", "61 to 90 days", "Over 90 days")
Kind = Entry.Kind


class Debt(NamedTuple):
    turn: Turn
    due: date  # NOT_ASKED until a bill or statement asks for it
    cents: int
    ask: Ask | None = None  # None for a late charge, or for what no one entry added


def reckon(history: History, day: date) -> Reckoning:
    return Reckoning(history, day)


def age_of(due: date, day: date) -> int:
    """Its place in AGES."""
    return min(max(((day - due).days + 29) // 30, 0), len(AGES) - 1)


class Reckoning:
    """What is past due goes by the late charges in the ledger. Posting the difference makes those the right ones."""

    def __init__(self, history: History, day: date) -> None:
        self.history, self.day = history, day
        self.asked = Asked(history)
        self.posted = Posted(self.asked)
        self.credits = Credits(self.asked.credits.values())

    # Late charges

    @cached_property
    def _judging(self) -> Judging:
        return Judging(self.asked, self.posted, self.credits, self.day)

    @cached_property
    def late_charges(self) -> dict[Key, Charge]:
        """Those that stand on the day. One that was posted for a later day is left to stand too."""
        charges = self._judging.charges
        return {one.key: one for one in charges if one.day <= self.day or self._was_posted(one)}

    def _was_posted(self, charge: Charge) -> bool:
        return any(item.effective >= charge.day for item in self.posted.standing.get(charge.key, ()))

    def late_charges_by(self, day: date) -> int:
        """What they will come to if nothing more is paid, for any day up to the one after a bill's last."""
        return sum(one.cents for one in self._judging.charges if one.day <= day or one.key in self.late_charges)

    @property
    def late_charges_posted(self) -> int:
        return sum(item.amount for item in self.asked.late_items)

    @property
    def next_look(self) -> date | None:
        """The next day on which a late charge can arise with no new fact."""
        to_come = [charge.day for charge in self._judging.charges if charge.key not in self.late_charges]
        return min([*to_come, *(day for day in self._judging.looks if day > self.day)], default=None)

    # What is owed

    @cached_property
    def open_debts(self) -> list[Debt]:
        """What is left of each, once the credits have paid what is due first."""
        in_turn = turns(self.asked.asks, self.credits)
        debts = [Debt(turn, ask.due, ask.cents, ask) for ask, turn in in_turn.items()]
        debts += [Debt(Turn(NOT_ASKED, 0), NOT_ASKED, ask.amount, ask) for ask in self.asked.unasked]
        debts.append(Debt(Turn(NOT_ASKED, 0), NOT_ASKED, self.asked.added_unasked))
        for key, items in self.posted.standing.items():
            for item in items:
                due = self._due_date_of(key, item)
                debts.append(Debt(Turn(due, len(in_turn)), due, item.amount))
        credit, unpaid = self.credits.by(date.max), []
        for debt in sorted(debts, key=lambda debt: debt.turn):
            if debt.cents > credit:
                unpaid.append(debt._replace(cents=debt.cents - credit))
            credit = max(0, credit - debt.cents)
        return unpaid

    def _due_date_of(self, key: Key, late: Item) -> date:
        """A bill printed its first late charge, so that is due at once, unless a later bill showed it taken off."""
        printings = self.asked.printings if self.posted.was_ever_off(key) else []
        if not key.further_month and not any(self.posted.was_off_at(key, printing.id) for printing in printings):
            return late.effective
        return self.asked.due_of_first_printing(lambda printing: printing.id > late.id)

    @property
    def balance(self) -> Decimal:
        brought_forward = -self.history.start.credit if self.history.start else 0
        return from_cents(brought_forward + sum(item.amount for item in self.history.items))

    @property
    def unasked(self) -> Decimal:
        """What is owed, but on no bill yet."""
        if not (self.asked.unasked or self.asked.added_unasked or self.asked.late_items or self.history.holds):
            return NO_MONEY  # a run asks this of every account
        bankruptcy = sparing.bankruptcy_on(self.asked, date.max)
        if bankruptcy and bankruptcy.ends and self.stayed:
            return self.stayed
        return from_cents(sum(debt.cents for debt in self.open_debts if debt.due == NOT_ASKED))

    def past_due(self, day: date | None = None) -> Decimal:
        """With an earlier day: what is still unpaid of all that was due before it."""
        return from_cents(sum(debt.cents for debt in self.open_debts if debt.due < (day or self.day)))

    @cached_property
    def stayed(self) -> Decimal:
        """The debt that a bankruptcy keeps the office from asking for."""
        bankruptcy = sparing.bankruptcy_on(self.asked, self.day)
        if bankruptcy is None:
            return NO_MONEY
        standing = (item for items in self.posted.standing.values() for item in items)
        late = [sparing.Move(item.effective, False, item.amount) for item in standing]
        return from_cents(sparing.stayed(bankruptcy, moves(self.asked, bankruptcy.starts) + late, date.max))

    def collectable(self, day: date | None = None) -> Decimal:
        """What is past due and can be asked for."""
        return max(self.past_due(day) - self.stayed, NO_MONEY)

    @property
    def arrangements(self) -> list[Arrangement]:
        """Those that run on the day, or that the latest bill went by, though they have since been called off."""
        since = min(self._last_printed_on or date.max, self.day + ONE_DAY)
        return sparing.running_on(self.history.arrangements, since, self.day)

    @property
    def _last_printed_on(self) -> date | None:
        return self.asked.printings[-1].made_on if self.asked.printings else None

    @property
    def put_off(self) -> Decimal:
        """How much an arrangement allows to be past due."""
        return from_cents(sparing.put_off(self.arrangements, self.day) - self.put_off_early.total())

    @cached_property
    def put_off_early(self) -> Counter[date]:
        """The back-billed amounts that an arrangement puts off and that are not yet past due, by their due dates."""
        found = Counter[date]()
        if in_installments := sparing.back_billed(self.asked, self.arrangements, self.day):
            for debt in self.open_debts:
                if debt.ask in in_installments and debt.due >= self.day:
                    found[debt.due] += min(debt.cents, in_installments[debt.ask])
        return found

    @property
    def on_hold(self) -> Decimal:
        """The stayed debt, until a bill asks for it again."""
        bankruptcy = sparing.bankruptcy_on(self.asked, date.max)
        return self.stayed if bankruptcy else NO_MONEY

    @property
    def to_pay(self) -> Decimal:
        """The balance, less what is on hold, and what an arrangement puts off beyond the installment now asked for."""
        put_off = 0
        for arrangement in self.arrangements:
            installment = arrangement.next_installment(self._last_printed_on or self.day)
            put_off = max(put_off, sparing.put_off([arrangement], max(self.day, installment + ONE_DAY)))
        can_be_put_off = self.collectable() + from_cents(self.put_off_early.total())
        return self.balance - self.on_hold - min(from_cents(put_off), can_be_put_off)

    @property
    def last_reprieve(self) -> date:
        """The day on which an arrangement or a bankruptcy last ended. A notice from before it is spent."""
        ends = [hold.ends for hold in self.history.holds if hold.kind == Hold.Kind.BANKRUPTCY]
        ends += [arrangement.ended_on for arrangement in self.history.arrangements]
        return max((day for day in ends if day and day <= self.day), default=date.min)

    @property
    def ages(self) -> list[Decimal]:
        """By days past due. A credit balance counts as not yet due, so that the columns add up to the balance."""
        buckets = [min(self.balance, NO_MONEY), *[NO_MONEY] * (len(AGES) - 1)]
        for debt in self.open_debts:
            buckets[age_of(debt.due, self.day)] += from_cents(debt.cents)
        return buckets

    def is_unpaid(self, bill_id: int) -> bool:
        first = self.asked.first_of.get(bill_id)
        unpaid = (debt.ask for debt in self.open_debts if debt.ask)
        return first is not None and any(ask is first or ask.bill_id == bill_id for ask in unpaid)

    # Where to start from next time

    @property
    def settled_point(self) -> SettledPoint | None:
        if any(hold.kind == Hold.Kind.BANKRUPTCY for hold in self.history.holds):
            return None  # a bill that is posted years later could still be for days before the filing
        first_bills = {ask.entry_id: ask for ask in self.asked.asks if ask.versions}
        balance = sum(item.amount for item in self.history.items)
        credit_brought_forward = self.history.start.credit if self.history.start else 0
        for place in reversed(range(1, len(self.history.items))):
            item = self.history.items[place]
            balance -= item.amount
            credit = credit_brought_forward - balance
            if credit >= 0 and item.id in first_bills and self._is_settled_before(first_bills[item.id], item):
                booked = [earlier.date for earlier in self.history.items[:place]]
                if self.history.start:
                    booked.append(self.history.start.booked_by)
                return SettledPoint(item.id, item.effective, credit, max(booked))
        return self.history.start

    def _is_settled_before(self, ask: Ask, bill: Item) -> bool:
        """Every earlier late charge is posted and paid, and no earlier entry has a bearing on this bill."""
        posted = sum(item.amount for item in self.asked.late_items if item.id < bill.id)
        earned = sum(charge.cents for charge in self._judging.charges if charge.key.bill_id < (ask.bill_id or 0))
        credited_in_time = all(credit.day < ask.day for credit in self.credits.each if credit.entry_id < bill.id)
        standing = ((key, item) for key, items in self.posted.standing.items() for item in items if item.id < bill.id)
        were_asked_before = all(self._due_date_of(key, item) <= ask.day for key, item in standing)
        return (
            were_asked_before
            and posted == earned == self._judging.on_late_charges[ask]
            and credited_in_time
            and ask.cents == ask.amount == bill.amount
        )


def reaches_back(history: History) -> bool:
    """Whether a history that starts from a settled point has anything that needs what came before."""
    if history.start is None:
        return False
    if not history.items or history.items[0].id != history.start.entry_id:
        return True  # the point moved while it was being read
    own = {item.id for item in history.items}
    for item in history.items:
        if item.effective < history.start.day or item.follows_id:
            return True
        if item.reverses_id and not (item.kind == Kind.LATE_REVERSAL and item.reverses_id in own):
            return True
        if item.kind == Kind.LATE and item.bill_id not in history.bills:
            return True
        if item.kind == Kind.BILL:
            has_true_up = bool(history.bills[item.bill_id or 0].terms.refunds)
            if has_true_up or item.due < history.items[0].due:
                return True
    return False
