"""Fails any test in which an import writes to a table in a way that taking it back could not undo."""

from billing.taking_back import tables
from office.loads import Writes, models_by_table
from tariffs import loading


def watch_what_loads_write(patch):
    added, keep = Writes._added, Writes.keep

    def noting(self, last_ids):
        rows = list(added(self, last_ids))
        self.added_to = {one.table_name for one in rows}
        return rows

    def checked(self, kind, *arguments):
        number = keep(self, kind, *arguments)
        unknown = tables.not_undone({*self.added_to, *self.rows_before}, self.also_wrote)
        if unknown and kind != loading.KIND:  # a tariff file that replaces a draft says so on its page
            names = [models_by_table()[name].__name__ for name in unknown]
            raise CannotBeTakenBack(f"“{kind}” wrote to {names}. See billing/taking_back/tables.py.")
        return number

    patch.setattr(Writes, "_added", noting)
    patch.setattr(Writes, "keep", checked)


class CannotBeTakenBack(BaseException):
    """No job or page may catch it."""
