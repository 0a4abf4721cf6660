"""What paying a bill late costs. Each bill stores its terms, so that no later change of law or setting moves them.

This JSON is part of the stored format: keys may be added, but none may change its meaning.
"""

import json
from collections import Counter
from datetime import date
from decimal import Decimal
from typing import NamedTuple, Self

from office.fields import from_cents, to_cents
from office.numbers import ZERO
from tariffs.engine.late import late_amount

as_json = json.JSONEncoder(separators=(",", ":"), ensure_ascii=False, default=str).encode


class Share(NamedTuple):
    """One service's part in a bill's late charges."""

    service_id: int
    charges: int  # those that a late charge is figured on
    total: int  # with tax
    at_rate: int  # the late charge, if a rate gives it
    formula: str = ""  # if a formula does
    monthly: str = ""  # the formula for each further month

    def as_row(self) -> tuple[int | str, ...]:
        """Without its formulas, if it has none."""
        return self if self.formula or self.monthly else (self.service_id, self.charges, self.total, self.at_rate)


class Refund(NamedTuple):
    """What a true-up takes off an earlier, estimated bill."""

    bill_id: int
    asked: int  # off what that bill asked; nothing, under a payment plan
    service_id: int
    charges: int
    total: int
    at_rate: int


class LateTerms(NamedTuple):
    shares: tuple[Share, ...] = ()
    grace_days: int = 0
    section: str = ""
    refunds: tuple[Refund, ...] = ()
    days_end: date | None = None  # where its days end; a bankruptcy filed from then on covers it
    is_spared: bool = False  # it printed no late charge, because of a hold; so ending that hold brings none

    @classmethod
    def stored(cls, text: str, late_charge: int) -> Self:
        """A bill of release 0.1.0 has only its late charge."""
        if not text:
            return cls((Share(0, 0, 0, late_charge),))
        data = json.loads(text)
        return cls(
            tuple(Share(*row) for row in data["shares"]),
            data.get("grace_days", 0),
            data.get("section", ""),
            tuple(Refund(*row) for row in data.get("refunds", ())),
            date.fromisoformat(data["days_end"]),
            data.get("is_spared", False),
        )

    def as_json(self) -> str:
        given = {name: value for name, value in self._asdict().items() if value or name == "shares"}
        return as_json(given | {"shares": [share.as_row() for share in self.shares]})

    @property
    def is_monthly(self) -> bool:
        return any(share.monthly for share in self.shares)

    def first_charge(self, unpaid: int) -> int:
        at_rates = sum(share.at_rate for share in self.shares)
        return at_rates + self._by_formulas([share.formula for share in self.shares], unpaid)

    def charge_in_full(self, asked: int) -> int:
        """If nothing is paid of what the bill asked."""
        if self.is_spared:
            return 0
        return self.first_charge(max(0, asked + sum(refund.asked for refund in self.refunds)))

    def further_charge(self, unpaid: int) -> int:
        return self._by_formulas([share.monthly for share in self.shares], unpaid)

    def _by_formulas(self, formulas: list[str], unpaid: int) -> int:
        """Services with the same formula are figured together. Of different flat fees, only the highest is charged."""
        if not any(formulas):
            return 0
        charges, weights = Counter[str](), Counter[str]()
        for formula, share in zip(formulas, self.shares, strict=True):
            charges[formula] += share.charges
            weights[formula] += max(share.total, 0)
        if not weights.total():
            weights = Counter(formulas)
        flat_fee = above_flat_fees = 0
        for formula in filter(None, charges):
            own_unpaid = from_cents(unpaid) * Decimal(weights[formula]) / weights.total()
            amount = to_cents(late_amount(formula, from_cents(charges[formula]), own_unpaid))
            flat = min(amount, to_cents(late_amount(formula, ZERO, ZERO)))
            flat_fee = max(flat_fee, flat)
            above_flat_fees += amount - flat
        return flat_fee + above_flat_fees

    def on_part(self, part: Decimal) -> Self:
        """As if the bill were only this fraction of itself. A flat fee stays whole."""
        shares = (
            share._replace(
                charges=round(share.charges * part),
                total=round(share.total * part),
                at_rate=round(share.at_rate * part),
            )
            for share in self.shares
        )
        return self._replace(shares=tuple(shares))

    def less(self, refund: Refund, sign: int = 1) -> Self:
        """After a true-up; or, with `sign` -1, once the bill that gave it is cancelled."""
        shares = list(self.shares)
        places = [place for place, share in enumerate(shares) if share.service_id in (refund.service_id, 0)]
        if places:
            share = shares[places[-1]]
            shares[places[-1]] = share._replace(
                charges=share.charges - sign * refund.charges,
                total=share.total - sign * refund.total,
                at_rate=max(0, share.at_rate - sign * refund.at_rate),
            )
        return self._replace(shares=tuple(shares))


NO_TERMS = LateTerms()  # a cancelled bill's
