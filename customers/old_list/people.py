"""A row's name and addresses, put together from whatever pieces the list has."""

import re
from collections import Counter
from contextlib import suppress

from customers.addresses import parse_address
from customers.old_list import values
from customers.old_list.questions import LACKS, Question
from customers.old_list.rows import Rows
from customers.old_list.sheet import Line
from customers.places import state_code, tidy_zip
from office.sheets.cells import parse_code, squash
from office.sheets.reader import BadCell

TURN, KEEP = "turn", "keep"
_SUFFIX = re.compile(r"[ ,]+(jr|sr|ii|iii|iv)\.?$", re.IGNORECASE)
_BUSINESS = re.compile(
    r"\b(inc|llc|l\.l\.c|llp|lp|ltd|co|corp|company|pc|pa|pllc|dba|the|church|bank|school|city|town|county|dept|"
    r"trust|estate|assn|association|store|farms?|apartments|rentals|properties|sons)\b|\d",
    re.IGNORECASE,
)
_SAME_ADDRESS = ("same", "sameasabove", "sameasservice")


def first_name_first(name: str) -> str:
    """`SMITH, JOHN JR` as `JOHN SMITH JR`. A business, such as `Acme, Inc.`, stays as it is."""
    suffix = _SUFFIX.search(name)
    last, comma, first = _SUFFIX.sub("", name).partition(",")
    if not (comma and first.strip() and last.strip()) or "," in first or _BUSINESS.search(name):
        return name
    return f"{first.strip()} {last.strip()}{' ' + suffix[0].strip(' ,') if suffix else ''}"


def town_line(text: str) -> str:
    """In the post office's form, with any zeros that a spreadsheet dropped from its ZIP code."""
    address = parse_address(f"1 Main St\n{text}", may_be_abroad=False)
    return address.lines[-1] if address.city and not address.problem else text


def _whole_town_line(text: str) -> str:
    if problem := parse_address(f"1 Main St\n{text}", may_be_abroad=False).problem:
        raise ValueError(f"it has {problem}; write it as Sampleton, TX 00000")
    return town_line(text)


def _join(*pieces: str) -> str:
    return " ".join(filter(None, pieces))


class People:
    def __init__(self, rows: Rows, office_address: str) -> None:
        self.rows, self.columns, self.office_address = rows, rows.columns, office_address

    def written_name(self, line: Line) -> list[str]:
        return [self.columns.cell(line, role) for role in ("company", "name", "first_name", "last_name")]

    def name(self, line: Line) -> str:
        cell = self.columns.cell
        person = _join(*(cell(line, role) for role in ("first_name", "middle_name", "last_name")))
        whole = cell(line, "name")
        if whole and cell(line, "first_name") and not self.columns.has("last_name"):
            return whole if squash(person) in squash(whole) else _join(person, whole)
        if cell(line, "company") or not whole:
            return cell(line, "company") or person
        turned = first_name_first(whole)
        if turned == whole:
            return whole
        choices = {TURN: f"Turn them round: {turned}", KEEP: f"Keep them: {whole}"}
        answer = self.rows.interview.need("names", lambda key: Question(key, "Last names first", LACKS, choices, TURN))
        return turned if answer == TURN else whole

    def contact(self, line: Line) -> dict[str, str]:
        """As the accounts file has them."""
        cell = self.columns.cell
        if not (name := self.name(line)):
            heading = next(filter(None, map(self.columns.heading, ("name", "last_name", "company"))), "")
            raise BadCell(heading, "it has no name" if heading else "no column is known to hold its name")
        street, town = self._without_town(self._without_name([self._street(line)], line))
        mail, mail_town = self._mail(line)
        if not street and not mail:
            raise self.columns.bad("street", "", "it has no address")
        town = town or self._town(line, "service_")
        if not town and not (street and self.columns.has("mail")):  # the row's one address, so its town too
            town = mail_town
        town = town or self._the_town()
        street = street or mail
        mail = mail or street
        if care_of := cell(line, "care_of"):
            mail = [care_of, *mail]
        to = [*mail, mail_town] if mail_town else mail
        is_the_premises = squash("".join(to)) in (squash("".join(street)), squash("".join([*street, town])))
        return {
            "name": name,
            "address": ", ".join(street),
            "city_line": town,
            "mailing_address": "" if is_the_premises else "; ".join(to),
            "phone": cell(line, "phone"),
            "email": cell(line, "email"),
        }

    def _street(self, line: Line) -> str:
        cell = self.columns.cell
        street = _join(*(cell(line, role) for role in ("house", "direction", "street", "street_type")))
        apartment = cell(line, "apartment")
        return _join(street, f"#{apartment}" if re.fullmatch(r"\w{1,4}", apartment) else apartment)

    def _mail_line(self, line: Line, place: int) -> str:
        text = line.cells[place]
        if values.is_nothing(text):
            return ""
        is_a_box = text.isdigit() and "box" in self.columns.sheet.title_of(place).lower()
        return f"PO Box {text}" if is_a_box else text

    def _mail(self, line: Line) -> tuple[list[str], str]:
        """Its lines above the town's, and the town's."""
        written = [self._mail_line(line, place) for place in self.columns.all_of("mail")]
        lines = [text for text in self._without_name(written, line) if squash(text) not in _SAME_ADDRESS]
        lines, town = self._without_town(lines)
        return lines, town or self._town(line, "")

    def _without_name(self, written: list[str], line: Line) -> list[str]:
        """An accounting program starts an address with its addressee."""
        lines = [part.strip() for text in written for part in text.split(";") if squash(part)]
        for name in filter(None, (self.columns.cell(line, "name"), self.name(line))):
            if lines and lines[0].lower().startswith(name.lower()):
                rest = lines[0][len(name) :].strip(" ,")
                if not rest or re.match(r"\d|p\.? ?o\b", rest, re.IGNORECASE):
                    lines[0] = rest
        return list(filter(None, lines))

    def _without_town(self, lines: list[str]) -> tuple[list[str], str]:
        if not lines or not re.search(r"\d{4}$", lines[-1]):
            return lines, ""
        address = parse_address("\n".join(lines), may_be_abroad=False)
        if address.city and not address.problem:
            return list(address.street), address.lines[-1]
        return lines, ""

    def _town(self, line: Line, prefix: str) -> str:
        town, city, state, zip_code = (
            self.columns.cell(line, prefix + role) for role in ("town", "city", "state", "zip")
        )
        if not (town or city):
            return ""
        state = state_code(state) or state
        zip_code = tidy_zip(parse_code(zip_code) if "+" not in zip_code else zip_code, state)
        if not prefix and (last_four := self.columns.cell(line, "zip4")) and len(zip_code) == 5:
            zip_code = f"{zip_code}-{last_four:0>4}"
        if city and not state and squash(city) == squash(self._the_town().partition(",")[0]):
            home = parse_address(f"1 Main St\n{self._the_town()}")
            state, zip_code = home.state, zip_code or home.zip_code
        return town_line(_join(town or f"{city},", state, zip_code).rstrip(","))

    def _the_town(self) -> str:
        return town_line(self.rows.interview.need("town", self._town_question))

    def _is_mailed_locally(self, line: Line) -> bool:
        """A landlord's town says nothing of where the premises are."""
        mail = squash(self.columns.cell(line, "mail"))
        return not mail or mail in (*_SAME_ADDRESS, squash(self._street(line)))

    def _town_question(self, key: str) -> Question:
        """The guess is where most of the mail to the premises goes, or else where the office is."""
        cell = self.columns.cell
        towns: Counter[str] = Counter()
        for line in filter(self._is_mailed_locally, self.rows.customers):
            written = _join(cell(line, "town") or f"{cell(line, 'city')},", cell(line, "state"), cell(line, "zip"))
            towns[re.sub(r"-\d{4}$", "", written)] += 1
        office = parse_address(self.office_address, may_be_abroad=False)
        guess = office.lines[-1] if office.city and not office.problem else ""
        for commonest, _ in towns.most_common(1):
            with suppress(ValueError):
                guess = _whole_town_line(commonest)
        help = "For a service address that has none."
        return Question(key, "City, state and ZIP", LACKS, guess=guess, help=help, parse=_whole_town_line)
