"""What each column of a billing register holds, guessed from its heading."""

import re
from collections.abc import Collection
from typing import NamedTuple

from office.sheets.cells import fold

IGNORED, ACCOUNT, NAME, RATE_CODE, ROW_KIND = "ignored", "account", "name", "rate_code", "row_kind"
TOTAL, CHARGES, SERVICE, TAX, OTHER = "total", "charges", "service", "tax", "other"
BALANCE, PENALTY, PAYMENTS = "balance", "penalty", "payments"
USAGE, OPENING, CLOSING, OPENED_ON, CLOSED_ON = "usage", "opening", "closing", "opened_on", "closed_on"

LABELS = {
    IGNORED: "Ignored",
    ACCOUNT: "Account number",
    NAME: "Name",
    TOTAL: "Total",
    CHARGES: "This month's charges",
    SERVICE: "Charge",
    TAX: "Tax",
    OTHER: "Another charge",
    BALANCE: "Previous balance",
    PENALTY: "Late fee",
    PAYMENTS: "Payments",
    USAGE: "Usage",
    OPENING: "Previous read",
    CLOSING: "Current read",
    OPENED_ON: "Previous read's date",
    CLOSED_ON: "Current read's date",
    RATE_CODE: "Rate code",
    ROW_KIND: "Which service the row is for",
}
CARRIED = (BALANCE, PENALTY, PAYMENTS)  # in many a total, but no part of the month's charges
ADDED_UP = (SERVICE, TAX, OTHER, *CARRIED)  # several columns may hold these
MONEY = (TOTAL, CHARGES, *ADDED_UP)
OF_A_METER = (USAGE, OPENING, CLOSING)

SERVICE_WORDS = {
    "stormwater": "storm stormwater drainage",
    "sewer": "sewer sewage sewerage wastewater swr sew sw ww",
    "water": "water wtr wat wa wt",
    "garbage": "garbage trash refuse sanitation solid waste garb grb gb gar sanit",
    "gas": "gas gs",
    "electric": "electric electricity elec power el",
}
INITIALS = {"w": "water", "s": "sewer", "e": "electric"}  # G is garbage in one town, and gas in the next


def _any(words: str) -> frozenset[str]:
    return frozenset(words.split())


_EARLIER = _any("prev previous prior last old beg begin beginning opening start from prv pr")
_READ = _any("read reads reading rdg rd")
_VOLUME = _any("usage use used consumption cons consump usg gallons gals gal kgal ccf mcf kwh volume units")
_DOLLARS = _any("amt amount charge charges chg chgs fee fees dollars revenue cost")
_BALANCE = _any("bal balance")
_NUMBER = _any("no num number nbr id")
_ACCOUNT = _any("account acct acc acnt")
_CUSTOMER = _any("customer cust")
# No amount of this bill, whatever else the heading says.
_BESIDE_THE_POINT = _any(
    "after gross deposit dep avg average ytd budget yn exempt taxable size meter address addr status class days "
    "phone zip city route seq multiplier mult pct percent flag"
)
_WHO = _any("who resident owner occupant tenant payer member")
_MONTHS = _any(
    "jan feb mar apr may jun jul aug sep sept oct nov dec "
    "january february march april june july august september october november december"
)
# What an old system runs together in a heading, as in NETDUE and PREVBAL.
_PIECES = frozenset().union(
    _any("net due total tot bill billed cur curr current new past late pen tax sales name date fwd pres paid"),
    _any("rate code"),
    *(_EARLIER, _READ, _VOLUME, _DOLLARS, _BALANCE, _NUMBER, _ACCOUNT, _CUSTOMER, _BESIDE_THE_POINT),
    *map(_any, SERVICE_WORDS.values()),
)
LONGEST_PIECE = max(map(len, _PIECES))
_MAY_MATTER = _any("status type unit units multiplier mult void voided")


class Use(NamedTuple):
    """What a column is used as."""

    what: str
    service: str = ""

    @classmethod
    def of(cls, code: str) -> Use:
        what, _, service = code.partition(":")
        return cls(what, service)

    @property
    def code(self) -> str:
        return f"{self.what}:{self.service}" if self.service else self.what

    @property
    def label(self) -> str:
        if self.service:
            return f"{self.service.capitalize()} {LABELS[self.what].lower()}"
        return LABELS[self.what]


def all_uses(kinds: Collection[str]) -> list[Use]:
    """`kinds` are the office's kinds of service."""
    uses = []
    for what in LABELS:
        if what != SERVICE:
            uses.append(Use(what))
        if what == SERVICE or what in OF_A_METER:
            uses += [Use(what, kind) for kind in kinds]
    return uses


def words_of(heading: str) -> set[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    text = fold(spaced).replace("#", " no ").replace("$", " dollars ").replace("%", " percent ")
    text = text.replace("y/n", "yn").replace("waste water", "wastewater")
    return {piece for word in re.findall(r"[a-z]+", text) for piece in _pieces(word) or [word]}


def _pieces(word: str, most: int = 3) -> list[str]:
    """Empty unless the whole of it is known words."""
    if word in _PIECES:
        return [word]
    for cut in range(min(len(word) - 2, LONGEST_PIECE), 1, -1) if most > 1 else ():
        if word[:cut] in _PIECES and (rest := _pieces(word[cut:], most - 1)):
            return [word[:cut], *rest]
    return []


def names_a_month(heading: str) -> bool:
    return bool(words_of(heading) & _MONTHS)


def may_matter(heading: str) -> bool:
    return bool(words_of(heading) & _MAY_MATTER)


def _usual_name(words: set[str]) -> str:
    return next((name for name, others in SERVICE_WORDS.items() if words & _any(others)), "")


def _service_in(words: set[str], kinds: Collection[str]) -> str:
    """The office's own name for it, or else the usual one."""
    usual = _usual_name(words)
    for kind in sorted(kinds, key=len, reverse=True):
        own = words_of(kind)
        if own <= words and _usual_name(own) in ("", usual):
            return kind
    return next((kind for kind in kinds if usual and _usual_name(words_of(kind)) == usual), usual)


def guess_column(heading: str, kinds: Collection[str], *, has_cents: bool = False) -> Use:
    words = words_of(heading) - _MONTHS
    service = _service_in(words, kinds)
    if what := _names_something(words):
        return Use(what)
    if words & _READ or (words and words <= _EARLIER | {"present", "pres"}):
        return Use(OPENING if words & _EARLIER else CLOSING, service)
    if words & _BESIDE_THE_POINT or words & _NUMBER or "code" in words:
        return Use(IGNORED)
    if words & _VOLUME and not words & (_DOLLARS | {"tax"}) and not (has_cents and service):
        return Use(IGNORED) if words & _EARLIER else Use(USAGE, service)
    if not has_cents and words in ({"current"}, {"curr"}):
        return Use(CLOSING)
    return _guess_money(words, service, kinds)


def _names_something(words: set[str]) -> str:
    """For the columns that hold no figure."""
    if words & (_ACCOUNT | _CUSTOMER) and words <= _ACCOUNT | _CUSTOMER | _NUMBER | {"utility", "code"}:
        return NAME if words <= _CUSTOMER else ACCOUNT
    if words and words <= _WHO:
        return NAME
    if "name" in words:
        return ROW_KIND if words & {"service", "charge"} else NAME
    if words & {"date", "dt"}:
        if words & {"due", "bill", "billing", "billed", "paid", "payment", "pay", "pmt"}:
            return IGNORED
        if words & _EARLIER:
            return OPENED_ON
        return CLOSED_ON if words & (_READ | {"curr", "current", "present", "to", "end"}) else IGNORED
    kind_words = {"service", "svc", "serv", "srv", "utility", "description", "desc", "item"}
    if words == {"charge", "type"} or (words & kind_words and words <= kind_words | {"type", "code", "charge"}):
        return "" if words == {"service", "charge"} else ROW_KIND
    if words & {"rate", "schedule", "tariff"} and not words & _DOLLARS:
        return IGNORED if "tax" in words else RATE_CODE
    return ""


def _guess_money(words: set[str], service: str, kinds: Collection[str]) -> Use:
    if words & {"penalty", "penalties", "pen", "late", "interest"}:
        return Use(PENALTY)
    if words & {"payment", "payments", "paid", "pmt", "pmts", "pymt", "receipts"}:
        return Use(IGNORED if "last" in words else PAYMENTS)
    if words & {"arrears", "past", "delinquent", "forward", "fwd", "unpaid"} or (words & _EARLIER and words & _BALANCE):
        return Use(BALANCE)
    if words & _EARLIER:
        return Use(BALANCE if "due" in words else IGNORED)
    if words & {"tax", "taxes", "tx"}:
        return Use(TAX)
    if service:
        return Use(SERVICE, service) if service in kinds else Use(OTHER)
    if words & {"misc", "other", "adj", "adjustment", "adjustments", "fee", "fees", "surcharge"}:
        return Use(OTHER)
    if words & (_BALANCE | {"due", "owed"}):
        return Use(TOTAL)
    names_the_month = words <= {"month", "bill", "billing"}
    if words & {"current", "curr", "cur", "new", "month", "charges", "chgs"} and not names_the_month:
        return Use(CHARGES)
    whole = _DOLLARS | {"total", "tot", "bill", "billed", "net", "grand", "invoice"}
    return Use(TOTAL if words and words <= whole and words != {"invoice"} else IGNORED)


def is_bare_balance(heading: str) -> bool:
    """It is what was owed before in one register, and what is owed now in another."""
    return words_of(heading) <= _BALANCE


def guess_row(text: str, kinds: Collection[str]) -> Use:
    """Where a row is one service or one charge, which that is."""
    words = words_of(text)
    if len(words) == 1 and len(letter := min(words)) == 1:
        usual = [kind for kind in kinds if kind[0] == letter]
        words = {usual[0] if len(usual) == 1 else INITIALS.get(letter, letter)}
    service = _service_in(words, kinds)
    if words & {"total", "totals", "subtotal"}:
        return Use(IGNORED if service or "subtotal" in words else TOTAL)
    use = _guess_money(words, service, kinds)
    return Use(OTHER) if use.what == IGNORED else use
