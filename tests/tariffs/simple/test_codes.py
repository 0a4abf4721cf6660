from tariffs.files import parse_tariff
from tariffs.simple import RateCode, code_key, rate_codes
from tests.town import flat_tariff


def with_codes(codes):
    return parse_tariff(flat_tariff().replace("name: One cart,", f"name: One cart, {codes},"))


def test_old_codes_name_a_schedule_and_a_side_of_the_city_limits():
    codes = rate_codes(with_codes("old_codes: [g1, 01], old_codes_outside: G2"))
    assert codes == {"G1": RateCode("CART", False), "1": RateCode("CART", False), "G2": RateCode("CART", True)}
    assert code_key(" 1.0") in codes


def test_a_code_with_no_outside_twin_does_not_say_where():
    assert rate_codes(with_codes("old_codes: G1")) == {"G1": RateCode("CART", None)}
