"""Every Multi-ISO command: bytes only, no I/O."""

from gateway.drivers.command import AnyCommand
from gateway.drivers.multiiso.commands import identity, pins, registers, search

COMMANDS: tuple[type[AnyCommand], ...] = (
    identity.Version,
    identity.GetId,
    registers.SetFlag,
    registers.SetRegister,
    registers.ReadEeprom,
    registers.SetTechnology,
    registers.IncludeTechnology,
    search.Select,
    search.SelectUid,
    search.ListTags,
    search.FieldReset,
    pins.SetLed,
    pins.ReadPort,
    pins.WritePort,
)
