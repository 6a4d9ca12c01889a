"""The reader's settings by name, and where its EEPROM keeps each. No I/O."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gateway.drivers.multiiso.commands.registers import Flag, Register, SetFlag, SetRegister
from gateway.drivers.multiiso.framing import BAUDS

_TECHNOLOGY_BITS = ("iso14443a", "iso14443b", "sr176", "icode", "iso15693", "icode-epc", "icode-uid")


@dataclass(frozen=True, slots=True)
class Place:
    """Some bits of one register. Firmware 1.0 lacks the `newer` ones."""

    address: int
    shift: int = 0
    mask: int = 0xFF
    newer: bool = False

    def get(self, eeprom: Mapping[int, int]) -> int:
        return eeprom[self.address] >> self.shift & self.mask

    def put(self, byte: int, bits: int) -> int:
        return byte & ~(self.mask << self.shift) | bits << self.shift

    def show(self, bits: int) -> Any:
        return bool(bits) if self.mask == 1 else bits

    def parse(self, value: object) -> int:
        if self.mask == 1 and not isinstance(value, bool):
            raise ValueError("must be true or false")
        if (
            not isinstance(value, int)
            or isinstance(value, bool) != (self.mask == 1)
            or not 0 <= value <= self.mask
        ):
            raise ValueError(f"must be a whole number from 0 to {self.mask}")
        return int(value)


class _Baud(Place):
    def show(self, bits: int) -> Any:
        return BAUDS[bits] if bits < len(BAUDS) else None

    def parse(self, value: object) -> int:
        if value not in BAUDS:
            raise ValueError(f"must be one of {', '.join(map(str, BAUDS))}")
        return BAUDS.index(value)


class _Technologies(Place):
    def show(self, bits: int) -> Any:
        return [name for bit, name in enumerate(_TECHNOLOGY_BITS) if bits >> bit & 1]

    def parse(self, value: object) -> int:
        if not isinstance(value, list) or any(name not in _TECHNOLOGY_BITS for name in value):
            raise ValueError(f"must be a list out of {', '.join(_TECHNOLOGY_BITS)}")
        return sum(1 << bit for bit, name in enumerate(_TECHNOLOGY_BITS) if name in value)


def _bit(address: int, bit: int, *, newer: bool = False) -> Place:
    return Place(address, bit, 1, newer)


PLACES: Mapping[str, Place] = {
    "address": Place(0x0A),
    "auto_start": _bit(0x0B, 0),
    "binary_protocol": _bit(0x0B, 1),
    Flag.MULTITAG: _bit(0x0B, 2),
    Flag.NEW_SERIAL_MODE: _bit(0x0B, 3),
    Flag.MANUAL_LED: _bit(0x0B, 4),
    Flag.SINGLE_SHOT: _bit(0x0B, 5),
    Flag.EXTENDED_PROTOCOL: _bit(0x0B, 6),
    Flag.EXTENDED_ID: _bit(0x0B, 7),
    "baud": _Baud(0x0C, mask=0x07),
    Register.COMMAND_GUARD_TIME: Place(0x0D),
    "technologies": _Technologies(0x0E, mask=0x7F),
    Register.SINGLE_SHOT_TIMEOUT: Place(0x0F),
    Register.TMR_LOW: Place(0x10),
    Register.TMR_HIGH: Place(0x11),
    "type_b_framing": Place(0x12, newer=True),
    Flag.DISABLE_MULTITAG_RESET: _bit(0x13, 0),
    "disable_startup_message": _bit(0x13, 1),
    "binary_frame_v2": _bit(0x13, 2),
    Flag.NOISY_ENVIRONMENT: _bit(0x13, 3),
    Flag.RESET_RECOVERY_MULTIPLIER: Place(0x13, 4, 0x03),
    Flag.ISO14443B_ANTICOLLISION: _bit(0x13, 6),
    Flag.DISABLE_ISO14443_4_ERROR_HANDLING: _bit(0x13, 7),
    Register.RESET_OFF_TIME: Place(0x14),
    Register.RESET_RECOVERY_TIME: Place(0x15),
    Register.AFI: Place(0x16),
    Register.ISO14443A_SELECTION_TIMEOUT: Place(0x17),
    Register.ISO14443B_SELECTION_TIMEOUT: Place(0x18),
    Register.SR176_SELECTION_TIMEOUT: Place(0x19),
    "iso15693_selection_timeout": Place(0x1A),
    Flag.DISABLE_ISO14443_4_TIMEOUTS: _bit(0x1B, 0),
    Flag.PAGE_READ: _bit(0x1B, 2),
    Flag.NO_RX_SOF: _bit(0x1B, 3, newer=True),
    Flag.NO_RX_EGT: _bit(0x1B, 4, newer=True),
    Flag.NO_RX_EOF: _bit(0x1B, 5, newer=True),
    Flag.REQA_EXTENDED_ID: _bit(0x1B, 6),
    Flag.SAK_EXTENDED_ID: _bit(0x1B, 7, newer=True),
    Register.PAGE_START: Place(0x1C),
    Register.MODULATION_CONDUCTANCE: Place(0x1D, newer=True),
    Register.THRESHOLD: Place(0x1E, newer=True),
    Register.PAGE_COUNT: Place(0x1F),
    Flag.DISABLE_READ_AFTER_WRITE: _bit(0x20, 0, newer=True),
    Flag.WAKE_UP: _bit(0x20, 1, newer=True),
    Flag.CID_EXTENDED_ID: _bit(0x20, 2, newer=True),
    "huge_data": _bit(0x20, 3, newer=True),
    Register.CID: Place(0x21, newer=True),
    "rx_wait": Place(0x22, newer=True),
    "modulation_conductance_1": Place(0x23, newer=True),
    "modulation_conductance_2": Place(0x24, newer=True),
    "modulation_conductance_3": Place(0x25, newer=True),
}

# The gateway sets these in RAM for itself.
KEPT_BY_GATEWAY = frozenset(
    (
        "technologies",
        Flag.NEW_SERIAL_MODE,
        Flag.MANUAL_LED,
        Flag.EXTENDED_PROTOCOL,
        Flag.EXTENDED_ID,
        Flag.DISABLE_MULTITAG_RESET,
        Flag.ISO14443B_ANTICOLLISION,
        Flag.PAGE_READ,
        Flag.REQA_EXTENDED_ID,
        Flag.SAK_EXTENDED_ID,
        Flag.WAKE_UP,
        Flag.CID_EXTENDED_ID,
        Register.SINGLE_SHOT_TIMEOUT,
        Register.CID,
    )
)
FREE_IN_RAM = frozenset((*Flag, *Register)) - KEPT_BY_GATEWAY


def set_in_ram(name: str, bits: int) -> SetFlag | SetRegister:
    if name in tuple(Flag):
        return SetFlag(flag=Flag(name), value=bits)
    return SetRegister(name=Register(name), value=bits)
