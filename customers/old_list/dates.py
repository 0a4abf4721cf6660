"""Working out the form of a column's dates, where they do not show it, as `121526` does not."""

import re
from collections.abc import Sequence
from datetime import date

from office.sheets import cells, moments
from office.wording import date_text

AS_WRITTEN = "usual"
EARLIEST_YEAR, MOST_YEARS_AHEAD = 1970, 1
_PACKED_FORMS = ("MMDDYY", "YYMMDD", "DDMMYY")
_SEPARATED_FORMS = ("DD/MM/YYYY", "YY/MM/DD")


def is_packed(text: str) -> bool:
    """A spreadsheet may have dropped a leading zero."""
    return bool(re.fullmatch(r"\d{5,6}", text))


def may_be_a_date(text: str) -> bool:
    today = date.max  # only a form with no year needs it
    return any(_in_form(text, form, today) for form in (AS_WRITTEN, *_PACKED_FORMS, *_SEPARATED_FORMS))


def parse(text: str, form: str, today: date) -> date:
    return cells.parse_date(text if form == AS_WRITTEN else moments.by_form(text, form, today))


def _in_form(text: str, form: str, today: date) -> date | None:
    try:
        return parse(text, form, today)
    except ValueError:
        return None


def forms_that_fit(texts: Sequence[str], today: date) -> dict[str, str]:
    """Those that make likely dates of the most cells, each with an example. Empty if the dates need no form."""
    written = [text for text in dict.fromkeys(texts) if text.strip("0")]
    forms: tuple[str, ...]
    if any(map(is_packed, written)):
        forms = (AS_WRITTEN, *_PACKED_FORMS)
    elif any(map(moments.has_the_day_first, written)):
        forms = (AS_WRITTEN, *_SEPARATED_FORMS)
    else:
        return {}

    def is_likely(text: str, form: str) -> bool:
        day = _in_form(text, form, today)
        return day is not None and EARLIEST_YEAR <= day.year <= today.year + MOST_YEARS_AHEAD

    likely = {form: [text for text in written if is_likely(text, form)] for form in forms}
    most = max(map(len, likely.values()))
    if len(likely[AS_WRITTEN]) == most:
        return {}
    best = {form: some[0] for form, some in likely.items() if len(some) == most}
    fitting = {form: f"{form}: {text} is {date_text(parse(text, form, today))}" for form, text in best.items()}
    if len(likely[AS_WRITTEN]) >= len(written) / 2:  # a few slips must not turn all the others round
        fitting[AS_WRITTEN] = "Month first, as usual: the others are mistakes"
    return fitting
