"""The account on a row of the accounts file: reading it, and setting it against the one that is already here."""

from dataclasses import dataclass
from typing import Any

from customers.imports.meters import parse_number
from customers.models import Account, Customer, Cycle, Premises
from customers.models.accounts import MOST_MAILING_LINES
from office.new_records import Maker
from office.sheets import cells
from office.sheets.reader import BadCell, Row
from tariffs.engine.spec_rates import scalar_text
from tariffs.imports import class_choices

BY_REQUEST = "a change needs a rate request, not an import"
_new_account, _new_customer, _new_premises = Maker(Account), Maker(Customer), Maker(Premises)


@dataclass(slots=True)
class GivenAccount:
    number: str
    name: str
    phone: str
    email: str
    one_envelope: bool
    address: str
    city_line: str
    in_city: bool
    customer_class: str
    mailing_address: str
    route: str
    stop: int
    cycle_id: int | None = None

    def as_new(self) -> Account:
        account = _new_account(
            number=self.number,
            customer=_new_customer(name=self.name, phone=self.phone, email=self.email, one_envelope=self.one_envelope),
            premises=_new_premises(address=self.address, city_line=self.city_line, in_city=self.in_city),
            customer_class_id=self.customer_class,
            mailing_address=self.mailing_address,
            route=self.route,
            stop=self.stop,
            cycle_id=self.cycle_id,
        )
        account.index()
        return account

    def check_against(self, known: Account, *, is_from_this_file: bool, correct: bool) -> None:
        premises = known.premises
        compared: list[tuple[str, Any, Any]] = [
            ("in_city", premises.in_city, self.in_city),
            ("class", known.customer_class_id, self.customer_class),
        ]
        if is_from_this_file or not correct:
            compared += [("name", known.customer.name, self.name), ("address", premises.address, self.address)]
        for column, was, now in compared:
            if was != now and cells.fold(str(was)) != cells.fold(str(now)):
                is_fixed = column in ("in_city", "class")
                advice = BY_REQUEST if is_fixed else "edit it there, or import as a correction (--correct)"
                where = "in an earlier row" if is_from_this_file else f"already; {advice}"
                raise BadCell(column, f"account {known.number} has “{scalar_text(was)}” {where}")

    def fill_in(self, known: Account, *, correct: bool) -> dict[str, tuple[Any, Any]]:
        """Give the account what it lacks. Only a correction overwrites, since a clerk may have edited it since.

        Returns what each changed field was and is, and saves nothing.
        """
        changes = {}
        for record, names in (
            (known.customer, ("name", "phone", "email", "one_envelope")),
            (known.premises, ("address", "city_line")),
            (known, ("mailing_address", "route", "stop", "cycle_id")),
        ):
            for name in names:
                if (now := getattr(self, name)) and (was := getattr(record, name)) != now and (correct or not was):
                    changes[name] = was, now
                    setattr(record, name, now)
        if changes:
            known.index()
        return changes


class AccountReader:
    def __init__(self) -> None:
        self.classes = class_choices()
        self.cycles = {code.upper(): pk for code, pk in Cycle.objects.values_list("code", "pk")}

    def read(self, row: Row) -> GivenAccount:
        """A cycle that the row names is made if it is new."""
        given = GivenAccount(
            number=row.need("account", parse_number, 20),
            name=row.need("name", str, 100),
            phone=row.text("phone", 40),
            email=row.text("email"),
            one_envelope=bool(row.optional("one_envelope", cells.parse_yes_no)),
            address=row.need("address", str, 100),
            city_line=row.text("city_line", 60),
            in_city=row.need("in_city", cells.parse_yes_no),
            customer_class=row.need("class", self.classes),
            mailing_address="\n".join(map(str.strip, row.text("mailing_address").split(";", MOST_MAILING_LINES - 1))),
            route=row.optional("route", cells.parse_code, 20) or "",
            stop=row.optional("stop", cells.parse_whole, 8) or 0,
        )
        if code := row.optional("cycle", cells.parse_code, 20):
            if code.upper() not in self.cycles:
                self.cycles[code.upper()] = Cycle.objects.create(code=code).pk
            given.cycle_id = self.cycles[code.upper()]
        return given
