"""Which services a row has, and the schedule of each."""

from collections import defaultdict
from collections.abc import Callable
from functools import cache

from customers.old_list import meanings, values
from customers.old_list.questions import LACKS, Question
from customers.old_list.rates import OUTSIDE, Rate, TownRates
from customers.old_list.roles import service_title
from customers.old_list.rows import Rows
from customers.old_list.sheet import Line
from office.sheets.cells import parse_whole, squash
from office.sheets.reader import BadCell

NONE = "none"
EVERYONE, WITH_MAIN, IN_CITY, BY_CODE = "all", "metered", "inside", "code"
_YES_NO = {meanings.YES: "Yes", meanings.NO: "No"}


def _words(service: str) -> str:
    return service.replace("-", " ")


def _is_no_code(text: str) -> bool:
    return not text.strip("0.$") or text.lower() in ("n", "no")


class ServiceChooser:
    def __init__(self, rows: Rows, rates: TownRates) -> None:
        self.rows, self.columns, self.interview, self.rates = rows, rows.columns, rows.interview, rates
        self._choices = cache(self._all_choices)
        self._codes_in = cache(self._all_codes)
        self._classes_by_code = cache(self._all_classes)

    def _all_codes(self, service: str, column: str) -> set[str]:
        """Those that stand for a rate, on the rows that may be for this service."""
        codes = set()
        for line in self.rows.customers:
            named = meanings.service_of(self.columns.cell(line, "service"))
            if not named or meanings.same_service(named, [service]):
                codes.add(self.columns.cell(line, "rate", column))
        return {code for code in codes if not _is_no_code(code)}

    def _all_classes(self, column: str) -> dict[str, set[str]]:
        """What the class column says on the rows of each rate code."""
        classes = defaultdict(set)
        for line in self.rows.customers:
            classes[self.columns.cell(line, "rate", column)].add(self.columns.cell(line, "class"))
        return dict(classes)

    def _is_the_only_code_of(self, classes: set[str], service: str, column: str) -> bool:
        by_code = self._classes_by_code(column)
        return sum(bool(by_code[code] & classes) for code in self._codes_in(service, column)) == 1

    def _all_choices(self, service: str) -> dict[str, str]:
        named = {
            answer: f"{rate.name}, outside the city" if rate.is_outside else rate.name
            for answer, rate in self.rates.rates[service].items()
        }
        return named | {NONE: f"No {_words(service)} service"}

    def service_of_row(self, line: Line) -> str:
        """In a list with a row for each service. Empty for one that is not billed here."""
        text = self.columns.cell(line, "service")
        services = self.rates.services
        guess = meanings.same_service(meanings.service_of(text), services)
        guess = guess or next((service for service in services if squash(service) == squash(text)), "")
        choices = {service: service_title(service) for service in services} | {NONE: "Not billed here"}
        answer = self.rows.meaning("service", text, ("service", ""), choices, guess)
        return "" if answer == NONE else answer

    def by_code(self, line: Line, service: str, column: str) -> Rate | None:
        """`column` is the service whose rate code it goes by."""
        text = self.columns.cell(line, "rate", column)
        guess = self._guess_for_code(text, service, column)
        answer = self.rows.meaning(service, text, ("rate", column), self._choices(service), guess)
        return self.rates.rates[service].get(answer)

    def _guess_for_code(self, text: str, service: str, column: str) -> str:
        if known := self.rates.known_code(service, text):
            return known
        if _is_no_code(text):
            return "" if service == self.rates.main and self.rates.is_metered(service) else NONE
        schedules = self.rates.schedules(service)
        side = OUTSIDE if meanings.says_outside(text) else ""
        for answer, rate in schedules.items():
            if rate is self.rates.for_class(service, meanings.class_of(text)):
                return answer + side
        classes = self._classes_by_code(column).get(text, set())
        named = self.rates.named_by(service, *classes) if len(classes) == 1 < len(schedules) else ""
        if named and self._is_the_only_code_of(classes, service, column):
            return named + side
        # A second code means a second price, and which is which cannot be guessed.
        is_its_own_column = service == column or self.columns.has("service")
        if is_its_own_column and len(schedules) == len(self._codes_in(service, column)) == 1:
            return next(iter(schedules)) + side
        return ""

    def without_a_code(self, line: Line, service: str, like: Rate | None, customer_class: Callable[[], str]) -> Rate:
        """`like` is the rate of the account's main service."""
        schedules = self.rates.schedules(service)
        if len(schedules) == 1:
            return next(iter(schedules.values()))
        written = self.columns.cell(line, "class")
        named = self.rates.named_by(service, written)
        if named and not meanings.class_of(written):  # a rate class, such as Senior, and no customer class
            basis = schedules[named].name
        else:
            basis = like.name if like else customer_class()

        def question(key: str) -> Question:
            usual = self.rates.for_class(service, meanings.class_of(basis))
            alike = [answer for answer, rate in schedules.items() if squash(rate.name) == squash(basis)]
            alike += [answer for answer, rate in schedules.items() if rate is usual]
            label = f"{service_title(service)} rate, for {basis.lower()} accounts"
            return Question(key, label, LACKS, {a: r.name for a, r in schedules.items()}, next(iter(alike), ""))

        return schedules[self.interview.need(f"{service}-rate:{squash(basis)}", question)]

    def without_a_meter(self, rate: Rate) -> Rate | None:
        """For a row that has the service by a rate that needs a meter, and has no meter."""
        service = rate.service
        flat = {answer: one for answer, one in self.rates.schedules(service).items() if not one.book.needs_meter}
        if not flat:
            cause = (
                f"its {_words(service)} rate goes by a meter, and the account has none. "
                f"To bill it a flat amount, add a class with only a base charge to the {_words(service)} rates"
            )
            raise BadCell(self.columns.heading("rate", service) or self.columns.heading("has", service), cause)
        choices = {answer: one.name for answer, one in flat.items()} | {NONE: f"No {_words(service)} service"}
        label = f"{service_title(service)} with no meter"
        return flat.get(self.interview.need(f"{service}-unmetered", lambda key: Question(key, label, LACKS, choices)))

    def flag(self, line: Line, service: str) -> bool:
        text = self.columns.cell(line, "has", service)
        if not text or values.is_yes_or_no(text):
            return bool(text and meanings.yes_or_no(text))
        if (charged := values.number_in(text)) is not None:
            return charged > 0
        return self.rows.meaning(f"has-{service}", text, ("has", service), _YES_NO, "") == meanings.YES

    def count_column(self, service: str) -> tuple[str, str] | None:
        return next((one for one in (("count", service), ("count", "")) if self.columns.has(*one)), None)

    def count(self, line: Line, service: str) -> int | None:
        """How many times the row has a flat fee, if it says."""
        if not (column := self.count_column(service)) or not (text := self.columns.cell(line, *column)):
            return None
        try:
            return parse_whole(text)
        except ValueError as error:
            raise self.columns.bad(*column, error) from None

    def agree_to_bill_once(self, line: Line, rate: Rate) -> None:
        """For a row that counts several of a rate that cannot be multiplied."""
        column = self.count_column(rate.service)
        assert column
        label = f"“{self.columns.heading(*column)}” is more than 1 on {_words(rate.service)} rows"
        help = f"Such as row {line.number}. Only a flat-fee service's rates can be multiplied."
        choices = {"once": "Bill each once"}
        self.interview.need(f"{rate.service}-count", lambda key: Question(key, label, LACKS, choices, help=help))

    def who_has(self, service: str) -> str:
        """For a service that has no column."""

        def question(key: str) -> Question:
            main = self.rates.main
            choices = {EVERYONE: "Every active account"}
            if service != main:
                choices[WITH_MAIN] = f"Every account that has {_words(main)}"
            choices[IN_CITY] = "Those inside the city"
            guess = EVERYONE if len(self.rates.services) == 1 else ""
            if self.columns.has("rate", main) and service != main:
                choices[BY_CODE] = f"It goes by “{self.columns.heading('rate', main)}”"
                codes = self._codes_in(main, main)
                if any(self.rates.is_old_code(service, code) for code in codes):
                    guess = BY_CODE
            choices[NONE] = "Nobody in this list"
            return Question(key, f"Who has {_words(service)}?", LACKS, choices, guess, "No column says.")

        return self.interview.need(f"who-has-{service}", question)
