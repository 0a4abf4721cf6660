"""The late charges that are in the ledger, and those that have come off."""

from typing import NamedTuple

from billing.models import Entry
from billing.receivables.due.asks import Asked
from billing.receivables.due.facts import Item

Kind = Entry.Kind


class Key(NamedTuple):
    """A bill has one late charge, and perhaps another for each further month."""

    bill_id: int
    further_month: int  # 0 for the first


class Posted:
    def __init__(self, asked: Asked) -> None:
        self.asked = asked
        self.standing: dict[Key, list[Item]] = {}
        self.waived: set[Key] = set()
        self.by_release: dict[Key, Item] = {}  # as they stood at the upgrade, waived or not
        self._entries: dict[Key, list[Item]] = {}  # each charge and reversal
        self._charges: dict[int | None, tuple[Key, Item]] = {}
        for item in asked.late_items:
            if item.kind == Kind.LATE:
                self._charge(item)
            else:
                self._reversal(item)

    def _is_by_release(self, item: Item) -> bool:
        return item.id <= self.asked.history.released_through

    def _charge(self, item: Item) -> None:
        ask = self.asked.ask_of(item.bill_id or 0)
        if self._is_by_release(item) and item.effective <= ask.due:  # it named whichever correction was the latest
            ask = self.asked.first_of[item.bill_id or 0]
        key = Key(ask.bill_id or 0, item.further_month or 0)
        self._charges[item.id] = key, item
        self._entries.setdefault(key, []).append(item)
        self.standing.setdefault(key, []).append(item)
        if self._is_by_release(item):
            self.by_release[key] = item

    def _reversal(self, item: Item) -> None:
        key, charge = self._charges[item.reverses_id]
        self._entries[key].append(item)
        self.standing[key].remove(charge)
        if item.kind == Kind.WAIVER:
            if item.id not in self.asked.history.rejected_waivers:
                self.waived.add(key)
        elif self._is_by_release(item) and self.by_release.get(key) == charge:
            del self.by_release[key]

    def total(self, key: Key) -> int:
        return sum(item.amount for item in self.standing.get(key, ()))

    def was_ever_off(self, key: Key) -> bool:
        """If not, `was_off_at` is false for every entry."""
        return any(item.amount <= 0 for item in self._entries.get(key, ()))

    def was_off_at(self, key: Key, entry_id: int) -> bool:
        """Whether the bill or statement with this entry showed the charge as taken off."""
        earlier = [item.amount for item in self._entries.get(key, ()) if item.id < entry_id]
        return bool(earlier) and sum(earlier) == 0
