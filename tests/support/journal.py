"""Recording taps, reading them back, a crash, and a disk that is full."""

import asyncio
import contextlib
import json
import resource
import shutil

from gateway.model.events import EventType

UID = "04A1B2C3D4E580"


def tap(journal, uid=UID, reader="front", bus="east", type=EventType.TAG_ARRIVED):
    journal.record(type, bus, reader, {"tag": {"uid": uid, "technology": "iso14443a"}})


async def taps(journal, count, **where):
    for number in range(count):
        tap(journal, f"{number:08X}", **where)
    await journal.flush()


async def take(subscription, count):
    """The next messages, as a client would decode them."""
    async with asyncio.timeout(30):
        return [json.loads((await anext(subscription)).text) for _ in range(count)]


def seqs(messages):
    return [message["seq"] for message in messages]


async def crash(journal, state):
    """Leave the files as they are this moment, as a kill would."""
    snapshot = shutil.copytree(state, state.with_name("snapshot"))
    await journal.close()
    shutil.rmtree(state)
    snapshot.rename(state)


@contextlib.contextmanager
def full_disk(writable_bytes=4096):
    """The kernel refuses this process every write past the first bytes of any file.

    That would hit pytest's captured output too, so print nothing meanwhile.
    """
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (writable_bytes, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
