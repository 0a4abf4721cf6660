"""Three houses with gas and water. They owe $233.96, $158.44 and $112.09."""

import io
import zipfile
from datetime import date

import openpyxl
import pytest

from billing.receivables import ledger
from customers.models import Account, Read
from tests.desk import upload
from tests.remembering import remembered

ACCOUNTS = """account,name,address,class,in_city,service,schedule,meter,unit,dials,multiplier,meter_size,pressure,\
start_date,start_read
0000007,Inés Müller,671 Cañon Rd,residential,yes,gas,RES-S,G0000010,ccf,4,1,,4 oz,2026-07-15,4586
0000007,Inés Müller,671 Cañon Rd,residential,yes,water,RES,W0000011,gal,5,100,5/8,,2026-07-15,43562
0000014,Wade Baker,185 Live Oak Dr,residential,yes,gas,RES-S,G0000020,ccf,4,1,,4 oz,2026-07-15,2959
0000014,Wade Baker,185 Live Oak Dr,residential,yes,water,RES,W0000021,gal,6,10,3/4,,2026-07-15,397375
0000021,Zoë Muñoz,446 Quarry St,residential,yes,gas,RES-S,G0000030,ccf,4,1,,4 oz,2026-07-15,2778
0000021,Zoë Muñoz,446 Quarry St,residential,yes,water,RES,W0000031,gal,6,10,5/8,,2026-07-15,204550
"""
BALANCES = "account,date,balance\n7,2026-08-21,233.96\n14,2026-08-21,158.44\n21,2026-08-21,112.09\n"
AUGUST_14 = date(2026, 8, 14)


@pytest.fixture
def houses(town):
    def load():
        town.load("accounts", ACCOUNTS)
        town.load("balances", BALANCES)

    remembered("three houses that owe", town.clock, load)
    return town


def owed():
    return [str(ledger.balance(account.pk)) for account in Account.objects.all()]


def reads():
    return [(read.meter.number, read.date, read.reading) for read in Read.objects.filter(void=False).order_by("pk")]


def uploaded(town, kind, content, name="vendor.txt"):
    return town.desk("billing_manager").open(f"import_{kind}").submit(file=upload(name, content))


def command(town, kind, content, *options):
    return town.run("import", kind, town.file(content), *options)


def workbook(merged=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cells in merged:
            sheet.merge_cells(cells)
    book.save(file := io.BytesIO())
    return file.getvalue()


def zipped(**files):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()
