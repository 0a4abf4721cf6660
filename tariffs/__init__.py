"""Rates as data: versions, schedules, factors, taxes and tariff files."""
