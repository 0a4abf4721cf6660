"""One account as it will be, from its rows of the list."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from customers.old_list.meters import MeterColumns, OldMeter
from customers.old_list.questions import LACKS, Question, Unanswered
from customers.old_list.rates import Rate, TownRates
from customers.old_list.roles import OF_A_METER, SECOND
from customers.old_list.rows import Rows
from customers.old_list.services import BY_CODE, EVERYONE, IN_CITY, WITH_MAIN, ServiceChooser
from customers.old_list.sheet import Line
from customers.old_list.standing import Standing
from office.numbers import NO_MONEY
from office.sheets.cells import number_key
from office.sheets.reader import BadCell

ADDED_IN, APART, IRRIGATION = "added", "apart", "irrigation"


@dataclass
class OldService:
    line: Line
    rate: Rate
    meter: OldMeter | None = None
    shares_meter: bool = False  # with another service, as sewer does with water
    billed_with: str = ""  # the meter that this one's use is added to
    count: int = 1  # of a flat fee


@dataclass
class OldAccount:
    number: str
    lines: list[Line]
    is_open: bool = True
    contact: dict[str, str] = field(default_factory=dict)  # by the accounts file's columns
    customer_class: str = ""
    in_city: bool = True
    is_exempt: bool = False
    services: list[OldService] = field(default_factory=list)
    balance: Decimal = NO_MONEY
    deposit: Decimal = NO_MONEY
    due: date | None = None
    notes: list[str] = field(default_factory=list)
    is_waiting: bool = False  # for an answer
    fault: tuple[int, BadCell] | None = None  # with its row

    @property
    def is_ready(self) -> bool:
        return not (self.is_waiting or self.fault)

    def meters(self) -> list[OldMeter]:
        return [service.meter for service in self.services if service.meter and not service.shares_meter]

    def having(self, service: str) -> list[OldService]:
        return [one for one in self.services if one.rate.service == service]

    @contextmanager
    def reading(self, line: Line) -> Iterator[None]:
        """One step. What stops it stops no other, so that all the questions come at once."""
        try:
            yield
        except Unanswered:
            self.is_waiting = True
        except BadCell as bad:
            self.fault = self.fault or (line.number, bad)


class ServiceReader:
    """Gives an account its services and their meters."""

    def __init__(self, rows: Rows, rates: TownRates, standing: Standing) -> None:
        self.rows, self.columns, self.rates, self.standing = rows, rows.columns, rates, standing
        self.chooser = ServiceChooser(rows, rates)
        self.is_a_row_a_service = self.columns.has("service")
        self._meter_columns: dict[tuple[str, str], MeterColumns] = {}

    def slot(self, service: str) -> str:
        """The service under which this one's columns are."""
        return self.rates.main if self.is_a_row_a_service else service

    def meter_columns(self, slot: str, service: str) -> MeterColumns:
        if (slot, service) not in self._meter_columns:
            lines = self.rows.customers
            if self.is_a_row_a_service:
                lines = [line for line in lines if self._is_for(line, service)]
            self._meter_columns[slot, service] = MeterColumns(self.rows, self.rates, slot, service, lines)
        return self._meter_columns[slot, service]

    def _is_for(self, line: Line, service: str) -> bool:
        try:
            return not self.is_a_row_a_service or self.chooser.service_of_row(line) == service
        except Unanswered, BadCell:
            return False

    def read(self, account: OldAccount, lines: list[Line]) -> None:
        for line in lines:
            if self.is_a_row_a_service:
                with account.reading(line):
                    self.chooser.service_of_row(line)
        for service in self.rates.services:  # water comes before the sewer that goes by its meter
            if not (account.is_open or self.rates.has_own_meter(service)):
                continue
            for line in lines:
                if self._is_for(line, service):
                    with account.reading(line):
                        self._read_service(account, line, service)

    def _read_service(self, account: OldAccount, line: Line, service: str) -> None:
        meter_columns = self.meter_columns(self.slot(service), service)
        if not account.is_open and not meter_columns.is_on(line):
            return
        try:
            rate = self._rate(account, line, service, meter_columns)
        except Unanswered:
            self._ask_about_its_meter(account, line, service, meter_columns)
            raise
        is_billed_once = self.is_a_row_a_service and account.is_open and self.rates.is_metered(service)
        if rate and is_billed_once and (self.chooser.count(line, service) or 1) > 1:
            self.chooser.agree_to_bill_once(line, rate)
        if rate is None:
            if meter_columns.is_on(line) and self.rates.has_own_meter(service) and account.is_open:
                self.rows.remark(f"A meter is left out, since its row has no {service} service", line)
        elif not rate.book.needs_meter:
            self._add_flat(account, line, rate)
        elif self.rates.has_own_meter(service):
            self._add_metered(account, line, rate, meter_columns)
        else:
            self._add_follower(account, line, rate, meter_columns)

    def _ask_about_its_meter(self, account: OldAccount, line: Line, service: str, columns: MeterColumns) -> None:
        metered = [rate for rate in self.rates.schedules(service).values() if rate.book.needs_meter]
        if metered and columns.has_a_read(line):
            columns.read(line, account.number, metered[0], is_open=account.is_open)

    def _rate(self, account: OldAccount, line: Line, service: str, meter_columns: MeterColumns) -> Rate | None:
        """None if the row does not have the service."""
        slot, chooser = self.slot(service), self.chooser
        has_a_flag, is_first = self.columns.has("has", service), line is account.lines[0]
        if has_a_flag and not chooser.flag(line, service):
            return None
        if self.columns.has("rate", slot):
            if self.columns.cell(line, "rate", slot):
                return chooser.by_code(line, service, slot)
            if not (has_a_flag or self.is_a_row_a_service or meter_columns.is_on(line)):
                return None
            if account.is_open and is_first and not has_a_flag and not self.is_a_row_a_service:
                return chooser.by_code(line, service, slot)
        elif not (has_a_flag or self.is_a_row_a_service):
            if any(self.columns.has(role, slot) for role in OF_A_METER):
                if not meter_columns.is_on(line):
                    return None
            elif self.columns.has("count", service):
                if not chooser.count(line, service):
                    return None
            elif (who := chooser.who_has(service)) == BY_CODE:
                return chooser.by_code(line, service, self.rates.main)
            elif not self._is_among(who, account, line):
                return None
        main_code = self.columns.cell(line, "rate", self.rates.main)
        if self.rates.is_old_code(service, main_code):
            return self.rates.rates[service][self.rates.known_code(service, main_code)]
        like = next((one.rate for one in account.having(self.rates.main)), None)
        if like is None and account.is_waiting and service != self.rates.main:
            raise Unanswered
        return chooser.without_a_code(line, service, like, lambda: self.standing.customer_class(line, None))

    def _is_among(self, who: str, account: OldAccount, line: Line) -> bool:
        if who == WITH_MAIN:
            return any(one.line is line for one in account.having(self.rates.main))
        if who == IN_CITY:
            return self.standing.in_city(line, [one.rate for one in account.services])
        return who == EVERYONE

    def _add_flat(self, account: OldAccount, line: Line, rate: Rate) -> None:
        if any(one.rate.book is rate.book for one in account.having(rate.service)):
            self.rows.remark(f"An account has {rate.service} on two rows, and is billed for it once", line)
        elif account.is_open:
            self._add_counted(account, line, rate)

    def _add_counted(self, account: OldAccount, line: Line, rate: Rate) -> None:
        count = None if self.rates.is_metered(rate.service) else self.chooser.count(line, rate.service)
        if count == 0:
            self.rows.remark(f"A row counts 0 of {rate.service}, and so does not get it", line)
            return
        if count and count > 1 and not rate.takes_a_count:
            self.chooser.agree_to_bill_once(line, rate)
            count = 1
        account.services.append(OldService(line, rate, count=count or 1))

    def _add_metered(self, account: OldAccount, line: Line, rate: Rate, columns: MeterColumns) -> None:
        if not columns.is_on(line):
            if not account.having(rate.service) and (flat := self.chooser.without_a_meter(rate)):
                self._add_flat(account, line, flat)
            return
        self._add_meter(account, line, rate, columns)
        second = self.meter_columns(rate.service + SECOND, rate.service)
        if second.is_on(line):
            self._add_meter(account, line, rate, second)

    def _add_meter(self, account: OldAccount, line: Line, rate: Rate, columns: MeterColumns) -> None:
        meter = columns.read(line, account.number, rate, is_open=account.is_open)
        others = [one.meter for one in account.having(rate.service) if one.meter]
        if meter in others:
            self.rows.remark("A meter is listed twice, and is loaded once", line)
            return
        if any(number_key(other.number) == number_key(meter.number) for other in others):
            if columns.written_number(line):
                raise self.columns.bad("meter", columns.slot, f"meter {meter.number} is listed twice, with other reads")
            meter.number += f"-{len(others) + 1}"
        is_added_in = bool(others) and self._second_meters() == ADDED_IN
        account.services.append(OldService(line, rate, meter, billed_with=others[0].number if is_added_in else ""))

    def _second_meters(self) -> str:
        choices: Mapping[str, str] = {
            ADDED_IN: "Add its use to the first's, under one base charge",
            APART: "Bill it apart, with its own base charge and sewer",
            IRRIGATION: "Bill it apart, with its own base charge and no sewer",
        }
        label = "An account's second meter"
        return self.rows.interview.need("second-meter", lambda key: Question(key, label, LACKS, choices))

    def _add_follower(self, account: OldAccount, line: Line, rate: Rate, own: MeterColumns) -> None:
        """It goes by the water meter, unless the row gives it one of its own."""
        leaders = [one for one in account.having(self.rates.main) if one.meter]
        number = number_key(own.written_number(line))
        named = [one for one in leaders if one.meter and number_key(one.meter.number) == number]
        if own.has_a_read(line) and not named and (number or not leaders):
            self._add_meter(account, line, rate, own)
            return
        if not leaders:
            self._add_without_water(account, line, rate)
            return
        for leader in named or [one for one in leaders if one.line is line] or leaders[:1]:
            if leader is not leaders[0] and self._second_meters() == IRRIGATION:
                continue
            meter = leaders[0].meter if leader.billed_with else leader.meter
            if not any(one.meter is meter for one in account.having(rate.service)):
                account.services.append(OldService(line, rate, meter, shares_meter=True))

    def _add_without_water(self, account: OldAccount, line: Line, rate: Rate) -> None:
        if not account.is_ready or account.having(rate.service):  # its water may yet be understood
            return
        water_meter = self.meter_columns(self.rates.main, rate.service)
        if water_meter.has_a_read(line):
            self._add_meter(account, line, rate, water_meter)
        elif flat := self.chooser.without_a_meter(rate):
            self._add_flat(account, line, flat)
