"""Dates in Django's own lists, written as on every other page."""

DATE_FORMAT = "M j, Y"
DATETIME_FORMAT = "M j, Y H:i"
