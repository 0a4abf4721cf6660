"""Everything that is stored encrypted under the secret key. Backups and restores go by this list."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from django.apps import apps
from django.conf import settings
from django.db import connection, models

from meterbook.signing_in import encryption


@dataclass(frozen=True)
class Encrypted:
    what: str
    loss: str  # what follows if the key is lost
    model: str
    field: str
    json_keys: tuple[str, ...] = ()  # for a JSON field: those whose values are encrypted

    def _rows(self) -> models.QuerySet[Any]:
        return apps.get_model(self.model)._base_manager.all()

    def _texts(self, stored: Any) -> Iterator[str]:
        texts = [stored.get(key) for key in self.json_keys] if self.json_keys else [stored]
        return filter(None, texts)

    def values(self) -> list[str]:
        if self._rows().model._meta.db_table not in connection.introspection.table_names():
            return []  # the installation is from an earlier release
        return [text for stored in self._rows().values_list(self.field, flat=True) for text in self._texts(stored)]

    def encrypt_again(self, old_key: str) -> bool:
        """Bring what the old key opens under this installation's. Returns whether all can now be read."""

        def again(text: Any) -> Any:
            if text and encryption.opens(text, old_key):
                return encryption.encrypt(encryption.decrypt(text, old_key))
            return text

        if old_key:
            for pk, stored in list(self._rows().values_list("pk", self.field)):
                if self.json_keys:
                    renewed = stored | {key: again(stored[key]) for key in self.json_keys if key in stored}
                else:
                    renewed = again(stored)
                self._rows().filter(pk=pk).update(**{self.field: renewed})
        return all(encryption.opens(text, settings.SECRET_KEY) for text in self.values())


ENCRYPTED = [
    Encrypted(
        what="second factors",
        loss="People who use an authenticator app then cannot sign in until “meterbook reset2fa --unreadable” "
        "removes their apps and recovery codes.",
        model="mfa.Authenticator",
        field="data",
        json_keys=("secret", "seed"),
    ),
]
