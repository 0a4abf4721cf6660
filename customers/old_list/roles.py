"""What a column can be used as."""

from typing import NamedTuple

SECOND = "-2"  # after a service's name: its second meter, where a row has two

OF_AN_ACCOUNT = {
    "account": "Account number",
    "name": "Whole name",
    "last_name": "Last name",
    "first_name": "First name",
    "middle_name": "Middle name",
    "company": "Business name",
    "care_of": "Second name, or care of",
    "status": "Status",
    "closed_on": "Date closed",
    "class": "Customer class",
    "in_city": "Inside or outside the city",
    "tax_exempt": "Tax exempt, or taxable",
    "phone": "Phone",
    "email": "Email",
    "route": "Route",
    "stop": "Stop on the route",
    "cycle": "Cycle",
    "house": "Service address: house number",
    "direction": "Service address: N, S, E or W",
    "street": "Service address, or its street",
    "street_type": "Service address: St, Ave or Rd",
    "apartment": "Service address: apartment",
    "service_city": "Service address: city",
    "service_state": "Service address: state",
    "service_zip": "Service address: ZIP",
    "service_town": "Service address: city, state and ZIP",
    "mail": "Mailing address: a line",
    "city": "Mailing address: city",
    "state": "Mailing address: state",
    "zip": "Mailing address: ZIP",
    "zip4": "Mailing address: ZIP+4",
    "town": "Mailing address: city, state and ZIP",
    "balance": "Whole balance",
    "balance_part": "Part of the balance, such as 30 days",
    "payments": "Payments, to take off the parts of the balance",
    "balance_side": "Whether the balance is a debit or a credit",
    "due_date": "Due date of the balance",
    "deposit": "Whole deposit",
    "deposit_part": "Part of the deposit",
    "service": "Which service the row is for",
    "count": "How many of each flat fee on the row, such as carts",
    "note": "A note to keep on the account",
}
OF_A_SERVICE = {"rate": "rate code", "has": "yes or no, or its charge", "count": "how many, such as carts"}
OF_A_METER = {
    "meter": "meter number",
    "size": "meter size",
    "previous_read": "previous read",
    "previous_date": "previous read's date",
    "current_read": "current read",
    "current_date": "current read's date",
    "use": "use, to check the reads",
    "unit": "unit of the reads",
    "multiplier": "multiplier",
    "dials": "dials",
    "pressure": "pressure",
}
MAY_REPEAT = ("mail", "balance_part", "deposit_part", "note")


class Use(NamedTuple):
    role: str
    service: str = ""  # for a role of a service or a meter

    @property
    def key(self) -> str:
        return f"{self.service}.{self.role}" if self.service else self.role

    @property
    def label(self) -> str:
        if not self.service:
            return OF_AN_ACCOUNT[self.role]
        return f"{service_title(self.service)}: {(OF_A_SERVICE | OF_A_METER)[self.role]}"


def service_title(service: str) -> str:
    name = service.removesuffix(SECOND).replace("-", " ")
    return f"Second {name} meter" if service.endswith(SECOND) else name.capitalize()
