"""Small memory tags: SR176, the I-Code family and ISO 18000-3M3."""

from collections.abc import Mapping

from gateway.model.tags import Technology
from gateway.simulator.cards.base import Bytes, Card, Memory, Refused, as_bytes


class _Label(Card, Memory):
    def read_block(self, block: int) -> bytes:
        if block >= len(self.memory):
            raise Refused
        return self.memory[block]

    def write_block(self, block: int, data: bytes) -> None:
        if block >= len(self.memory) or len(data) != self.block_size or self.is_locked(block):
            raise Refused
        self._store(block, self._programmed(block, data))

    def is_locked(self, block: int) -> bool:
        return False

    def _programmed(self, block: int, data: bytes) -> bytes:
        """What the block holds after a write, which differs where bits change only one way."""
        return data


class Sr176(_Label):
    """16 blocks of 2 bytes. 0 to 3 hold the UID; each bit of block 15's second byte locks a pair."""

    _CONTROL = 15

    def __init__(
        self, uid: Bytes, *, blocks: Mapping[int, Bytes] | None = None, miss_rate: float = 0.0
    ) -> None:
        super().__init__(as_bytes("uid", uid, 8), Technology.SR176, miss_rate=miss_rate)
        self._format(16, 2)
        self.load({0: self.uid[::-1], self._CONTROL: "0003"})
        self.load(blocks)

    def is_locked(self, block: int) -> bool:
        return bool(self.memory[self._CONTROL][1] >> block // 2 & 1)

    def lock_block(self, block: int) -> None:
        self.read_block(block)
        self.write_block(self._CONTROL, bytes([0, 1 << block // 2]))

    def _programmed(self, block: int, data: bytes) -> bytes:
        chip, locks = self.memory[self._CONTROL]
        return bytes([chip, locks | data[1]]) if block == self._CONTROL else data


class ICode(_Label):
    """I-Code 1: 16 blocks of 4 bytes. 0 and 1 hold the UID; block 2 has two write-enable bits for each."""

    _ACCESS = 2

    def __init__(
        self, uid: Bytes, *, blocks: Mapping[int, Bytes] | None = None, miss_rate: float = 0.0
    ) -> None:
        super().__init__(as_bytes("uid", uid, 8), Technology.ICODE, miss_rate=miss_rate)
        self._format(16, 4)
        self.load({0: self.uid[::-1], self._ACCESS: "F0FFFFFF"})
        self.load(blocks)

    def is_locked(self, block: int) -> bool:
        return int.from_bytes(self.memory[self._ACCESS], "little") >> 2 * block & 3 != 3

    def _programmed(self, block: int, data: bytes) -> bytes:
        if block == self._ACCESS:
            return bytes(a & b for a, b in zip(self.memory[block], data, strict=True))
        return data


class ICodeEpc(_Label):
    """Its 12-byte EPC is its UID, and block 0 to a write. It cannot be read, and bits can only be set."""

    def __init__(self, uid: Bytes, *, miss_rate: float = 0.0) -> None:
        super().__init__(as_bytes("uid", uid, 12), Technology.ICODE_EPC, miss_rate=miss_rate)
        self._format(1, 12)
        self.load({0: self.uid})

    def read_block(self, block: int) -> bytes:
        raise Refused

    def _programmed(self, block: int, data: bytes) -> bytes:
        self.uid = bytes(a | b for a, b in zip(self.uid, data, strict=True))
        return self.uid


class ICodeUid(_Label):
    """A 5-byte UID, and 12 bytes of user data as block 0."""

    def __init__(
        self, uid: Bytes, *, blocks: Mapping[int, Bytes] | None = None, miss_rate: float = 0.0
    ) -> None:
        super().__init__(as_bytes("uid", uid, 5), Technology.ICODE_UID, miss_rate=miss_rate)
        self._format(1, 12)
        self.load(blocks)
        self.destroy_code = bytes(3)

    def write_destroy_code(self, code: bytes) -> None:
        """It cannot be read, and bits can only be set."""
        if len(code) != len(self.destroy_code):
            raise Refused
        self.destroy_code = bytes(a | b for a, b in zip(self.destroy_code, code, strict=True))


RESERVED, EPC, TID, USER = range(4)
OTHER_ERROR, MEMORY_OVERRUN, MEMORY_LOCKED = 0x00, 0x03, 0x04
KILL_PASSWORD, ACCESS_PASSWORD, EPC_BANK, TID_BANK, USER_BANK = range(5)


class Iso18000(Card):
    """ISO 18000-3M3: four `banks` of 16-bit words, high byte first. The UID is the EPC, from word 2 on.

    `locks` holds two bits (password needed, permanent) for each of `KILL_PASSWORD` to `USER_BANK`.
    A `password` of None means none was sent. Refusals carry the standard's error code.
    """

    def __init__(
        self,
        uid: Bytes,
        *,
        tid: Bytes = "E200680300004801A2B3C4D5",
        user: Bytes = "",
        user_words: int = 32,
        access_password: Bytes = "00000000",
        kill_password: Bytes = "00000000",
        miss_rate: float = 0.0,
    ) -> None:
        super().__init__(uid, Technology.ISO18000_3M3, miss_rate=miss_rate)
        if len(self.uid) % 2 or len(self.uid) > 30:
            raise ValueError("uid must be an even number of bytes, 30 at most")
        if not 0 <= user_words <= 0xFFFF:
            raise ValueError("user_words must be 0 to 65535")
        passwords = as_bytes("kill_password", kill_password, 4) + as_bytes(
            "access_password", access_password, 4
        )
        self.banks = [
            bytearray(passwords),
            bytearray(bytes([0, 0, len(self.uid) // 2 << 3, 0]) + self.uid.ljust(30, b"\0")),
            bytearray(as_bytes("tid", tid)),
            bytearray(as_bytes("user", user).ljust(2 * user_words, b"\0")),
        ]
        self.locks = [0b00, 0b00, 0b00, 0b11, 0b00]
        self.writes = 0

    def read_words(self, bank: int, first: int, count: int, password: bytes | None = None) -> bytes:
        secured = self._secured(password)
        self._reach(bank, first, count)
        if bank == RESERVED:
            self._permit(bank, first, count, secured=secured)
        return bytes(self.banks[bank][2 * first : 2 * (first + count)])

    def write_words(self, bank: int, first: int, data: bytes, password: bytes | None = None) -> None:
        secured, count = self._secured(password), len(data) // 2
        self._reach(bank, first, count)
        self._permit(bank, first, count, secured=secured)
        self.banks[bank][2 * first : 2 * (first + count)] = data[: 2 * count]
        self.writes += count
        epc = self.banks[EPC]
        self.uid = bytes(epc[4 : 4 + 2 * max(epc[2] >> 3, 1)])

    def lock(self, mask: int, action: int, password: bytes | None = None) -> None:
        """Apply the ten mask and ten action bits of a Lock command, the kill password's pair highest."""
        if not self._secured(password):
            raise Refused(OTHER_ERROR)
        locks = []
        for area, old in enumerate(self.locks):
            chosen, wanted = mask >> 8 - 2 * area & 3, action >> 8 - 2 * area & 3
            locks.append(old & ~chosen | wanted & chosen)
            if old & 1 and locks[-1] != old:
                raise Refused(MEMORY_LOCKED)
        self.locks = locks

    def kill(self, password: bytes) -> None:
        if not any(password) or password != self.banks[RESERVED][:4]:
            raise Refused(OTHER_ERROR)
        self.miss_rate = 1.0  # it never answers again
        self.halt()

    def _secured(self, password: bytes | None) -> bool:
        own = self.banks[RESERVED][4:]
        if password is not None and password != own:
            raise Refused(OTHER_ERROR)
        return password is not None or not any(own)

    def _reach(self, bank: int, first: int, count: int) -> None:
        if 2 * (first + count) > len(self.banks[bank]):
            raise Refused(MEMORY_OVERRUN)

    def _permit(self, bank: int, first: int, count: int, *, secured: bool) -> None:
        areas = {word // 2 for word in range(first, first + count)} if bank == RESERVED else {bank + 1}
        if any(self.locks[area] == 0b11 or (self.locks[area] == 0b10 and not secured) for area in areas):
            raise Refused(MEMORY_LOCKED)
