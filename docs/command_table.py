"""Writes commands.md from the command declarations. Run it as: python docs/command_table.py"""

import inspect
from pathlib import Path

from gateway.drivers.command import AnyCommand, Effect, Risk
from gateway.drivers.family import Family
from gateway.drivers.registry import FAMILIES

PAGE = Path(__file__).with_name("commands.md")

_INTRODUCTION = """\
# Reader commands

<!-- Generated from the command declarations. After a change to those, run: python docs/command_table.py -->

Every command of the readers' manuals, with its route. They are for what the [card routes](cards.md) and the
settings route do not cover, and they tie a backend to one family.

Each route is `POST /v1/readers/{reader}/commands/` followed by the name in the table. The body holds the
parameters, of which those in brackets are optional. A running gateway's `/docs` has types and results.

**Needs** is the token's scope. `confirm` marks what cannot be undone and takes `"confirm": true` as well.
A `+` means that some parameters need more, as a write to a sector trailer does.
"""


def render() -> str:
    return "\n".join((_INTRODUCTION, *map(_section, FAMILIES)))


def _section(family: Family) -> str:
    rows = [
        f"## {family.name}",
        "",
        "| Manual | Route | Does | Parameters | Needs |",
        "|---|---|---|---|---|",
    ]
    for command in family.commands:
        spec = command.spec
        summary = (inspect.getdoc(command) or "").split("\n\n")[0]
        route = f"`{family.name}.{spec.name}`"
        rows.append(_row(f"`{spec.code}`", route, summary, _parameters(command), _needs(command)))
    if family.unbuilt:
        rows += ["", "| Without a route | Why |", "|---|---|"]
        rows += [_row(code, reason) for code, reason in family.unbuilt.items()]
    return "\n".join(rows) + "\n"


def _parameters(command: type[AnyCommand]) -> str:
    names = {field.alias or name: field.is_required() for name, field in command.model_fields.items()}
    return " ".join(f"`{name}`" if required else f"[`{name}`]" for name, required in names.items())


def _needs(command: type[AnyCommand]) -> str:
    spec = command.spec
    needs = [spec.risk.scope.value]
    if spec.effect is Effect.OUTPUT:
        needs.append("signal")
    if spec.risk is Risk.IRREVERSIBLE:
        needs.append("`confirm`")
    varies = sum("risk" in vars(base) for base in command.__mro__) > 1
    return ", ".join(needs) + " +" * varies


def _row(*cells: str) -> str:
    return "| " + " | ".join(" ".join(cell.split()).replace("|", r"\|") for cell in cells) + " |"


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
