from datetime import date

from tariffs.engine import TaxRule
from tariffs.models import Tax


class TaxBook:
    def __init__(self) -> None:
        # For each name, the row that names the most of service, class and location wins, and then the latest.
        self.rows = sorted(
            Tax.objects.all(),
            key=lambda tax: (bool(tax.service) + bool(tax.customer_class_id) + bool(tax.location), tax.effective),
        )
        self._found: dict[tuple[str, str, bool, date], list[TaxRule]] = {}

    def applying(self, service: str, customer_class: str, in_city: bool, day: date) -> list[TaxRule]:
        key = service, customer_class, in_city, day
        if key not in self._found:
            matching = {
                tax.name.casefold(): tax
                for tax in self.rows
                if tax.service in ("", service)
                and tax.customer_class_id in (None, customer_class)
                and tax.location in ("", "inside" if in_city else "outside")
                and tax.effective <= day <= (tax.ends or day)
            }
            self._found[key] = [
                TaxRule(tax.name, tax.rate, tax.fixed, tax.per_unit, tax.cap, tax.section)
                for _, tax in sorted(matching.items())
            ]
        return self._found[key]
