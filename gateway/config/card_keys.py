"""The rules for [[keys]], and for the [[credentials]] and readers that refer to them."""

import re

from gateway.config.names import vet_name
from gateway.config.secret_files import Secrets
from gateway.config.table import Table, refuse_repeats, refuse_strangers
from gateway.model.hexbytes import parse_hex
from gateway.model.keys import KeyType


def vet_keys(keys: list[Table], secrets: Secrets) -> None:
    _vet_names(keys)
    for key in keys:
        _load_value(key, secrets)


def vet_credentials(credentials: list[Table], keys: list[Table], readers: list[Table]) -> None:
    _vet_names(credentials)
    types = {key.get("name"): key.get("type") for key in keys}
    for credential in credentials:
        # This comes first because it does not quote a key that was pasted in place of its name.
        for field in [field for field in credential.values if field == "key" or field.endswith("_key")]:
            refuse_strangers(credential, field, keys, "name", "the names under [[keys]]")
        if None not in (*types, *types.values()) and (section := credential.build()):
            for field, cause in section.key_problems(types):
                credential.refuse(field, cause)
    for reader in readers:
        refuse_strangers(reader, "credential", credentials, "name", "the names under [[credentials]]")


def _vet_names(tables: list[Table]) -> None:
    for table in tables:
        try:
            if table.get("name"):
                vet_name(table.get("name"))
        except ValueError as error:
            table.refuse("name", str(error))
    refuse_repeats(tables, "name")


def _load_value(key: Table, secrets: Secrets) -> None:
    kind: KeyType | None = key.get("type")
    found = secrets.take(key, "value", stand_in="00" * (kind.size if kind else 1))
    if found and kind:
        where, text = found
        try:
            value = parse_hex(" ".join(re.sub(r"\b0[xX]|,", " ", text).split()))
        except ValueError as error:
            key.refuse(where, f"the file's text {error}")
        else:
            if len(value) == kind.size:
                key.values["value"] = value
                return
            size = f"{kind.size} bytes ({2 * kind.size} hex digits)"
            key.refuse(where, f"a key of type {kind} has {size}, but the file holds {len(value)}")
    key.excuse("value")
