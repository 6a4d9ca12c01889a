"""The rules for [[keys]], and for the [[credentials]] and readers that refer to them."""

from gateway.config.names import vet_name
from gateway.config.secret_files import Secrets
from gateway.config.table import Table, refuse_repeats, refuse_strangers
from gateway.model.hexbytes import parse_hex
from gateway.model.keys import KeyType

_CLASSIC = (KeyType.CLASSIC_A, KeyType.CLASSIC_B)
_KEY_TYPES = {"classic": _CLASSIC, "desfire": tuple(kind for kind in KeyType if kind not in _CLASSIC)}


def vet_keys(keys: list[Table], secrets: Secrets) -> None:
    for key in keys:
        try:
            if key.get("name"):
                vet_name(key.get("name"))
        except ValueError as error:
            key.refuse("name", str(error))
        _load_value(key, secrets)
    refuse_repeats(keys, "name")


def vet_credentials(credentials: list[Table], keys: list[Table], readers: list[Table]) -> None:
    refuse_repeats(credentials, "name")
    types = {key.get("name"): key.get("type") for key in keys}
    for credential in credentials:
        fitting = _KEY_TYPES.get(credential.get("kind"), tuple(KeyType))
        for field in [field for field in credential.values if field == "key" or field.endswith("_key")]:
            name = credential.get(field)
            refuse_strangers(credential, field, keys, "name", "the names under [[keys]]")
            if (found := types.get(name)) and found not in fitting:
                need = f"a {credential.get('kind')} credential needs one of: {', '.join(fitting)}"
                credential.refuse(field, f"the key '{name}' has the type {found}, but {need}")
    for reader in readers:
        refuse_strangers(reader, "credential", credentials, "name", "the names under [[credentials]]")


def _load_value(key: Table, secrets: Secrets) -> None:
    kind: KeyType | None = key.get("type")
    found = secrets.take(key, "value", stand_in="00" * (kind.size if kind else 1))
    if found and kind:
        where, text = found
        try:
            value = parse_hex(text.strip().removeprefix("0x"))
        except ValueError as error:
            key.refuse(where, f"the file's text {error}")
        else:
            if len(value) == kind.size:
                key.values["value"] = value
                return
            size = f"{kind.size} bytes ({2 * kind.size} hex digits)"
            key.refuse(where, f"a key of type {kind} has {size}, but the file holds {len(value)}")
    key.excuse("value")
