"""Which fields each part of a draft has, and how they map to the tariff format."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, get_args

from django import forms

from office.forms import DateField, GridField, TextField
from tariffs.engine.spec_rates import AttributeType, ChargeKind, Source

YES_NO = ["yes", "no"]


@dataclass
class Entry:
    """One form field. A dotted key reaches into a nested part."""

    key: str
    label: str
    help: str = ""
    required: bool = False
    choices: Mapping[str, str] | None = None
    wide: bool = False
    heading: str = ""
    kinds: tuple[ChargeKind, ...] = ()  # of charge, if not every kind has this field

    def form_field(self) -> forms.Field:
        options: dict[str, Any] = {"label": self.label, "help_text": self.help, "required": self.required}
        if self.choices:
            return forms.ChoiceField(choices=list(self.choices.items()), **options)
        return forms.CharField(widget=forms.TextInput({"data-wide": "1"} if self.wide else {}), **options)

    def shown(self, value: Any) -> Any:
        return value

    def stored(self, value: Any) -> Any:
        return value


class Day(Entry):
    def form_field(self) -> forms.Field:
        return DateField(label=self.label, help_text=self.help, required=self.required)


class Paragraph(Entry):
    def form_field(self) -> forms.Field:
        return TextField(label=self.label, help_text=self.help, required=False)


@dataclass
class Flag(Entry):
    default: bool = False

    def form_field(self) -> forms.Field:
        return forms.BooleanField(label=self.label, help_text=self.help, required=False)

    def shown(self, value: Any) -> bool:
        return self.default if value is None else value

    def stored(self, value: bool) -> bool | None:
        return None if value == self.default else value


class YesOrNo(Entry):
    """Or neither, which leaves it to the office's settings."""

    def form_field(self) -> forms.Field:
        choices = [("", "As the office sets"), ("yes", "Yes"), ("no", "No")]
        return forms.ChoiceField(label=self.label, help_text=self.help, required=False, choices=choices)

    def shown(self, value: Any) -> str:
        return _joined(value)


class Permitted(Entry):
    """Not a checkbox, so that a form sent without it forbids nothing."""

    def form_field(self) -> forms.Field:
        choices = [("", "Allowed"), ("no", "None in the ordinance")]
        return forms.ChoiceField(label=self.label, help_text=self.help, required=False, choices=choices)

    def shown(self, value: Any) -> str:
        return _joined(value)


def _joined(value: Any, separator: str = "; ") -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return separator.join(map(str, value)) if isinstance(value, list) else "" if value is None else str(value)


def _parted(text: str, separator: str = ";") -> list[str]:
    return [piece.strip() for piece in text.split(separator) if piece.strip()]


class Words(Entry):
    def shown(self, value: Any) -> str:
        return _joined(value, ", ")

    def stored(self, value: str) -> list[str]:
        return _parted(value, ",")


@dataclass
class Grid(Entry):
    """A list of parts; or with a `key` column, a mapping of parts, or of plain values if it has `value` too."""

    columns: dict[str, str] = field(default_factory=dict)
    options: dict[str, list[str]] = field(default_factory=dict)
    lists: tuple[str, ...] = ()  # columns that hold several values, with semicolons between them

    def form_field(self) -> forms.Field:
        return GridField(self.columns, self.options, label=self.label, help_text=self.help)

    def shown(self, value: Any) -> list[dict[str, str]]:
        rows = value or []
        if isinstance(value, dict):
            rows = [{"key": key} | (part if isinstance(part, dict) else {"value": part}) for key, part in value.items()]
        return [{column: _joined(cell) for column, cell in row.items()} for row in rows]

    def stored(self, value: list[dict[str, str]]) -> Any:
        rows: list[dict[str, Any]] = [
            {column: _parted(text) if column in self.lists else text for column, text in row.items()} for row in value
        ]
        if "key" not in self.columns:
            return rows
        keys = [row.pop("key", "") for row in rows]
        if twice := [key for key in keys if keys.count(key) > 1]:
            raise forms.ValidationError("Duplicate key: “%(key)s” is listed twice.", params={"key": twice[0]})
        return {
            key: row.get("value", "") if "value" in self.columns else row for key, row in zip(keys, rows, strict=True)
        }


class Seasons(Grid):
    """A season is typed as its months, or as “May 16 to Sep 15”."""

    def shown(self, value: Any) -> list[dict[str, str]]:
        return [
            {"key": name, "value": f"{season['from']} to {season['to']}" if "from" in season else _joined(season)}
            for name, season in (value or {}).items()
        ]

    def stored(self, value: list[dict[str, str]]) -> dict[str, Any]:
        seasons = {}
        for name, text in super().stored(value).items():
            first, is_of_days, last = text.lower().partition(" to ")
            seasons[name] = {"from": first, "to": last} if is_of_days else _parted(text)
        return seasons


class History(Grid):
    def shown(self, value: Any) -> list[dict[str, str]]:
        figures = ((row.get("month", ""), name, text) for row in value or [] for name, text in row.items())
        return [{"month": month, "name": name, "figure": text} for month, name, text in figures if name != "month"]

    def stored(self, value: list[dict[str, str]]) -> list[dict[str, str]]:
        months: dict[str, dict[str, str]] = {}
        for row in value:
            month = row.get("month", "")
            months.setdefault(month, {"month": month})[row.get("name", "usage")] = row.get("figure", "")
        return list(months.values())


@dataclass
class Editor:
    title: str
    entries: list[Entry]
    key: Entry | None = None  # for a part that is kept under a name


def _choices(*names: str) -> dict[str, str]:
    return {name: name.replace("_", " ").capitalize() for name in names}


SECTION = Entry("section", "Section", "Of the ordinance.")
HISTORY = History(
    "history", "Earlier months", columns={"month": "Month", "name": "Name, if not usage", "figure": "Figure"}
)
DAYS = Grid(
    "days",
    "Daily volumes",
    columns={"date": "Date", "received": "Received", "used": "Used", "supply_short": "Supply short"},
    options={"supply_short": YES_NO},
)

ABOUT = Editor(
    "Dates and terms",
    [
        Entry("version", "Version", required=True),
        Day("effective", "In force from", required=True),
        Entry("ordinance", "Ordinance"),
        Entry("period_months", "Months that its prices cover", "One, if left empty."),
        Entry("usage", "Billed usage", "A formula, such as ceil(metered). Empty: as metered.", wide=True),
        Entry("tax_section", "Section on taxes"),
        Permitted("special_determinations", "Special determinations"),
        Paragraph("notes", "Notes"),
        Entry("terms.due_days", "Days to pay", "Empty: the office's setting.", heading="Terms of payment"),
        Entry("terms.due_day", "Or due on day", "Of the month: 15 means the next 15th after the bill date."),
        Entry("terms.grace_days", "Grace days", "After the due date, before a late charge is made."),
        Entry("terms.late_rate", "Late charge", "Such as 10%. Empty: the office's setting."),
        Entry("terms.late_charge", "Or late fee", "Such as 15, max(25, 15% * charges) or 10% * unpaid."),
        Entry("terms.late_monthly", "Each further month", "Such as 1% * unpaid."),
        YesOrNo("terms.in_advance", "Flat fees are billed in advance"),
        Entry("terms.section", "Section"),
        Entry("indexing.series", "Index series", "CWUR0000SA0 is CPI-W; CUUR0000SA0 is CPI-U.", heading="Yearly index"),
        Entry("indexing.index_month", "Month compared", "1 to 12. Empty: the latest."),
        Entry("indexing.share", "Share of the change", "Such as 95%."),
        Day("indexing.first_date", "First adjustment"),
        Entry("indexing.section", "Section"),
        Flag("indexing.automatic", "Takes effect without a vote"),
    ],
)
NAMES = Editor(
    "Attributes, factors and seasons",
    [
        Grid(
            "attributes",
            "Attributes: what the tariff asks about a service",
            "Put semicolons between choices.",
            columns={"key": "Name", "label": "Label", "type": "Type", "source": "Kept on", "choices": "Choices"}
            | {
                "choice_labels": "Shown as",
                "default": "Default",
                "min": "Least",
                "max": "Most",
                "combine": "Several in a period",
            }
            | {"waivable": "Waivable", "help": "Help"}
            | {"set_by": "Set by", "set_by_when": "Only when", "section": "Section"},
            options={"type": list(get_args(AttributeType)), "source": list(get_args(Source))}
            | {"combine": ["sum", "highest"], "waivable": YES_NO},
            lists=("choices", "choice_labels"),
        ),
        Grid(
            "factors",
            "Factors: figures that the office sets by month",
            columns={"key": "Name", "label": "Label", "unit": "Unit", "section": "Section", "lasts": "Lasts"}
            | {"due_monthly": "Due monthly", "set_by": "Set by"},
            options={"lasts": ["month", "fiscal_year", "twelve_months", "until_changed"], "due_monthly": YES_NO},
        ),
        Seasons(
            "seasons",
            "Seasons",
            "Billing months, such as 12; 1; 2. Or days, such as May 16 to Sep 15.",
            columns={"key": "Name", "value": "Months or days"},
        ),
    ],
)
APPROVALS = Editor(
    "Who approves what",
    [
        Grid(
            "approvals",
            "Approvals",
            "Keys: first_assignment, reassignment, special, appeal, payment_plan, waiver, or a consent of your own. "
            "Put semicolons between signatures, as in: billing_manager; finance_director or designee.",
            columns={"key": "Key", "name": "Name", "section": "Section", "by": "Signatures", "when": "When"}
            | {"on_change": "On a change of", "on_transfer": "On carrying over"}
            | {"considerations": "To be written down", "days": "Days to appeal"},
            lists=("by", "on_change", "on_transfer", "considerations"),
        )
    ],
)
SCHEDULE = Editor(
    "Schedule",
    [
        Entry("name", "Name", required=True, wide=True),
        Entry("section", "Section", required=True),
        Entry(
            "measure",
            "Usage comes from",
            choices={"meter": "Meter reads", "daily": "Daily volumes", "none": "No meter"},
        ),
        Entry("usage", "Billed usage", "A formula. Empty: the version's.", wide=True),
        Words("replaces", "Replaces", "A schedule of the version before."),
        Entry("tax_section", "Section on taxes"),
        Entry("payment_plans", "Section allowing payment plans"),
        Words("statement", "Daily statement columns"),
        Words("publish", "Prices to publish monthly"),
        Flag("taxable", "Taxes apply", default=True),
        Grid(
            "show",
            "Working figures to print on the bill",
            columns={"label": "Label", "formula": "Name or formula", "unit": "Unit"},
        ),
        Grid("eligibility", "Who may have it", columns={"text": "In words", "rule": "Rule", "section": "Section"}),
        Grid(
            "prerequisites",
            "What must be so before a service starts on it",
            columns={"text": "In words", "rule": "Rule", "section": "Section"},
        ),
        Entry("agreement.section", "Section", heading="Service agreement"),
        Entry("agreement.term_months", "Term in months"),
        Entry("agreement.least_months", "Shortest term in months"),
        Entry("agreement.notice_days", "Days of notice"),
        Entry("agreement.daily_limit", "Attribute with the daily limit"),
        Words("agreement.fixed", "Attributes that only a new agreement changes"),
        Entry("agreement.fixed_section", "Section on those"),
        Flag("agreement.required", "An agreement is required"),
        Entry("resumption.section", "Section", heading="Resuming service"),
        Entry("resumption.intervening_months", "Charge the gap within, months"),
        Entry("resumption.fee", "Restoration fee"),
        Entry("resumption.fee_months", "Fee applies within, months"),
        Entry("resumption.fee_when", "Fee applies when"),
        Entry("resumption.fee_section", "Section on the fee"),
    ],
    key=Entry("key", "Code", "Such as RES.", required=True),
)
KINDS: dict[str, str] = {
    "fixed": "A fixed charge",
    "per_unit": "One price for use",
    "blocks": "Blocks of use",
    "percent": "A percentage",
    "minimum": "A minimum",
    "maximum": "A maximum",
    "rounding": "Rounding",
}
BY_USE: tuple[ChargeKind, ...] = ("per_unit", "blocks")
LIMITS: tuple[ChargeKind, ...] = ("minimum", "maximum")
CHARGE = Editor(
    "Charge",
    [
        Entry("label", "Label on the bill", required=True),
        Entry("id", "Short name", "Such as base or fire_fee.", required=True),
        Entry("kind", "Kind", required=True, choices=KINDS),
        SECTION,
        Entry(
            "price",
            "Price, rate or amount",
            "A number, a percentage, a name or a formula, such as $18.50.",
            wide=True,
            kinds=("fixed", "per_unit", "percent", *LIMITS),
        ),
        Grid(
            "blocks",
            "Blocks",
            "“Up to” counts from zero, such as 10,000. Leave the last block's empty.",
            columns={"up_to": "Up to", "price": "Price"},
            kinds=("blocks",),
        ),
        Entry("per", "Price is per", "Such as 1,000 or 100 {unit}. Empty: 1.", kinds=BY_USE),
        Entry("unit", "Unit shown", kinds=("fixed", *BY_USE)),
        Entry(
            "quantity",
            "Quantity",
            "Empty: the usage for a charge by use, and otherwise 1.",
            wide=True,
            kinds=("fixed", *BY_USE, *LIMITS),
        ),
        Entry("when", "Only when", "A condition, such as not in_city or class == 'commercial'.", wide=True),
        Words("of", "Counts the charges", "Short names. Empty: all above it.", kinds=("percent", *LIMITS, "rounding")),
        Flag("taxable", "Taxes apply", default=True),
        Flag("late", "Counts toward the late charge", default=True),
        Flag("indexed", "Moves with the yearly index", default=True, kinds=("fixed", "percent", *BY_USE, *LIMITS)),
        Grid(
            "other_labels", "Other labels", "The first that holds is used.", columns={"when": "When", "label": "Label"}
        ),
    ],
)
DEFINITION = Editor(
    "Price, formula or table",
    [
        Entry("label", "Label", wide=True),
        SECTION,
        Entry("formula", "Number or formula", "Leave empty for a table.", wide=True),
        Flag("indexed", "Moves with the yearly index", default=True),
        Words(
            "by", "Table goes by", "Names with commas between them, as in: meter_size, in_city", heading="Or a table"
        ),
        Entry("otherwise", "For any other key", "Empty: no price."),
        Flag("ranges", "Each key starts a range"),
        Grid("rows", "Rows", "With several names, write a key as: 5/8 | yes", columns={"key": "Key", "value": "Value"}),
    ],
    key=Entry("key", "Name", "As formulas will use it.", required=True),
)
WORKSHEET = Editor(
    "Worksheet",
    [
        Entry("name", "Name", required=True),
        SECTION,
        Entry("places", "Decimal places", required=True),
        Entry("result", "Result", "A formula over the inputs and steps.", required=True, wide=True),
        Words("recovered_by", "Recovered by the charges"),
        Entry("recovered_in_rates", "And by the price", "The name of a cost per unit that the rates already include."),
        Entry("notice_to", "Notice of a change goes to"),
        Grid(
            "inputs",
            "Inputs",
            columns={"key": "Name", "label": "Label", "offered": "From the books", "default": "Default"},
        ),
        Grid("steps", "Steps", columns={"key": "Name", "label": "Label", "formula": "Formula"}),
    ],
    key=Entry("key", "Factor", required=True),
)
EXAMPLE = Editor(
    "Worked example",
    [
        Entry("name", "Name", required=True, wide=True),
        Entry("schedule", "Schedule", required=True),
        Entry("usage", "Usage"),
        Entry("month", "Billing month", "If the season matters."),
        Entry("months", "Months billed", "If not one of the tariff's periods."),
        Day("start", "Opening read on", "If the days matter."),
        Day("end", "Closing read on"),
        Entry("months_on_schedule", "Months on the schedule", "None, if left empty."),
        Entry("total", "Total, worked by hand", "Before tax.", required=True),
        Grid("attributes", "Attributes", columns={"key": "Name", "value": "Value"}),
        Grid("factors", "Factors", columns={"key": "Name", "value": "Value"}),
        Grid("previous", "Carried from the previous bill", columns={"key": "Name", "value": "Value"}),
        Grid("carried", "To be carried to the next bill", columns={"key": "Name", "value": "Value"}),
        HISTORY,
        DAYS,
    ],
)

WHOLE = {"about": ABOUT, "names": NAMES, "approvals": APPROVALS}
LISTED = {
    "schedules": SCHEDULE,
    "charges": CHARGE,
    "prices": DEFINITION,
    "values": DEFINITION,
    "worksheets": WORKSHEET,
    "examples": EXAMPLE,
}
