from billing.taking_back import plans, tables, undoing
from office.models import Load


def last_load():
    return Load.objects.first()


def load_of(kind):
    return Load.objects.filter(kind=kind).first()


def take_back(town, load=None, user=None, with_later=()):
    said = undoing.take_back(load or last_load(), "Wrong file", user, town.clock.today, with_later)
    town.verify()
    return said


def obstacles(load):
    return " ".join(map(str, plans.plan_for(load).obstacles))


def records():
    """Every row that a load could add or change, as the pages and the billing see them."""
    return {table.__name__: list(table._default_manager.order_by("pk").values()) for table in tables.REMOVED}
