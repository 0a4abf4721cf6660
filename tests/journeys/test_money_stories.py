"""Seeded random stories, dense with mistakes, in offices with every kind of terms.

  STORY_SEED=1 STORY_BATCHES=1 STORY_SIZE=60    the first batch, how many for each utility, and the stories in each
  STORY_SHRINK=1                                show each failure in its simplest form

late charge, notice, leftover   who pays what is printed, by the printed dates, gets none of these
late amount      who pays the printed "amount after the due date" late owes nothing, and is owed nothing
total            with its mistakes corrected, an account owes (late charges apart) what its twin without them owes
keying           after a payment is keyed late or to another account, the late charges are the twin's
mistakes cost    after any other mistake, the same payments bring no more in late charges than the twin's
daily job        run once at the end, it leaves the same balance as run every day
order            the order of one day's work does not matter
footing          each bill foots, equals the ledger when posted, and carries the last one's amount forward
books            ageing = balances = ledger, tax report = tax lines, a closed month stays put, and `verify` passes
"""

import os
import random
from collections import defaultdict

import pytest

from tests.journeys.money.inventing import ANY, PAYS_LATE_AMOUNT, PROMPT, invent_office, invent_story
from tests.journeys.money.oracles import judge, shrink
from tests.town import D, flat_tariff

SEED = int(os.environ.get("STORY_SEED", 1))
BATCHES = int(os.environ.get("STORY_BATCHES", 1))
SIZE = int(os.environ.get("STORY_SIZE", 60))
PAYERS = (PROMPT, ANY, PAYS_LATE_AMOUNT, PROMPT, ANY)


@pytest.mark.parametrize("utility", ["boerne", "richmond"])
@pytest.mark.parametrize("batch", range(SEED, SEED + BATCHES))
def test_random_stories(open_town, utility, batch):
    town, dice = open_town(utility), random.Random(f"{utility} {batch}")
    office = invent_office(dice, utility, batch)
    town.set(**{"returned_fee": D(25), "hold_ratio": D(1000), "late_rate": D("0.05")} | dict(office.settings))
    town.tariff(flat_tariff(price=18))
    if utility == "boerne":
        town.load("taxes", "name,service,class,rate,effective\nSales tax,gas,,8.25%,2026-01-01\n")
    stories = [invent_story(dice, f"{utility}-{batch}-{n}", PAYERS[n % len(PAYERS)], office) for n in range(SIZE)]

    failures = defaultdict(list)
    for story, verdict in zip(stories, judge(town, office, stories), strict=True):
        for oracle, evidence in verdict.items():
            failures[oracle].append((story, evidence))
    told = [f"Of {SIZE} stories in {office}:"]
    for oracle, failed in sorted(failures.items()):
        story, evidence = min(failed, key=lambda one: len(one[0].events))
        if os.environ.get("STORY_SHRINK"):
            story, evidence = shrink(town, office, story, oracle, evidence)
        told.append(f"{oracle} ({len(failed)}): {evidence[0]}\n  {story}\n{evidence[1]}")
    if failures:
        pytest.fail("\n\n".join(told), pytrace=False)
