"""A site with named keys and DESFire badges, for the real process."""

from gateway.simulator.cards import Desfire

AES_KEY = "8A5C1E7793D24BB6F00D5EC2E7A1C43F"
CLASSIC_KEY = "C7E19A4BD263"
STAFF = {
    "name": "staff",
    "kind": "desfire",
    "key": "aes",
    "application": "F54230",
    "file": 1,
    "key_number": 1,
}


def badge(uid, data, **options):
    return Desfire(
        uid, application="F54230", file=1, key=AES_KEY, key_type="aes128", key_number=1, data=data, **options
    )


def site_with_keys(folder, bus, credentials=(STAFF,)):
    keys = []
    for name, type, value in (("aes", "aes128", AES_KEY), ("classic", "classic-a", CLASSIC_KEY)):
        file = folder / f"{name}.key"
        file.touch(0o600)
        file.write_text(value)
        keys.append({"name": name, "type": type, "file": file})
    door = {
        "id": "door",
        "address": 1,
        "depart_after_ms": 0,
        "credential": [each["name"] for each in credentials],
    }
    line = {"id": "east", "port": bus.port, "protocol": bus.protocol, "baud": bus.baud, "readers": [door]}
    return {"buses": [line], "keys": keys, "credentials": list(credentials)}
