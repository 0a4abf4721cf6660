import pytest

from customers.models import Cycle

HEAD = "cycle,months,first_month\n"


def test_cycles_are_added_and_changed_by_month_number_or_name(town):
    town.house(cycle="a")
    text = HEAD + "A,2,February\nB,3,03\nC,12,sept.\nD,1,\n"
    assert town.load("cycles", text).counts == {"changed": 1, "added": 3}
    found = {cycle.code: (cycle.months, cycle.first_month) for cycle in Cycle.objects.all()}
    assert found == {"a": (2, 2), "B": (3, 3), "C": (12, 9), "D": (1, 1)}
    assert town.account().cycle.months == 2
    assert town.load("cycles", text).counts == {"already there": 4}


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("B,5,1", "not 5"),
        ("B,2,13", "is not a month"),
        ("B,2,Ju", "is not a month"),
        ("B,2,", "give one month"),
        ("a,2,2", "row 2 bills cycle a in other months"),
    ],
)
def test_a_bad_row_saves_nothing(town, row, cause):
    assert cause in town.attempt("cycles", f"{HEAD}A,2,1\n{row}\n").problem_lines()[0]
    assert not Cycle.objects.exists()
