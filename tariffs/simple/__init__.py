"""A service's rates as a clerk states them on one page, and the ordinary tariff that they make."""

from tariffs.simple.codes import RateCode, code_key, rate_codes

__all__ = ["RateCode", "code_key", "rate_codes"]
