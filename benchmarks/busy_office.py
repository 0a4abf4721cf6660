"""Times a cashier's pages and payments, over HTTP, all through long work. docs/speed.md has the figures.

python benchmarks/busy_office.py ACCOUNTS [--from-pages]

It works in a scratch folder, on SQLite unless DATABASE_URL names an empty PostgreSQL database. Each account is two
rows of a file. It fails if a page takes over a second, a payment over three, or the books lack one or have it twice.
"""

import argparse
import html
import http.cookiejar
import itertools
import os
import re
import secrets
import socket
import statistics
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import django
from django.core.files.base import ContentFile

from office.months import add_months

PAGE_LIMIT, PAYMENT_LIMIT = 1, 3
REGULARS = 20  # the accounts that pay at the counter
PAUSE_SECONDS = 0.2
PAGES = ("", "counter/", "find/?q=example+1", "accounts/{pk}/", "billing/payment/")
TODAY = date.today()
READ_ON = TODAY - timedelta(1)
START = add_months(READ_ON, -1)
MONTH = f"{READ_ON:%Y-%m}"


def command(*arguments: object) -> None:
    subprocess.run([sys.executable, "-m", "meterbook", *map(str, arguments)], stdout=subprocess.DEVNULL, check=True)


def write(path: Path, header: str, lines: Iterable[str]) -> Path:
    path.write_text("\n".join([header, *lines, ""]))
    return path


def accounts_file(path: Path, numbers: Iterable[int]) -> Path:
    header = "account,name,address,class,in_city,start_date,service,schedule,meter,unit,dials,meter_size,pressure"
    lines = (
        f"{n:07},Pat Example {n},{n} Sample St,residential,yes,{START},{service},0"
        for n in numbers
        for service in (f"gas,RES-S,G{n},ccf,6,,4 oz", f"water,RES,W{n},gal,8,5/8,")
    )
    return write(path, f"{header},start_read", lines)


class Person:
    def __init__(self, site: str, name: str, role: str) -> None:
        from meterbook.installing import add_user

        cookies = urllib.request.HTTPCookieProcessor(http.cookiejar.CookieJar())
        self.site, self.browser = site, urllib.request.build_opener(urllib.request.ProxyHandler({}), cookies)
        self.open("login/")
        self.submit(username=name, password=add_user(name, [role]))

    def open(self, address: str) -> None:
        self._fetch(urllib.request.Request(f"{self.site}/admin/{address}"))

    def submit(self, **typed: object) -> None:
        """Sends the open page's form, with its hidden fields."""
        from django.test.client import BOUNDARY, MULTIPART_CONTENT, encode_multipart

        hidden = re.findall(r'<input type="hidden" name="(\w+)" value="([^"]*)"', self.page)
        body = encode_multipart(BOUNDARY, {name: html.unescape(value) for name, value in hidden} | typed)
        self._fetch(urllib.request.Request(self.address, body, {"Content-Type": MULTIPART_CONTENT}))

    def _fetch(self, request: urllib.request.Request) -> None:
        with self.browser.open(request, timeout=600) as response:
            self.address, self.page = response.url, response.read().decode()

    def see_it_through(self, **typed: object) -> None:
        """Sends a form that starts a job, and waits for the job's end."""
        self.submit(**typed)
        while "/jobs/" in self.address:
            if "mb-notice bad" in self.page:
                sys.exit(f"The job at {self.address} failed.")
            time.sleep(1)
            self._fetch(urllib.request.Request(self.address))

    def preview(self, kind: str, file: Path) -> None:
        self.open(f"imports/{kind}/")
        self.see_it_through(file=ContentFile(file.read_bytes(), file.name))


class Cashier(Person):
    def __init__(self, site: str) -> None:
        super().__init__(site, "cashier", "cashier")
        self.references: list[str] = []
        self.was_in_time = True

    def work_through(self, name: str, long_work: Callable[[], object]) -> None:
        pages, payments, spooled, began = [], [], 0, time.perf_counter()
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(long_work)
            for pk in itertools.cycle(range(1, REGULARS + 1)):
                for address in (*PAGES, "counter/{pk}/"):
                    pages.append(timed(partial(self.open, address.format(pk=pk))))
                    time.sleep(PAUSE_SECONDS)
                self.references.append(secrets.token_hex(8))
                typed = {"amount": "1.00", "method": "check", "paid_on": office_day(), "reference": self.references[-1]}
                payments.append(timed(partial(self.submit, **typed)))
                if "Balance: " not in self.page:
                    sys.exit(f"A payment was not taken during: {name}")
                spooled += "Taken: " in self.page
                if running.done():
                    break
            running.result()
        self.was_in_time &= max(pages) <= PAGE_LIMIT and max(payments) <= PAYMENT_LIMIT
        figures = "".join(f"{len(of):9}{statistics.median(of):8.2f}{max(of):8.2f}" for of in (pages, payments))
        print(f"{name:18}{time.perf_counter() - began:8.1f}{figures}{spooled:9}", flush=True)


def office_day() -> date:
    from office.calendar import today

    return today()


def timed(step: Callable[[], object]) -> float:
    began = time.perf_counter()
    step()
    return time.perf_counter() - began


def long_work(folder: Path, count: int, manager: Person | None) -> dict[str, Callable[[], object]]:
    """By commands, or with a manager, from pages. The daily job has only a command."""
    numbers = range(REGULARS + 1, count + 1)
    reads = (f"{kind}{n},{READ_ON},{use}" for n in range(1, count + 1) for kind, use in (("G", 40), ("W", 9000)))
    paid = (f"{n:07},{READ_ON},50,BANK" for n in numbers)
    files = {
        "accounts": accounts_file(folder / "accounts.csv", numbers),
        "reads": write(folder / "reads.csv", "meter,date,reading", reads),
        "payments": write(folder / "payments.csv", "account,date,amount,reference", paid),
    }
    steps: dict[str, Callable[[], object]] = {}
    for kind, file in files.items():
        if kind == "payments" and manager:
            steps["draft bills"] = partial(draft_from_the_page, manager)
            steps["post bills"] = partial(post_from_the_page, manager)
        elif kind == "payments":
            steps["bill --post"] = partial(command, "bill", "--month", MONTH, "--post")
        if manager:
            steps[f"preview {kind}"] = partial(manager.preview, kind, file)
            steps[f"import {kind}"] = partial(manager.see_it_through, action="all")
        else:
            steps[f"preview {kind}"] = partial(command, "import", kind, file, "--preview")
            steps[f"import {kind}"] = partial(command, "import", kind, file)
    steps["daily, all late"] = partial(command, "daily", "--date", TODAY + timedelta(25))
    return steps


def draft_from_the_page(manager: Person) -> None:
    manager.open("runs/new/")
    manager.see_it_through(month=MONTH, issue_date=office_day())


def post_from_the_page(manager: Person) -> None:
    from billing.models import BillRun

    manager.open(f"runs/{BillRun.objects.get().pk}/post/")
    manager.see_it_through()


def check_the_books(cashier: Cashier, count: int) -> None:
    from billing.models import Bill, Payment

    cashier.open("counter/")
    posted = Payment.objects.exclude(batch=None).values_list("reference", flat=True)
    if sorted(posted) != sorted(cashier.references):
        sys.exit(f"{len(cashier.references)} payments were taken, and the books have {len(posted)}.")
    if (Bill.objects.count(), Payment.objects.filter(batch=None).count()) != (count, count - REGULARS):
        sys.exit("The long work was not all done.")
    command("verify")
    print(f"Each of the {len(posted):,} counter payments is in the books once, and they verify.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("accounts", type=int)
    parser.add_argument("--from-pages", action="store_true", help="start the long work from pages, not commands")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        os.environ |= {"METERBOOK_HOME": scratch, "DJANGO_SETTINGS_MODULE": "meterbook.settings"}
        command("init", "--utility", "boerne")
        command("import", "accounts", accounts_file(folder / "regulars.csv", range(1, REGULARS + 1)))
        command("import", "factors", write(folder / "factors.csv", "name,month,value", [f"gcrf,{MONTH},0.4442"]))
        django.setup()
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        serve = [sys.executable, "-m", "meterbook", "serve", f"--port={port}"]
        with subprocess.Popen(serve, stdout=subprocess.PIPE, text=True) as server:
            try:
                assert server.stdout
                site = next(found[0] for line in server.stdout if (found := re.search(r"http://[\d.:]+", line)))
                cashier = Cashier(site)
                manager = Person(site, "pat", "billing_manager") if options.from_pages else None
                for address in (*PAGES, "counter/{pk}/"):  # the server loads each page's code when it is first asked
                    cashier.open(address.format(pk=1))
                print(f"{'during':18} seconds    pages  median slowest payments  median slowest  spooled")
                for name, step in long_work(folder, options.accounts, manager).items():
                    cashier.work_through(name, step)
                check_the_books(cashier, options.accounts)
            finally:
                server.terminate()
    if not cashier.was_in_time:
        sys.exit(f"A page took over {PAGE_LIMIT} s, or a payment over {PAYMENT_LIMIT} s.")


if __name__ == "__main__":
    main()
