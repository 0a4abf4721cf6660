"""Small turns of phrase that pages and commands share."""

from datetime import date


def date_text(day: date) -> str:
    return f"{day:%b} {day.day}, {day.year}"


def short_date_text(day: date) -> str:
    return f"{day:%b} {day.day}"


def counted(count: int, noun: str) -> str:
    """“1 bill”, or “1,200 bills”."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def sentence_case(text: str) -> str:
    """Unlike `str.capitalize`, this leaves a meter number's capitals alone."""
    return text[:1].upper() + text[1:]
