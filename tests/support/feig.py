"""FEIG frames made the manual's way, apart from both the driver's codec and the simulator's."""

from gateway.simulator.cards import Iso15693

UID = "E0040150A05F02B7"
EPC = "3005FB63AC1F3681EC880468"


def crc_by_the_manual(data):
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0x8408 if crc & 1 else 0)
    return crc.to_bytes(2, "little")


def standard(content):
    """The frame around an address, a control byte and what follows, all in hex."""
    content = bytes.fromhex(content)
    frame = bytes([len(content) + 3]) + content
    return frame + crc_by_the_manual(frame)


def labels(count):
    return [Iso15693(f"E0040150000000{number:02X}") for number in range(count)]


def requests(rig):
    """Control byte and data of each standard request in the simulator's log."""
    return [frame.data[2:-2].hex().upper() for frame in rig.sim.log if frame.direction == "request"]
