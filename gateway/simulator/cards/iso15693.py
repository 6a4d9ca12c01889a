"""ISO 15693 labels. The maker's code in the UID brings that maker's quirks.

- Texas Instruments (E007...) writes and locks only with the option flag, and one block at a time.
- Infineon (xx05...) has no system information and no DSFID, and adds the custom command A0h.
  In page mode (UID 6005...) blocks have 8 bytes, 0 to 2 are read-only, and only A0h reaches them.

Firmware that passes frames on uses `transceive`. Firmware that does the work itself may call the methods.
"""

from collections.abc import Iterable, Mapping

from gateway.model.tags import Technology
from gateway.simulator.cards.base import Bytes, Card, Memory, Refused, Silent, State, as_bytes

INFINEON, TEXAS_INSTRUMENTS = 0x05, 0x07

NOT_SUPPORTED, NOT_RECOGNISED, OPTION_NOT_SUPPORTED = 0x01, 0x02, 0x03
NO_SUCH_BLOCK, ALREADY_LOCKED, LOCKED = 0x10, 0x11, 0x12

_INVENTORY, _SELECTED, _ADDRESSED, _OPTION = 0x04, 0x10, 0x20, 0x40
_WITH_AFI = 0x10  # what the select flag means in an inventory
_CHANGES = frozenset({0x21, 0x22, 0x24, 0x27, 0x28, 0x29, 0x2A})
_STANDARD_BLOCK_COMMANDS = frozenset({0x20, 0x21, 0x22, 0x23, 0x24, 0x2C})
_SERVICE_PAGES = 3


class Iso15693(Card, Memory):
    """`slow_writes` makes `transceive` carry a write out and answer too late for the reader to hear."""

    def __init__(
        self,
        uid: Bytes,
        *,
        block_size: int | None = None,
        block_count: int | None = None,
        blocks: Mapping[int, Bytes] | None = None,
        locked: Iterable[int] = (),
        afi: int = 0,
        dsfid: int = 0,
        slow_writes: bool = False,
        miss_rate: float = 0.0,
    ) -> None:
        super().__init__(as_bytes("uid", uid, 8), Technology.ISO15693, miss_rate=miss_rate)
        self.maker = self.uid[1]
        self.page_mode = self.uid[0] == 0x60 and self.maker == INFINEON
        if self.uid[0] != 0xE0 and not self.page_mode:
            raise ValueError("uid must start with E0, or with 6005 for an Infineon label in page mode")
        if block_size is None:
            block_size = 8 if self.page_mode else 4
        if block_count is None:
            block_count = {TEXAS_INSTRUMENTS: 64, INFINEON: 32 if self.page_mode else 56}.get(self.maker, 28)
        if not (1 <= block_size <= 32 and 1 <= block_count <= 256):
            raise ValueError("block_size must be 1 to 32, and block_count 1 to 256")
        if not (0 <= afi <= 0xFF and 0 <= dsfid <= 0xFF):
            raise ValueError("afi and dsfid must be one byte each")
        self._format(block_count, block_size)
        self.locked = set(locked)
        if self.page_mode:
            self.load({0: self.uid[::-1]})
            self.locked.update(range(_SERVICE_PAGES))
        self.load(blocks)
        self.afi, self.dsfid = afi, dsfid
        self.afi_locked = self.dsfid_locked = False
        self.slow_writes = slow_writes
        self.needs_option_flag = self.maker == TEXAS_INSTRUMENTS

    def in_family(self, afi: int) -> bool:
        """Whether an inventory for this AFI concerns the label. A zero nibble matches anything."""
        return all(afi & mask in (0, self.afi & mask) for mask in (0xF0, 0x0F))

    def slot(self, mask_length: int, mask: int) -> int | None:
        """Its slot in a 16-slot inventory, or None if the mask (the UID's low bits) shuts it out."""
        number = int.from_bytes(self.uid, "big")
        if (number ^ mask) & ((1 << mask_length) - 1):
            return None
        return number >> mask_length & 0x0F

    def read_block(self, block: int) -> bytes:
        if block >= len(self.memory):
            raise Refused(NO_SUCH_BLOCK)
        return self.memory[block]

    def write_block(self, block: int, data: bytes) -> None:
        if len(data) != len(self.read_block(block)):
            raise Refused(NOT_RECOGNISED)
        if block in self.locked:
            raise Refused(LOCKED)
        self._store(block, data)

    def lock_block(self, block: int) -> None:
        if self.security_status(block):
            raise Refused(ALREADY_LOCKED)
        self.locked.add(block)

    def security_status(self, block: int) -> int:
        self.read_block(block)
        return int(block in self.locked)

    def system_information(self) -> bytes:
        """Info flags, UID low byte first, DSFID, AFI, block count - 1, block size - 1, IC reference."""
        if self.maker == INFINEON:
            raise Refused(NOT_SUPPORTED)
        layout = [self.dsfid, self.afi, len(self.memory) - 1, self.block_size - 1, 0x01]
        return b"\x0f" + self.uid[::-1] + bytes(layout)

    def transceive(self, frame: bytes) -> bytes:
        """Answer `flags command [maker] [UID] parameters` with `00 data` or `01 error`, or raise `Silent`.

        Every label in the field must be given the frame: a select for another one deselects this one.
        An inventory is answered whatever the slot; `slot` says in which.
        """
        if len(frame) < 2:
            raise Silent
        flags, command, rest = frame[0], frame[1], frame[2:]
        if flags & _INVENTORY:
            return self._inventory(flags, command, rest)
        if command >= 0xA0:
            if rest[:1] != bytes([self.maker]):
                raise Silent
            rest = rest[1:]
        if flags & _ADDRESSED:
            if rest[:8] != self.uid[::-1]:
                if command == 0x25 and self.state is State.SELECTED:
                    self.deselect()
                raise Silent
            rest = rest[8:]
        elif self.state is State.HALTED or (flags & _SELECTED and self.state is not State.SELECTED):
            raise Silent
        elif command in (0x02, 0x25):
            raise Silent  # stay quiet and select exist only with an address
        try:
            answer = self._run(command, rest, option=bool(flags & _OPTION))
        except Refused as refusal:
            return bytes([0x01, refusal.code])
        if self.slow_writes and (command in _CHANGES or (command >= 0xA0 and not answer)):
            raise Silent
        return b"\x00" + answer

    def _inventory(self, flags: int, command: int, rest: bytes) -> bytes:
        afi, rest = (rest[0], rest[1:]) if flags & _WITH_AFI and rest else (0, rest)
        if command != 0x01 or not rest or self.state is State.HALTED or not self.in_family(afi):
            raise Silent
        if self.slot(rest[0], int.from_bytes(rest[1:], "little")) is None:
            raise Silent
        return bytes([0x00, self.dsfid]) + self.uid[::-1]

    def _run(self, command: int, rest: bytes, *, option: bool) -> bytes:
        if self.page_mode and command in _STANDARD_BLOCK_COMMANDS:
            raise Refused(NOT_SUPPORTED)
        if command in _CHANGES and self.needs_option_flag and not option:
            raise Refused(OPTION_NOT_SUPPORTED)
        match command, *rest:
            case (0x02,):
                self.halt()
                raise Silent
            case 0x20, block:
                return self._read(block, 1, with_status=option)
            case 0x21, block, *_:
                self.write_block(block, rest[1:])
            case 0x22, block:
                self.lock_block(block)
            case 0x23, first, more:
                return self._read(first, more + 1, with_status=option)
            case 0x24, first, more, *_ if self.maker != TEXAS_INSTRUMENTS:
                self._write(first, more + 1, rest[2:])
            case (0x25,):
                self.select()
            case (0x26,):
                self.deselect()
            case (0x2B,):
                return self.system_information()
            case 0x2C, first, more:
                return bytes(map(self.security_status, range(first, first + more + 1)))
            case 0xA0, 0x10, block, 0x00 if self.maker == INFINEON:
                return self.read_block(block)
            case 0xA0, 0x30, block, 0x00, *_ if self.maker == INFINEON:
                self.write_block(block, rest[3:])
            case _:
                self._set_identifier(command, rest)
        return b""

    def _set_identifier(self, command: int, rest: bytes) -> None:
        match command, *rest:
            case 0x27, afi if not self.afi_locked:
                self.afi = afi
            case (0x28,) if not self.afi_locked:
                self.afi_locked = True
            case (0x29, _) | (0x2A,) if self.maker == INFINEON:
                raise Refused(NOT_SUPPORTED)
            case 0x29, dsfid if not self.dsfid_locked:
                self.dsfid = dsfid
            case (0x2A,) if not self.dsfid_locked:
                self.dsfid_locked = True
            case 0x27 | 0x29, _:
                raise Refused(LOCKED)
            case (0x28 | 0x2A,):
                raise Refused(ALREADY_LOCKED)
            case _:
                raise Refused(NOT_SUPPORTED)

    def _read(self, first: int, count: int, *, with_status: bool) -> bytes:
        return b"".join(
            (bytes([self.security_status(block)]) if with_status else b"") + self.read_block(block)
            for block in range(first, first + count)
        )

    def _write(self, first: int, count: int, data: bytes) -> None:
        if len(data) != count * self.block_size:
            raise Refused(NOT_RECOGNISED)
        for step in range(count):
            self.write_block(first + step, data[step * self.block_size : (step + 1) * self.block_size])
