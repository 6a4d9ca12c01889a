"""The rules of [[credentials]] and `number`."""

import pytest
from pydantic import ValidationError

from gateway.config.credentials import CredentialSettings, NumberSettings
from gateway.model.keys import KeyType

CLASSIC = {"name": "old", "kind": "classic", "key": "a", "block": 4}
DESFIRE = {"name": "staff", "kind": "desfire", "key": "aes", "application": 0xF54230, "file": 1}
TYPES = {"a": KeyType.CLASSIC_A, "aes": KeyType.AES128, "des": KeyType.DES, "two": KeyType.DES_2K3}


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({**CLASSIC, "file": 1}, "does not take file"),
        ({"name": "x", "kind": "desfire", "key": "aes"}, "needs application, file"),
        ({**CLASSIC, "count": 4}, "block 7 is a sector trailer"),
        ({**CLASSIC, "offset": 10, "length": 7}, "reach past the 16 bytes"),
        ({**DESFIRE, "application": "000000"}, "the card itself"),
        ({**DESFIRE, "master_key": "aes"}, "key number 0 is the master key"),
        ({**DESFIRE, "uid_key": "aes"}, "go together"),
        ({**DESFIRE, "system_identifier": "01"}, "needs diversify"),
    ],
)
def test_a_credential_that_cannot_work_is_refused(table, cause):
    with pytest.raises(ValidationError, match=cause):
        CredentialSettings(**table)


@pytest.mark.parametrize(
    ("table", "option"),
    [
        ({**CLASSIC, "key": "aes"}, "key"),
        ({**CLASSIC, "master_key": "a"}, "master_key"),
        ({**DESFIRE, "authentication": "legacy"}, "key"),
        ({**DESFIRE, "key_number": 1, "master_key": "two"}, "master_key"),
        ({**DESFIRE, "key": "des", "diversify": True}, "diversify"),
        ({**DESFIRE, "key": "two", "diversify": True, "system_identifier": "00" * 6}, "system_identifier"),
    ],
)
def test_a_key_that_does_not_fit_is_named(table, option):
    assert [found for found, _ in CredentialSettings(**table).key_problems(TYPES)] == [option]


@pytest.mark.parametrize(
    "table",
    [
        {"format": "custom"},
        {"format": "wiegand26", "facility_bits": 16},
        {"format": "decimal", "card_bits": 8},
    ],
)
def test_a_number_whose_fields_do_not_fit_its_format_is_refused(table):
    with pytest.raises(ValidationError, match="_bits"):
        NumberSettings(**table)
