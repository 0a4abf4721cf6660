from typing import NamedTuple


class Remark(NamedTuple):
    """Why an account is held, flagged or not due. `kind` and `subject` lead to the page that mends it."""

    kind: str
    text: str
    service_id: int | None = None
    subject: str = ""


class Held(Exception):
    def __init__(self, *remarks: Remark) -> None:
        super().__init__(" ".join(remark.text for remark in remarks))
        self.remarks = remarks


class NotDue(Exception):
    pass
