"""What a heading may mean. It is taken as a set of words, so `Prev Rdg`, `READ_PREVIOUS` and `PrevRead` are alike."""

import re
from calendar import month_name
from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple

from office.sheets.cells import fold


def _by_spelling(table: dict[str, str]) -> dict[str, str]:
    return {spelling: word for word, others in table.items() for spelling in (word, *others.split())}


_SPELLINGS = _by_spelling(
    {
        "account": "acct acc acnt accnt act",
        "address": "addr add adr addrs addy",
        "amount": "amt",
        "apartment": "apt suite ste lot",
        "balance": "bal",
        "class": "cls classification category",
        "code": "cd codes table tbl",
        "current": "curr cur present pres new ending end this latest",
        "customer": "cust consumer member client resident occupant tenant",
        "cycle": "cyc",
        "date": "dt dte",
        "days": "day",
        "deposit": "dep deposits dpst",
        "dials": "digits dial",
        "direction": "dir predir prefix",
        "email": "",
        "note": "notes comment comments remark remarks memo",
        "exempt": "exemption exmpt",
        "house": "hse",
        "location": "loc premise premises property physical site situs",
        "mail": "mailing billing bill billto",
        "meter": "mtr",
        "multiplier": "mult multi mul factor constant",
        "name": "nm",
        "number": "no num nbr nr id numb",
        "phone": "ph tel telephone phn",
        "previous": "prev prior prv old beginning begin beg start starting",
        "rate": "rates schedule sched tariff",
        "read": "reading rdg rd reads readings",
        "route": "rte rt book",
        "sequence": "seq stop walk order",
        "service": "svc serv srv srvc",
        "size": "sz",
        "status": "stat sts",
        "street": "str",
        "use": "usage used consumption cons consump usg",
        "zip": "zipcode postal",
    }
)
SERVICE_WORDS = _by_spelling(
    {
        "water": "wtr wa wat wt h2o",
        "sewer": "swr sw sew sewage wastewater ww",
        "garbage": "garb trash refuse sanitation san gb grb gar waste",
        "gas": "gs",
        "electric": "elec el electricity power",
        "stormwater": "storm drainage",
    }
)
_FILLER = {"of", "the", "to", "y", "n", "yn", "yes", "flag", "e", "line", "solid", "is", "on", "and", "plus"}
_UNIT_WORDS = {"gal", "gals", "gallons", "ccf", "mcf", "cf", "kgal", "hundreds", "thousands", "100s", "1000s", "kwh"}
_SECOND_WORDS = {"2", "2nd", "second", "irrigation", "irr", "sprinkler"}

# A phrase that stands under several roles means the first that is free and that its values fit.
_PHRASES = {
    "account": "account, account number, customer number, customer account, customer account number, number, "
    "customer, account code, customer code, member number, utility account",
    "name": "name, customer, customer name, account name, full name, mail name, name 1, owner, owner name, "
    "last first, name last first, customer full name, display name, account holder, customer display name, account",
    "last_name": "last name, last, surname, lname, customer last name, last name business, last business name",
    "first_name": "first name, first, fname, given name, customer first name",
    "middle_name": "middle, middle name, mi, m i, middle initial",
    "company": "company, company name, business, business name",
    "care_of": "name 2, care, c o, attn, attention, second name, co name",
    "status": "status, account status, customer status, active, inactive, active status, status code, closed, "
    "service status, active inactive, vacant, final",
    "closed_on": "final date, closed date, close date, move out, move out date, termination date, date off",
    "class": "class, customer class, account class, class code, type, customer type, account type, rate class, "
    "res com, revenue class",
    "in_city": "in city, inside, outside, inside city, outside city, city limits, inside city limits, in city limits, "
    "outside city limits, in out, inside outside, i o, in town, out town, out city, in out city, limits, rural",
    "tax_exempt": "tax exempt, exempt, taxable, tax, sales tax, tax code, sales tax code, tax status, taxed",
    "phone": "phone, phone number, main phone, home phone, phone 1, primary phone, phone numbers, cell, cell phone",
    "email": "email, email address, main email",
    "route": "route, route number, read route, route code",
    "stop": "sequence, sequence number, read sequence, route sequence",
    "cycle": "cycle, mail cycle, cycle code, cycle number",
    "house": "house, house number, street number, st number, service number, service house number, address number, "
    "service street number, number",
    "direction": "direction, street direction",
    "street": "service address, address, street, street name, street address, location, service location, "
    "location address, service street, service street name, service address 1, address 1, street 1, st, st name, "
    "ship, ship 1, ship street 1, ship address, shipping address, 911 address, road, "
    "house, house address, home address, residence",
    "street_type": "street type, street suffix, suffix",
    "apartment": "apartment, apartment number, unit, unit number, apartment unit, service address 2",
    "service_city": "service city, location city, ship city",
    "service_state": "service state, service st, location state, ship state",
    "service_zip": "service zip, service zip code, location zip, ship zip",
    "service_town": "service city state zip, service csz, service city st zip",
    "mail": "mail address, mail, mail street, address, po box, box, p o box, street 2, customer address, "
    "send mail, send bills, send, mail sent, "
    + ", ".join(f"mail {n}, mail address {n}, address {n}, mail street {n}" for n in range(1, 6)),
    "city": "city, mail city, town",
    "state": "state, st, mail state, mail st",
    "zip": "zip, zip code, mail zip, mail zip code",
    "zip4": "zip 4, 4",
    "town": "city state zip, city st zip, csz, mail city state zip, mail city st zip, mail csz, city state zip code, "
    "city, city state, city st, mail city",
    "balance": "balance, total balance, account balance, balance due, total due, amount due, current balance, total, "
    "due, owed, amount owed, owes, owing, open balance, total owed, total amount due, ar balance, a r balance, "
    "service balance, outstanding, outstanding balance, balance owed, balance owing, unpaid balance, net balance",
    "current_read": "current read, current, read, last read, meter read, current meter read, last meter read, last",
    "previous_read": "previous read, previous, last read, previous meter read, last meter read, last, last month",
    "balance_part": "current, current due, current balance, current charges, current amount, past due, arrears, "
    "past due amount, past due balance, delinquent, previous balance, balance forward, penalty, penalties, "
    "late fee, late fees, late charge",
    "balance_side": "dr cr, db cr, d c, debit credit, balance type, balance sign, sign, cr",
    "due_date": "due date",
    "deposit": "deposit, deposit amount, total deposit, deposit balance, meter deposit, deposit held, deposit file, "
    "security deposit, deposit paid, deposit hand, deposits hand, service deposit, customer deposit",
    "service": "service, service type, service code, utility, utility type, service name, type",
    "rate": "rate, rate code, code, rate number, rate class, rate type, service code, mail code, carts, cans",
    "count": "units, carts, cans, containers, quantity, qty, count, how many, number units, number carts, number cans",
    "note": "note, account note, customer note",
    "has": "has, customer, service",
    "meter": "meter, meter number, serial, serial number, meter serial, meter serial number, meter sn",
    "size": "size, meter size, size code",
    "current_date": "current date, current read date, read date, date, last read date, last date, meter read date",
    "previous_date": "previous date, previous read date, last read date, last date",
    "use": "use, current use, last use, mail use, billed use",
    "unit": "unit, units, uom, unit measure, read unit, read units, meter unit, meter units, read in",
    "multiplier": "multiplier, meter multiplier, read multiplier, x",
    "dials": "dials, number dials, meter dials",
    "pressure": "pressure, meter pressure",
}
_AGED = re.compile(r"(?<!\d)(30|31|60|61|90|91|120|121|180)(?!\d)|\d\W*months?\b", re.IGNORECASE)
_AGED_WORDS = {
    "month",
    "months",
    "days",
    "over",
    "past",
    "due",
    "balance",
    "aged",
    "aging",
    "age",
    "amount",
    "than",
    "current",
    "ar",
}
# A column with one of these words could change a bill or what is owed, so it is never dropped unasked.
_WORDS_THAT_MATTER = (
    "amount balance budget charge charges class code credit deposit dials discount due exempt fee fees inactive "
    "multiplier owed penalty rate read senior size status surcharge tax total type unit units vacant "
    "adj adjustment arrears dwellings eru escrow membership"
)
_MATTERS = set(_WORDS_THAT_MATTER.split())
_DESCRIBES = {"date", "description", "desc", "receipt", "reader", "note"}
_ENDS = {"closed", "cutoff", "disconnect", "disconnected", "finaled", "inactive", "shutoff", "term", "terminated"}
_OVERDUE = {"past", "arrears", "delinquent"}
_PAYMENT = {"pay", "paid", "payment", "pymt", "pmt"}
_CHARGE = {"amount", "charge", "charges", "chg", "fee", "mail"}  # “bill” is read as “mail”
_MONTHS = {name[:size].lower() for name in month_name[1:] for size in (3, 4, 9)}


class Heading(NamedTuple):
    words: frozenset[str]
    roles: tuple[str, ...] = ()  # what it may be, the likeliest first
    service: str = ""  # the one that it names, in our word for it
    is_second_meter: bool = False

    @property
    def is_a_month(self) -> bool:
        """As in a home-made sheet, whose reads stand under `Aug` and `Sept reading`."""
        rest = {word for word in self.words if not word.isdigit()} - {"read", "meter"} - SERVICE_WORDS.keys()
        return len(rest) == 1 and rest <= _MONTHS

    @property
    def is_a_last_payment(self) -> bool:
        return "last" in self.words and bool(self.words & _PAYMENT)

    @property
    def is_aged(self) -> bool:
        """Such as `30 days`."""
        return self.roles == ("balance_part",) and any(word.isdigit() for word in self.words)

    @property
    def is_all_that_is_overdue(self) -> bool:
        return bool(self.words & _OVERDUE) and not self.is_aged

    @property
    def seems_to_matter(self) -> bool:
        if self.words & _ENDS:  # even as a date
            return True
        return bool(self.roles or self.service or (self.words & _MATTERS and not self.words & _DESCRIBES))


def _plain_words(text: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z]{2})(?=\d)", " ", text)
    spaced = re.sub(r"\be[- ]mail", "email", fold(spaced)).replace("#", " number ")
    return re.findall(r"[a-z0-9]+", re.sub(r"yes\W+no", "", spaced).replace("'", ""))


def _meaning(words: list[str]) -> frozenset[str]:
    return frozenset(_SPELLINGS.get(word, word) for word in words) - _FILLER


def _roles_by_phrase() -> dict[frozenset[str], list[str]]:
    found = defaultdict(list)
    for role, phrases in _PHRASES.items():
        for phrase in dict.fromkeys(_meaning(phrase.split()) for phrase in phrases.split(", ")):
            found[phrase].append(role)
    return dict(found)


_ROLES = _roles_by_phrase()
_KNOWN = {*_SPELLINGS, *SERVICE_WORDS, *_UNIT_WORDS, *_MATTERS, *(word for phrase in _ROLES for word in phrase)}


def _unglued(word: str) -> list[str]:
    """`acctno` as `acct` and `no`. Empty if it is not made of known words."""
    if word in _KNOWN:
        return [word]
    for cut in range(min(len(word) - 2, 12), 1, -1):
        if word[:cut] in _KNOWN and (rest := _unglued(word[cut:])):
            return [word[:cut], *rest]
    return []


def words_of(text: str) -> frozenset[str]:
    return _meaning([part for word in _plain_words(text) for part in _unglued(word[:30]) or [word]])


def service_named(words: frozenset[str]) -> str:
    named = {SERVICE_WORDS[word] for word in words if word in SERVICE_WORDS}
    if "storm" in words:  # as in “storm water”
        return "stormwater"
    if words >= {"waste", "water"}:
        return "sewer"
    return named.pop() if len(named) == 1 else ""


@lru_cache(maxsize=4096)
def read_heading(text: str, own_services: tuple[str, ...] = ()) -> Heading:
    """`own_services` are the town's services that have no usual name, such as `fire-dues`."""
    words = words_of(text[:100])
    service, rest = service_named(words), words
    if service:
        rest = words.difference(SERVICE_WORDS)
    for own in own_services:
        if words_of(own.partition("-")[0]) <= words:
            service, rest = own, words - words_of(own)
    if _AGED.search(text) and all(word.isdigit() or word in _AGED_WORDS for word in rest):
        return Heading(words, ("balance_part",))
    if rest & _UNIT_WORDS:
        rest = rest - _UNIT_WORDS - {"in", "100", "1000"} or frozenset({"use"})
    if service and rest <= _CHARGE:
        return Heading(words, ("has", "rate"), service)
    if rest in _ROLES:
        return Heading(words, tuple(_ROLES[rest]), service)
    numbered = tuple(_ROLES.get(rest - _SECOND_WORDS - {"1"}, ()))
    if {"meter", "size", "current_read", "previous_read", "multiplier"} & set(numbered):
        return Heading(words, numbered, service, is_second_meter=bool(rest & _SECOND_WORDS))
    return Heading(words, (), service)
