"""What a new value of a factor would do to a typical bill."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple, Self

from billing.models import FactorDoubt
from office.numbers import money_text, plain

# A first figure has only a tariff's example, or nothing, to go by. Only one that multiplies the bill is doubted.
FIRST_FIGURE_TIMES = 5
TIMES_A_BILL_WITHOUT_IT = 20
MOST_FOR_A_HOUSE = Decimal(500)  # on some schedules the factor is nearly the whole price, so a ratio says little


class Effect(NamedTuple):
    value: Decimal
    usual: Decimal  # what it is compared with
    usual_month: date | None  # None if there is no earlier figure: `usual` is then an example's, or zero
    bill_before: Decimal
    bill_after: Decimal | None  # None if the value prices no bill at all

    @classmethod
    def of(cls, doubt: FactorDoubt) -> Self:
        return cls(doubt.factor.value, doubt.usual, doubt.usual_month, doubt.bill_before, doubt.bill_after)

    @property
    def is_doubtful(self) -> bool:
        if self.bill_after is None:
            return True
        if self.usual_month:
            return abs(self.bill_after - self.bill_before) > abs(self.bill_before) / 2
        if self.bill_after < 0 <= self.bill_before:
            return True
        if self.usual:
            return abs(self.bill_after) > abs(self.bill_before) * FIRST_FIGURE_TIMES
        return self.bill_after > max(self.bill_before * TIMES_A_BILL_WITHOUT_IT, MOST_FOR_A_HOUSE)

    @property
    def text(self) -> str:
        if self.usual_month:
            compared = f"It was {plain(self.usual)} in {self.usual_month:%B %Y}."
        else:
            compared = f"There is no earlier figure, so it is compared with {plain(self.usual)}."
        if self.bill_after is None:
            return f"{compared} At {plain(self.value)}, a typical bill could not be priced."
        return (
            f"{compared} At {plain(self.value)}, a typical bill goes from {money_text(self.bill_before)} "
            f"to {money_text(self.bill_after)}."
        )
