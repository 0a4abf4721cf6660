import pytest

from customers.addresses import mailing_address_of

HERE = "Sampleton, TX 78006"


def mailed(typed, city_line=HERE):
    return mailing_address_of(typed.replace("; ", "\n"), "1 Sample St", city_line)


@pytest.mark.parametrize(
    ("typed", "printed"),
    [
        ("", f"1 Sample St; {HERE}"),
        ("PO Box 20", f"PO Box 20; {HERE}"),
        ("P.O. Box 78701", f"P.O. Box 78701; {HERE}"),
        ("PO Drawer B", f"PO Drawer B; {HERE}"),
        ("c/o Pat Example; 12 Oak Ct", f"c/o Pat Example; 12 Oak Ct; {HERE}"),
        ("12 Main St NE", f"12 Main St NE; {HERE}"),
        ("12 Main St, Apt 4", f"12 Main St, Apt 4; {HERE}"),
        ("5 Rue de France", f"5 Rue de France; {HERE}"),
        ("General Delivery", f"General Delivery; {HERE}"),
        ("PO Box 20; sampleton", f"PO Box 20; {HERE}"),
        ("PO Box 20, Sampleton TX", f"PO Box 20; {HERE}"),
        ("PO Box 20; 78006-0020", f"PO Box 20; {HERE}-0020"),
        ("9 Elm St; Austin TX 78701", "9 Elm St; Austin, TX 78701"),
        ("9 Elm St; Tampa FL 33601", "9 Elm St; Tampa, FL 33601"),
        ("9 Elm St, Tampa, Fl 33601", "9 Elm St; Tampa, FL 33601"),
        ("9 Elm St, Austin, Texas, 787011234, U.S.A.", "9 Elm St; Austin, TX 78701-1234"),
        ("9 Elm St; Austin; TX; 78701", "9 Elm St; Austin, TX 78701"),
        ("9 Elm St Apt 2 St Louis MO 63101", "9 Elm St Apt 2; St Louis, MO 63101"),
        ("9 St Charles Ave New Orleans LA 70130", "9 St Charles Ave; New Orleans, LA 70130"),
        ("PO Box 7 Box Elder SD 57719", "PO Box 7; Box Elder, SD 57719"),
        ("9 Elm St; Federal Way, WA 98003", "9 Elm St; Federal Way, WA 98003"),
        ("9 Elm St; Boston, MA 2134", "9 Elm St; Boston, MA 02134"),
        ("9 Elm St; Santa Fe, New Mexico 87501", "9 Elm St; Santa Fe, NM 87501"),
        ("9 Elm St; Charleston, West Virginia 25301", "9 Elm St; Charleston, WV 25301"),
        ("PSC 3 Box 12; APO AE 09021", "PSC 3 Box 12; APO, AE 09021"),
        ("Musterweg 5; 10115 Berlin; Germany", "Musterweg 5; 10115 Berlin; GERMANY"),
        ("Musterweg 5; 10115 Berlin Germany", "Musterweg 5; 10115 Berlin; GERMANY"),
        ("Calle 5, Monterrey, NL 64000, México", "Calle 5, Monterrey, NL 64000; MÉXICO"),
        ("1 High St; London SW1A 2AA; UK", "1 High St; London SW1A 2AA; UK"),
        ("9 King St; Toronto ON M5V 2T6", "9 King St; Toronto ON M5V 2T6; CANADA"),
    ],
)
def test_an_address_is_taken_apart_and_completed(typed, printed):
    address = mailed(typed)
    assert ("; ".join(address.lines), address.problem) == (printed, "")


@pytest.mark.parametrize(
    ("typed", "problem"),
    [
        ("PO Box 20; Austin, TX", "no ZIP code"),
        ("PO Box 20, Austin", "no state, no ZIP code"),
        ("PO Box 20 Austin", "no state, no ZIP code"),
        ("9 Elm St Austin TX", "no ZIP code"),
        ("PO Box 20; 78701", "no city, no state"),
        ("PO Box 20; Atlanta; Georgia", "no ZIP code"),
        ("9 Elm St; Santa Fe, New Mexico", "no ZIP code"),
        ("9 Elm St; Austin, TX 7870", "a ZIP code, 7870, that is not five digits"),
        ("Austin, TX 78701", "no street or box"),
        ("same", "no city, no state, no ZIP code"),
        ("PO Box 20; Lebanon", "no street or no town above its country"),
        ("1 High St; London SW1A 2AA", "no state, no ZIP code"),
        ("Musterweg 5; 10115 Berlin", "no city, no state, no ZIP code"),
    ],
)
def test_another_towns_address_is_flagged_and_never_given_ours(typed, problem):
    address = mailed(typed)
    assert address.problem == problem
    assert "Sampleton" not in address.lines[-1]


def test_premises_without_a_city_line_complete_nothing():
    assert mailed("PO Box 20", city_line="").problem == mailed("", city_line="").problem
    assert mailed("PO Box 20", city_line="").lines == ["PO Box 20"]
    assert "no ZIP code" in mailed("", city_line="Sampleton, TX").problem
