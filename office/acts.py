"""An act is one thing that someone does: a page sent, a command run, a batch of a job."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from office.roles import ANY_MANAGER


@dataclass(frozen=True)
class Need:
    """A signature that an act must have before it stands."""

    why: str
    by: str = ANY_MANAGER
    own_counts: bool = False
    not_by: tuple[int, ...] = ()


@dataclass
class Act:
    needs: list[Need] = field(default_factory=list)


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


def needs_signature(why: str, *, by: str = ANY_MANAGER, own_counts: bool = False, not_by: Collection[int] = ()) -> None:
    """Call this while making a change. On a page, the change is taken back and waits until it is signed.

    `why` is a sentence for the signer. `by` is a signature as a tariff writes one: `utilities_director or designee`.
    With `own_counts`, the law asks for that officer and not for two people, so the officer's own act needs nobody else.
    `not_by` are users who may not sign. A command, or an office with nobody to sign, goes ahead and is listed.
    """
    if act := current():
        act.needs.append(Need(why, by, own_counts, tuple(not_by)))
