"""An act is one thing that someone does: a page sent, a command run, a batch of a job."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any, NamedTuple

from office.roles import ANY_MANAGER


@dataclass(frozen=True)
class Need:
    """A signature that an act must have before it stands."""

    why: str
    by: str = ANY_MANAGER
    own_counts: bool = False
    not_by: tuple[int, ...] = ()
    at_stake: Decimal | None = None


class Lowering(NamedTuple):
    amount: Decimal
    what: str
    why: str


@dataclass
class Act:
    token: str = ""  # marks what it lists, while `billing.controls.gate` is trying it
    asked_by: int | None = None  # if that is not who carries it out
    signed_by: int | None = None
    is_excused: bool = False  # something other than a signature checks it
    is_many_payers: bool = False  # a bank's file: each account's dollars are held against the limit alone
    sent: dict[str, Any] | None = None  # the form that began it
    change: int | None = None  # the signed change that it carries out
    needs: list[Need] = field(default_factory=list)
    lowerings: list[Lowering] = field(default_factory=list)  # by a job that it starts
    refusals: list[str] = field(default_factory=list)
    afterwards: list[Callable[[], object]] = field(default_factory=list)  # once it is certain to stand

    def for_a_job(self) -> dict[str, Any]:
        """What a worker needs to go on with it."""
        return {"signed_by": self.signed_by, "sent": self.sent, "change": self.change}


_current: ContextVar[Act | None] = ContextVar("act", default=None)


def current() -> Act | None:
    return _current.get()


@contextmanager
def noting(act: Act) -> Iterator[Act]:
    token = _current.set(act)
    try:
        yield act
    finally:
        _current.reset(token)


def needs_signature(
    why: str,
    *,
    by: str = ANY_MANAGER,
    own_counts: bool = False,
    not_by: Collection[int] = (),
    at_stake: Decimal | None = None,
) -> None:
    """Call this while making a change. On a page, the change is taken back and waits until it is signed.

    `why` is a sentence for the signer. `by` is a signature as a tariff writes one: `utilities_director or designee`.
    With `own_counts`, the law asks for that officer and not for two people, so the officer's own act needs nobody else.
    `not_by` are users who may not sign. With `at_stake`, it waits only if a change that took off so much would.
    A command, or an office with nobody to sign, goes ahead and is listed.
    """
    if act := current():
        act.needs.append(Need(why, by, own_counts, tuple(not_by), at_stake))


def will_lower(amount: Decimal, what: str, why: str) -> None:
    """For a job too large to be tried first: say what it will take off."""
    if act := current():
        act.lowerings.append(Lowering(amount, what, why))


def refused(why: str) -> None:
    if act := current():
        act.refusals.append(why)


@contextmanager
def signed(asked_by: int | None, signed_by: int | None) -> Iterator[None]:
    """Wrap the carrying out of something that has its own approval, so that it is listed under both names."""
    with noting(replace(current() or Act(), asked_by=asked_by, signed_by=signed_by)):
        yield


@contextmanager
def excused() -> Iterator[None]:
    """What is done inside is listed, but its dollars call for no signature."""
    with noting(replace(current() or Act(), is_excused=True)):
        yield
