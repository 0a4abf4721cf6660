"""Random offices, and random stories of one account each: a payer's habits and some dated events."""

from dataclasses import dataclass, replace
from datetime import date, timedelta

MONTHS = [date(2026, month, 1) for month in (9, 10, 11, 12)]
FIRST, MOVING_DAY, LAST = date(2026, 9, 1), date(2027, 1, 9), date(2027, 3, 5)
PROMPT, PAYS_LATE_AMOUNT, ANY = "prompt", "pays the late amount", "any"
PAYMENT_SLIPS = {"misapplied", "keyed_late", "stray", "void"}
BILL_SLIPS = {"misread", "estimate", "false_out", "reassign", "cancel", "rejected"}
LATE_FORMULAS = (
    "15",
    "max(25, 15% * charges)",
    "10% * min(charges, 3) + 3% * max(charges - 3, 0)",
    "10% * unpaid",
)
HABITS = {
    PROMPT: ["due", "due", "due", "early", "early", "grace"],
    PAYS_LATE_AMOUNT: ["due", "late", "late"],
    ANY: ["due", "due", "due", "early", "grace", "late", "current", "half", "skip", "double"],
}
BARRED = {
    PROMPT: {"bounce", "arrange", "waive", "bankrupt"},
    PAYS_LATE_AMOUNT: {"bounce", "arrange", "bankrupt", "exempt", *PAYMENT_SLIPS},
    ANY: {"waive"},
}


@dataclass(frozen=True)
class Event:
    day: date
    kind: str
    details: tuple = ()

    def __repr__(self):
        return f"{self.day} {self.kind}{self.details}"


@dataclass(frozen=True)
class Office:
    utility: str
    settings: tuple = ()  # (name, value)
    wrong_factor: Event | None = None  # on the day that it is put right, with its month and wrong value
    remedy: Event | None = None  # "extend", "waive" or "cancel", with the run's month
    closes: bool = False


@dataclass(frozen=True)
class Story:
    name: str
    payer: str
    habits: tuple  # one for each month in which a bill is printed
    events: tuple = ()
    uses: tuple = (40, 40, 40, 40)
    reader: str = "each"  # "each" keeps every bill's due date; "latest" goes by what the newest bill prints
    taxed: bool = False
    garbage: bool = False  # a flat fee, which the office may bill in advance

    @property
    def kinds(self):
        return {event.kind for event in self.events}

    def without_mistakes(self):
        kept = [event for event in self.events if event.kind not in PAYMENT_SLIPS | BILL_SLIPS]
        in_time = [replace(event, details=(0,)) for event in self.events if event.kind == "reassign"]
        return replace(self, events=(*kept, *in_time))

    def simpler(self):
        for place in range(len(self.events)):
            yield replace(self, events=self.events[:place] + self.events[place + 1 :])
        for place, habit in enumerate(self.habits):
            if habit != "due":
                yield replace(self, habits=(*self.habits[:place], "due", *self.habits[place + 1 :]))
        for name, plain in (("uses", (40,) * 4), ("reader", "each"), ("taxed", False), ("garbage", False)):
            if getattr(self, name) != plain:
                yield replace(self, **{name: plain})


def invent_office(dice, utility, batch):
    """Boerne's tariffs set their own due date and rate, so there the office adds only grace and further months."""
    settings = {"grace_days": dice.choice([0, 0, 5]), "in_advance": dice.random() < 0.5}
    if dice.random() < 0.4:
        settings["late_monthly"] = dice.choice(["1% * unpaid", "1.5% * unpaid", "2"])
    if dice.random() < 0.4:
        settings["due_day"] = dice.choice([5, 10, 15])
    if batch % 4 and utility == "richmond":
        settings |= {"late_rate": 0, "late_charge": dice.choice(LATE_FORMULAS)}
    wrong_factor = remedy = None
    if dice.random() < 0.1 or batch % 3 == 2:
        month = dice.choice(MONTHS[:3])
        wrong_factor = Event(month + timedelta(21 + dice.randrange(70)), "factor", (month, dice.choice(["0.1", "0.9"])))
    if dice.random() < 0.3:
        month = dice.choice(MONTHS[:3])
        day = month + timedelta(dice.choice([22, 30, 40, 55]))
        remedy = Event(day, dice.choice(["extend", "waive", "cancel"]), (month,))
    return Office(utility, tuple(settings.items()), wrong_factor, remedy, closes=dice.random() < 0.4)


def _makers(dice):
    """By kind: a function that gives an event's day and its details."""

    def some_day(months=4):
        near_a_due_date = [20, 21, 35, 36, 42]
        return dice.choice(MONTHS[:months]) + timedelta(dice.choice([*near_a_due_date, *dice.sample(range(20, 50), 7)]))

    def lag():
        return dice.choice([1, 3, 8, 14, 20, 35, 50])

    def read_day(months):
        return dice.choice(MONTHS[:months]).replace(day=14)

    def error():
        return dice.choice([-25, -9, -1, 1, 9, 25, 70, 200])

    return {
        "misread": lambda: (read_day(4), error(), 7 + lag()),
        "estimate": lambda: (read_day(3), error()),
        "misapplied": lambda: (some_day(3), lag()),
        "keyed_late": lambda: (some_day(3), lag()),
        "stray": lambda: (some_day(3), lag(), dice.choice([20, 150, 400])),
        "void": lambda: (some_day(3), dice.choice([0, 1]), dice.choice([20, 400])),
        "false_out": lambda: (some_day(3), min(lag(), 20)),
        "reassign": lambda: (some_day(2), lag()),
        "cancel": lambda: (some_day(3), dice.choice([0, 0, 3, 20]), dice.randrange(2)),
        "rejected": lambda: (some_day(3), lag(), dice.choice(["fee", "credit"]), dice.choice([25, 150])),
        "fee": lambda: (some_day(3), dice.choice([5, 25])),
        "last_fee": lambda: (MOVING_DAY + timedelta(dice.randrange(1, 15)), 25),
        "credit": lambda: (some_day(), dice.choice([5, 25, 150])),
        "leak": lambda: (some_day(), dice.randrange(2), dice.choice([3, 20])),
        "deposit": lambda: (date(2026, 9, 2), dice.choice([50, 300])),
        "terms": lambda: (some_day(2), dice.choice([25, 30, 40])),
        "bounce": lambda: (some_day(3), dice.choice([3, 8, 20])),
        "arrange": lambda: (some_day(3), dice.choice([20, 50]), dice.choice([None, None, 40])),
        "waive": lambda: (some_day(), dice.choice([None, None, lag()])),
        "write_off": lambda: (some_day(), dice.choice([20, 1000]), dice.choice([None, lag()])),
        "refund": lambda: (some_day(),),
        "exempt": lambda: (some_day(3), dice.choice([None, 40])),
        "bankrupt": lambda: (some_day(3), dice.choice([0, 8, 20]), dice.choice([None, 30, 50])),
    }


def invent_story(dice, name, payer, office):
    makers = _makers(dice)
    pool = [
        kind for kind in [*makers, *["misread"] * 5, "estimate", "reassign", "deposit"] if kind not in BARRED[payer]
    ]
    events = {}
    for kind in dice.choices(pool, k=dice.choice([1, 1, 2, 2, 3, 4])):
        day, *details = makers[kind]()
        events[day if kind in ("misread", "estimate") else kind] = Event(day, kind, tuple(details))
    kinds = {event.kind for event in events.values()}
    if payer == ANY and kinds & BILL_SLIPS:
        events.pop("leak", None)  # a leak credit goes back with its bill, so the twins would rightly differ
    if "refund" in kinds:
        events["overpaid"] = Event(events["refund"].day - timedelta(3), "credit", (150,))
    extra = _plans(dice) if office.utility == "richmond" and dice.random() < 0.7 else []
    if "last_fee" in kinds or dice.random() < (0.5 if payer == PROMPT else 0.2):
        extra.append(Event(MOVING_DAY, "move_out"))
    return Story(
        name=name,
        payer=payer,
        habits=tuple(dice.choices(HABITS[payer], k=7)),
        events=tuple(sorted([*events.values(), *extra], key=repr)),
        uses=tuple(dice.randrange(30, 90) for _ in MONTHS),
        reader="latest" if payer == PROMPT and dice.random() < 0.4 else "each",
        taxed=dice.random() < 0.5 and "estimate" not in kinds,  # Richmond's tax has a cap
        garbage=dice.random() < 0.25,
    )


def _plans(dice):
    starts = dice.choice([MONTHS[0], MONTHS[0], MONTHS[1]])
    events = [Event(starts, "plan", (dice.choice([None, 30, 60, 110]), dice.choice([2, 3, 12])))]
    if dice.random() < 0.25:
        events.append(Event(dice.choice(MONTHS[:3]) + timedelta(dice.randrange(20, 50)), "end_plan"))
    if dice.random() < 0.2:
        events.append(Event(date(2026, 11, 25), "plan", (dice.choice([None, 70]), 2)))
    return events
