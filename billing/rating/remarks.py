from typing import NamedTuple

# The kind of remark that is kept with a bill, and does not flag it.
NOTE = "note"
LARGE = "large"  # a bill that has nothing to be judged by
# Kinds that several of an account's services may give in the same words.
SAID_ONCE = (NOTE, "long", "passed_over", "estimated", "rollover", "unbilled")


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
    def __init__(self, text: str, flag: Remark | None = None) -> None:
        """`flag` is for the bill that the account's other services get without this one."""
        super().__init__(text)
        self.flag = flag
