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
        ("123 N Broadway", f"123 N Broadway; {HERE}"),
        ("123 Main St North", f"123 Main St North; {HERE}"),
        ("100 Main St Rear", f"100 Main St Rear; {HERE}"),
        ("P.O. Box No. 10023", f"P.O. Box No. 10023; {HERE}"),
        ("Lockbox 10023", f"Lockbox 10023; {HERE}"),
        ("5000 County Road 12345", f"5000 County Road 12345; {HERE}"),
        ("RR 2 Box 14", f"RR 2 Box 14; {HERE}"),
        ("12 Oak St; c/o Pat Jordan", f"12 Oak St; c/o Pat Jordan; {HERE}"),
        ("9 Elm St; Austin, TX 78701; Attn: Pat", "Attn: Pat; 9 Elm St; Austin, TX 78701"),
        ("9 Elm St; Austin, TX 78701; USA", "9 Elm St; Austin, TX 78701"),
        ("9 Elm St; Austin TX 78701.", "9 Elm St; Austin, TX 78701"),
        ("9 Elm St; Austin Texas 78701", "9 Elm St; Austin, TX 78701"),
        ("9 Elm St; Denver, Colo. 80202", "9 Elm St; Denver, CO 80202"),
        ("9 Elm St; 29 Palms, CA 92277", "9 Elm St; 29 Palms, CA 92277"),
        ("9 Elm St; Cañon City, CO 81212", "9 Elm St; Cañon City, CO 81212"),
        ("55 Broadway New York NY 10006", "55 Broadway New York NY 10006"),
        ("400 Farm Road 12 Dripping Springs TX 78620", "400 Farm Road 12; Dripping Springs, TX 78620"),
        ("9 Elm St South Bend IN 46601", "9 Elm St South Bend IN 46601"),
        ("9 Elm St Front Royal, VA 22630", "9 Elm St Front Royal, VA 22630"),
        ("c/o Pat Example, 9 Elm St; Austin, TX 78701", "c/o Pat Example, 9 Elm St; Austin, TX 78701"),
        ("c/o Pat Example, 12 Spanish Oak; Austin, TX 78701", "c/o Pat Example, 12 Spanish Oak; Austin, TX 78701"),
        ("Attn: AP, PO Box 20, Austin, TX 78701", "Attn: AP, PO Box 20; Austin, TX 78701"),
        ("C/O FIRST BANK PO BOX 5", f"C/O FIRST BANK PO BOX 5; {HERE}"),
        ("Apt 4, 9 Elm St", f"Apt 4, 9 Elm St; {HERE}"),
        ("9 Elm St Apt4", f"9 Elm St Apt4; {HERE}"),
        ("9 Elm St 2nd Floor", f"9 Elm St 2nd Floor; {HERE}"),
        ("12 Spanish Oak; TX 78006", f"12 Spanish Oak; {HERE}"),
        ("123 River Bluff", f"123 River Bluff; {HERE}"),
        ("12 Oak St; Upstairs", f"12 Oak St; Upstairs; {HERE}"),
        ("55 Broadway New York, NY 10006", "55 Broadway New York, NY 10006"),
        ("12 Main St W Sampleton 78006", f"12 Main St W; {HERE}"),
        ("12 Oak St; Attn: Pat, 2nd Floor", f"12 Oak St; Attn: Pat, 2nd Floor; {HERE}"),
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
        ("400 Oak Bend, TX 78701", "no city"),
        ("12 Spanish Oak; TX 78701", "no city"),
        ("Calle 5; Morelia, MI 58000; Mexco", "a line, “Mexco”, below its city"),
        ("Via Roma 1; Milano MI 20121; Italy; Attn: Pat", "a line, “Attn: Pat”, below its city"),
        ("123 Broadway Walnut Creek", "no city, no state, no ZIP code"),
        ("Hauptstrasse; 10115 Berlin", "no city, no state, no ZIP code"),
        ("PSC 1 Box 2; APO AE 09012; Germany", "a country, which military mail must not name"),
        ("12 Main Spring TX", "no city, no ZIP code"),
        ("Box 1" + " #11111 #no1" * 16 + " !", "no state, no ZIP code"),
        ("same", "no city, no state, no ZIP code"),
        ("PO Box 20; Lebanon", "no state, no ZIP code"),
        ("100 Main St; West Jordan", "no state, no ZIP code"),
        ("9 Elm St; Port Washington 11050", "no state"),
        ("9 Elm St; Boston MA 021", "a ZIP code, 021, that is not five digits"),
        ("123 Broadway Austin TX", "no ZIP code"),
        ("123 Broadway Austin", "no city, no state, no ZIP code"),
        ("12 Rue Oberkampf 75011 Paris", "no city, no state, no ZIP code"),
        ("12 Rue de Rivoli 75001 Paris France", "no street or no town above its country"),
        ("c/o Pat Example", "no street or box, no city, no state, no ZIP code"),
        ("1 High St; London SW1A 2AA", "no city, no state, no ZIP code"),
        ("Musterweg 5; 10115 Berlin", "no city, no state, no ZIP code"),
    ],
)
def test_another_towns_address_is_flagged_and_never_given_ours(typed, problem):
    address = mailed(typed)
    assert address.problem == problem
    assert "; ".join(address.lines) == typed


def test_premises_without_a_city_line_complete_nothing():
    assert mailed("PO Box 20", city_line="").problem == mailed("", city_line="").problem
    assert mailed("PO Box 20", city_line="").lines == ["PO Box 20"]
    assert mailing_address_of("", "1 Elm St, Apt 2", "Lebanon").problem == "no state, no ZIP code"
    assert "no ZIP code" in mailed("", city_line="Sampleton, TX").problem
