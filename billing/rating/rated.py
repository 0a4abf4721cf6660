"""What rating gives back."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any

from billing.models import Bill
from billing.rating.packing import encode
from billing.rating.periods import Period
from billing.rating.records import AccountRecord, ServiceRecord
from billing.rating.remarks import SAID_ONCE, Remark
from billing.receivables.due.terms import NO_TERMS, LateTerms, Refund, Share
from office.numbers import NO_MONEY
from tariffs import engine


@dataclass(slots=True)
class RatedPiece:
    """One piece of a service's period, priced and ready to be stored."""

    record: ServiceRecord
    kind: str  # gas, water, …
    version_id: int
    period: Period
    whole: Period  # of which this piece is nearly always all
    priced: engine.Priced
    facts: dict[str, Any]  # see billing.rating.stored
    closings: str
    exempt: bool
    late_share: Share  # before any true-up
    refunds: list[Refund]  # what its true-ups take off earlier bills
    deferred: Decimal = NO_MONEY

    @property
    def facts_json(self) -> str:
        return encode(self.facts)

    @property
    def schedule(self) -> str:
        """The code of the one in force at the period's end."""
        return self.priced.parts[-1].book.code


def total_of(pieces: list[RatedPiece]) -> Decimal:
    return sum([piece.priced.total for piece in pieces], NO_MONEY)


@dataclass(slots=True)
class Rated:
    """An account's bill for a month, or why there is none."""

    account: AccountRecord
    month: date
    issue_date: date
    due_date: date
    pieces: list[RatedPiece] = field(default_factory=list)
    holds: list[Remark] = field(default_factory=list)
    flags: list[Remark] = field(default_factory=list)
    not_due: list[Remark] = field(default_factory=list)
    replaces: Bill | None = None
    late_terms: LateTerms = NO_TERMS

    @property
    def billable(self) -> bool:
        return bool(self.pieces) and not self.holds

    @property
    def charges(self) -> Decimal:
        return total_of(self.pieces)

    @property
    def deferred(self) -> Decimal:
        """The part of the charges that a payment plan puts off."""
        return sum([piece.deferred for piece in self.pieces], NO_MONEY)

    @property
    def asked(self) -> Decimal:
        return self.charges - self.deferred

    @property
    def is_final(self) -> bool:
        """Whether every service of the account has ended, and this bill has the last days of each that is on it."""
        ends = {piece.record.id: piece.period.end for piece in self.pieces}
        last = max(ends.values())
        return all(service.end and service.end <= ends.get(service.id, last) for service in self.account.services)

    @property
    def digest(self) -> str:
        """The same only if the bill is."""
        content = [(piece.record.id, piece.facts_json, piece.priced.total, piece.deferred) for piece in self.pieces]
        return hashlib.blake2b(repr((content, self.issue_date, self.due_date)).encode(), digest_size=16).hexdigest()

    @property
    def problem(self) -> str:
        return " ".join(remark.text for remark in self.holds)

    @property
    def is_followed(self) -> bool:
        """Whether the account has another bill to come in this month."""
        return any(piece.period.is_followed for piece in self.pieces)

    def flag(self, remark: Remark) -> None:
        if not any(given.text == remark.text and given.kind in SAID_ONCE for given in self.flags):
            self.flags.append(remark)

    def hold(self, remarks: Iterable[Remark]) -> None:
        """Each reason is given once, though several services may have it."""
        for remark in remarks:
            if not any(given.kind == remark.kind and given.text == remark.text for given in self.holds):
                self.holds.append(remark)
