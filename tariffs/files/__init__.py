"""Tariffs as files: Meterbook's YAML, OWRS, and the shipped library."""

from tariffs.files.loading import LIBRARY, TariffFaults, load_tariff, parse_tariff, shipped_tariffs
from tariffs.files.writing import dump_tariff

__all__ = ["LIBRARY", "TariffFaults", "dump_tariff", "load_tariff", "parse_tariff", "shipped_tariffs"]
