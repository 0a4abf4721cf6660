"""The town's services and schedules, as a list's codes may name them."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

from customers.old_list import meanings
from customers.old_list.headings import words_of
from office.errors import Refusal
from office.sheets.cells import squash
from office.wording import date_text
from tariffs.engine.spec import RateBook, Tariff
from tariffs.engine.standard import HOW_MANY
from tariffs.simple import RateCode, code_key, rate_codes
from tariffs.store import Catalog

OUTSIDE = " outside"  # after a schedule's code, in an answer
HAVE_THEIR_OWN_METER = ("water", "gas", "electric")


class Rate(NamedTuple):
    tariff: Tariff
    book: RateBook
    is_outside: bool = False

    @property
    def service(self) -> str:
        return self.tariff.service

    @property
    def name(self) -> str:
        return self.book.schedule.name

    @property
    def customer_class(self) -> str:
        """The one that its name suggests, if any."""
        return meanings.class_of(self.name) or meanings.class_of(self.book.code)

    @property
    def takes_a_count(self) -> bool:
        return HOW_MANY in self.book.needs.attributes

    def goes_by(self, kind: str) -> bool:
        """Whether it cannot be priced without the meter's `size`, or its `pressure`."""
        declared = [self.book.version.attributes[name] for name in self.book.needs.attributes]
        return any(one.source == "meter" and one.type == kind and one.default is None for one in declared)


class TownRates:
    def __init__(self, catalog: Catalog, today: date) -> None:
        self.rates: dict[str, dict[str, Rate]] = {}  # by service, and then by the answer that chooses it
        self._codes: dict[str, dict[str, str]] = {}  # by service: the answer that each known code stands for
        self._old_codes: dict[str, dict[str, RateCode]] = {}  # by service: those that its rates list
        for tariff in catalog.tariffs.values():
            self._add(tariff, today)
        if not self.rates:
            raise Refusal("Enter the town's rates before its customers, so that its rate codes can be matched.")
        self.services = list(self.rates)
        metered = [service for service in self.services if self.is_metered(service)]
        in_turn = [meanings.same_service(name, metered) for name in HAVE_THEIR_OWN_METER]
        # The one that a column such as “Meter” or “Rate code” is about, when it names none.
        self.main = next(filter(None, [*in_turn, *metered, *self.services]))
        self.services.sort(key=lambda service: (service != self.main, not self.has_own_meter(service)))

    def _add(self, tariff: Tariff, today: date) -> None:
        rates, codes = self.rates.setdefault(tariff.service, {}), self._codes.setdefault(tariff.service, {})
        answers = {}
        for code, book in tariff.nearest(today).books.items():
            answer = answers[code] = f"{tariff.tariff}/{code}" if code in rates else code
            rates[answer] = Rate(tariff, book)
            rates[answer + OUTSIDE] = Rate(tariff, book, is_outside=True)
            codes.setdefault(code_key(code), answer)
            codes.setdefault(squash(book.schedule.name).upper(), answer)
        self._old_codes.setdefault(tariff.service, {}).update(rate_codes(tariff))
        for old, meaning in rate_codes(tariff).items():
            if meaning.schedule in answers:
                codes[old] = answers[meaning.schedule] + (OUTSIDE if meaning.outside else "")

    def schedules(self, service: str) -> dict[str, Rate]:
        return {answer: rate for answer, rate in self.rates[service].items() if not rate.is_outside}

    def is_metered(self, service: str) -> bool:
        return any(rate.book.needs_meter for rate in self.rates[service].values())

    def has_own_meter(self, service: str) -> bool:
        """Any other, such as sewer, goes by the water meter unless a row gives it one."""
        return service == self.main or meanings.usual_name(service) in HAVE_THEIR_OWN_METER

    def unit(self, service: str) -> str:
        return next(iter(self.rates[service].values())).tariff.unit

    def known_code(self, service: str, text: str) -> str:
        """The answer that a code stands for, if the rates say."""
        try:
            return self._codes[service].get(code_key(text)) or self._codes[service].get(squash(text).upper(), "")
        except ValueError:
            return ""

    def is_old_code(self, service: str, text: str) -> bool:
        return bool(self.known_code(service, text)) and code_key(text) in self._old_codes[service]

    def codes_tell_the_side(self, service: str) -> bool:
        """Whether it has codes for outside the city, so that its others are for inside."""
        return any(code.outside for code in self._old_codes[service].values())

    def named_by(self, service: str, text: str) -> str:
        """The answer for the one schedule whose name has all these words, as “Senior water” has “Senior”."""
        wanted = words_of(text)
        found = [answer for answer, rate in self.schedules(service).items() if wanted <= words_of(rate.name)]
        return found[0] if wanted and len(found) == 1 else ""

    def for_class(self, service: str, customer_class: str) -> Rate | None:
        if not customer_class:
            return None
        found = [rate for rate in self.schedules(service).values() if rate.customer_class == customer_class]
        return found[0] if len(found) == 1 else None


def late_rates(catalog: Catalog, starts: Mapping[str, date]) -> dict[str, str]:
    """What to say of each service whose rates begin after the day from which it is to be billed."""
    found = {}
    for service, start in starts.items():
        firsts = [one.timeline[0].effective for one in catalog.tariffs.values() if one.service == service]
        if firsts and start < min(firsts):
            found[service] = (
                f"The {service.replace('-', ' ')} rates start on {date_text(min(firsts))}, but the first bills "
                f"go back to {date_text(start)}, so they would be held. Date the rates {date_text(start)} or earlier."
            )
    return found
