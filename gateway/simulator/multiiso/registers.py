"""The reader's EEPROM, and the copy in RAM that it works from."""

from enum import IntEnum
from typing import NamedTuple

from gateway.model.tags import Technology

SIZE = 0xF0
BAUDS = (9600, 19200, 38400, 57600, 115200, 230400, 460800)

TYPES = {
    "a": Technology.ISO14443A,
    "b": Technology.ISO14443B,
    "s": Technology.SR176,
    "i": Technology.ICODE,
    "v": Technology.ISO15693,
    "e": Technology.ICODE_EPC,
    "d": Technology.ICODE_UID,
}
"""By the letter of the `o` commands, in the order of their bits in the operation mode."""


class Register(IntEnum):
    STATION = 0x0A
    CONFIG_1 = 0x0B
    BAUD = 0x0C
    GUARD_TIME = 0x0D
    OPERATION_MODE = 0x0E
    SINGLE_SHOT_TIME = 0x0F
    TIMEOUT_LOW = 0x10
    TIMEOUT_HIGH = 0x11
    TYPE_B_FRAMING = 0x12
    CONFIG_2 = 0x13
    RESET_OFF = 0x14
    RESET_RECOVERY = 0x15
    AFI = 0x16
    TIMEOUT_A = 0x17
    TIMEOUT_B = 0x18
    TIMEOUT_SR176 = 0x19
    TIMEOUT_15693 = 0x1A
    CONFIG_3 = 0x1B
    PAGE_START = 0x1C
    CONDUCTANCE = 0x1D
    THRESHOLD = 0x1E
    PAGE_COUNT = 0x1F
    CONFIG_4 = 0x20
    CID = 0x21
    RX_WAIT = 0x22


class Flag(NamedTuple):
    """`number` is what `of` calls it, if `of` reaches it. Firmware 1.0 lacks the `newer` ones."""

    register: Register
    bit: int
    number: int | None = None
    newer: bool = False
    mask: int = 1


FLAGS = {
    "auto_start": Flag(Register.CONFIG_1, 0),
    "binary": Flag(Register.CONFIG_1, 1),
    "multitag": Flag(Register.CONFIG_1, 2, 0x00),
    "new_serial_mode": Flag(Register.CONFIG_1, 3, 0x01),
    "manual_led": Flag(Register.CONFIG_1, 4, 0x02),
    "single_shot": Flag(Register.CONFIG_1, 5, 0x03),
    "extended_protocol": Flag(Register.CONFIG_1, 6, 0x04),
    "extended_id": Flag(Register.CONFIG_1, 7, 0x05),
    "no_multitag_reset": Flag(Register.CONFIG_2, 0, 0x06),
    "no_banner": Flag(Register.CONFIG_2, 1),
    "frame_v2": Flag(Register.CONFIG_2, 2),
    "noisy_environment": Flag(Register.CONFIG_2, 3, 0x07),
    "recovery_multiplier": Flag(Register.CONFIG_2, 4, 0x08, mask=3),
    "type_b_anticollision": Flag(Register.CONFIG_2, 6, 0x09),
    "no_error_handling": Flag(Register.CONFIG_2, 7, 0x0A),
    "no_automatic_timeouts": Flag(Register.CONFIG_3, 0, 0x0B),
    "page_read": Flag(Register.CONFIG_3, 2, 0x0D),
    "no_rx_sof": Flag(Register.CONFIG_3, 3, 0x0E, newer=True),
    "no_rx_egt": Flag(Register.CONFIG_3, 4, 0x0F, newer=True),
    "no_rx_eof": Flag(Register.CONFIG_3, 5, 0x10, newer=True),
    "reqa_extended_id": Flag(Register.CONFIG_3, 6, 0x11),
    "sak_extended_id": Flag(Register.CONFIG_3, 7, 0x13, newer=True),
    "no_read_after_write": Flag(Register.CONFIG_4, 0, 0x12, newer=True),
    "wake_up": Flag(Register.CONFIG_4, 1, 0x14, newer=True),
    "cid_extended_id": Flag(Register.CONFIG_4, 2, 0x15, newer=True),
    "huge_data": Flag(Register.CONFIG_4, 3, 0x16, newer=True),
}

BY_OG_NUMBER = {
    0x00: Register.SINGLE_SHOT_TIME,
    0x01: Register.TIMEOUT_LOW,
    0x02: Register.TIMEOUT_HIGH,
    0x03: Register.RESET_OFF,
    0x04: Register.RESET_RECOVERY,
    0x05: Register.TIMEOUT_A,
    0x06: Register.TIMEOUT_B,
    0x07: Register.TIMEOUT_SR176,
    0x08: Register.AFI,
    0x0C: Register.PAGE_START,
    0x0D: Register.PAGE_COUNT,
    0x0E: Register.GUARD_TIME,
}
NEWER_BY_OG_NUMBER = BY_OG_NUMBER | {
    0x09: Register.CONDUCTANCE,
    0x0A: Register.THRESHOLD,
    0x0F: Register.CID,
    0x10: Register.RX_WAIT,
}

_FACTORY = {
    Register.STATION: 0x01,
    Register.CONFIG_1: 0x41,
    Register.GUARD_TIME: 0x20,
    Register.OPERATION_MODE: 0xFF,
    Register.SINGLE_SHOT_TIME: 0x0A,
    Register.TIMEOUT_HIGH: 0x03,
    Register.TYPE_B_FRAMING: 0x27,
    Register.RESET_OFF: 0x0A,
    Register.RESET_RECOVERY: 0x25,
    Register.TIMEOUT_A: 0x10,
    Register.TIMEOUT_B: 0x10,
    Register.TIMEOUT_SR176: 0x10,
    Register.TIMEOUT_15693: 0x10,
    Register.CONDUCTANCE: 0x05,
    Register.THRESHOLD: 0xEB,
}
_FACTORY_1_0 = _FACTORY | {Register.TIMEOUT_B: 0x50, Register.TIMEOUT_15693: 0x20}


def factory_eeprom(serial: bytes, *, newer: bool) -> bytearray:
    eeprom = bytearray(serial.ljust(SIZE, b"\0"))
    for register, value in (_FACTORY if newer else _FACTORY_1_0).items():
        eeprom[register] = value
    return eeprom


def put_flag(registers: bytearray, flag: Flag, value: int) -> None:
    registers[flag.register] = registers[flag.register] & ~(flag.mask << flag.bit) | value << flag.bit
