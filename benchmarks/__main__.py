"""Runs benchmarks, and prints their figures as a Markdown table. Exits with 1 if a target is missed."""

import argparse
import os
import platform
import sys
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks import cpu, crowd, history, rounds, signals, taps
from benchmarks.figures import Effort, Figure
from benchmarks.plot import plot_latency

_BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        rounds.speedup,
        rounds.idle,
        rounds.dead,
        taps.reading,
        taps.delivery,
        signals.signal,
        cpu.cpu,
        rounds.buses,
        crowd.subscribers,
        history.journal,
        taps.replug,
    )
}
_PLOT = "plot"
_PLOT_PATH = Path(__file__).parent.parent / "docs" / "tap-latency.svg"
_QUICK_AT_ONCE = 3


def main() -> int:
    known = [*_BENCHMARKS, _PLOT]
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "names",
        nargs="*",
        metavar="NAME",
        help=f"any of {', '.join(_BENCHMARKS)} (default: all); or {_PLOT}, to redraw {_PLOT_PATH.name}",
    )
    parser.add_argument("--quick", action="store_true", help="only see that they run: judge and keep nothing")
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in known]:
        parser.error(f"no benchmark is named {', '.join(unknown)}; choose from {', '.join(known)}")
    effort = Effort(options.quick)
    names = options.names or (known if effort.quick else list(_BENCHMARKS))
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, load {os.getloadavg()[0]:.2f}\n")
    if effort.quick:
        with ThreadPoolExecutor(_QUICK_AT_ONCE) as threads:
            results = list(threads.map(lambda name: _run(name, effort), names))
    else:
        results = [_run(name, effort) for name in names]
    rows = [(name, figure) for name, figures in zip(names, results, strict=True) for figure in figures]
    if rows:
        _print_table(rows, judged=not effort.quick)
    return 0 if effort.quick or all(figure.met for _, figure in rows) else 1


def _run(name: str, effort: Effort) -> list[Figure]:
    sys.stderr.write(f"running {name}\n")
    if name != _PLOT:
        return list(_BENCHMARKS[name](effort))
    with tempfile.TemporaryDirectory() as scratch:
        plot_latency(effort, effort.pick(_PLOT_PATH, Path(scratch, _PLOT_PATH.name)))
    return []


def _print_table(rows: Sequence[tuple[str, Figure]], *, judged: bool) -> None:
    print("| Name | Work | Target | Simulated | Met | From |\n|---|---|---|---|---|---|")
    for name, figure in rows:
        unit = figure.unit.replace("x", "\N{MULTIPLICATION SIGN}")
        target, value = f"{figure.bound} {figure.target:g}{unit}", f"{figure.value:.{figure.decimals}f}{unit}"
        verdict = ("yes" if figure.met else "**no**") if judged else "not judged"
        print(f"| `{name}` | {figure.work} | {target} | {value} | {verdict} | {figure.basis} |")


if __name__ == "__main__":
    sys.exit(main())
