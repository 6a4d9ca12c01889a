"""The long runs: atheris on every target, then schemathesis on every operation. Exits with 1 on a finding."""

import argparse
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path

from tests.fuzz.catalogue import TARGETS, runner_of
from tests.fuzz.dialects import DIALECTS

_HTTP = "http"
_OPERATIONS_PER_CHECK = 6
_GUIDING = "drivers|cards|simulator|model|exchange|site|ndef"


def _arguments():
    parser = argparse.ArgumentParser(prog="python -m tests.fuzz", description=__doc__)
    names = [*TARGETS, _HTTP]
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"default: all of {', '.join(names)}")
    parser.add_argument("--seconds", type=int, default=20, help="for each target (default: 20)")
    parser.add_argument("--requests", type=int, default=10, help="valid ones per command (default: 10)")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--folder", type=Path, default=Path("build/fuzz"), help="for corpus and findings")
    parser.add_argument("--replay", type=bytes.fromhex, metavar="HEX", help="run one input on one target")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(names):
        parser.error(f"there is no {', '.join(sorted(unknown))}: see --help")
    if arguments.replay is not None and (len(arguments.names) != 1 or arguments.names == [_HTTP]):
        parser.error("--replay needs the name of one target")
    if min(arguments.seconds, arguments.seed) < 1 or arguments.requests < 2:
        parser.error("--seconds and --seed start at 1, --requests at 2")
    arguments.names = arguments.names or names
    return arguments


def _fuzz_targets(arguments, names):
    if not find_spec("atheris"):
        sys.exit(
            "atheris is missing: `make fuzz` installs it on x86-64 Linux. `make fuzz ARGS=http` needs none"
        )
    settings = [arguments.folder, arguments.seed, _GUIDING, f"-max_total_time={arguments.seconds}"]
    command = [sys.executable, "-m", "tests.fuzz.guided", *map(str, settings), *names]
    if (ended := subprocess.run(command, stderr=subprocess.PIPE, text=True)).returncode:
        sys.exit(ended.stderr[-4000:])


def _fuzz_http(arguments, findings):
    from tests.fuzz.http_requests import Fuzzer, family_of, operations
    from tests.fuzz.http_site import http_site

    def fuzz(family):
        fuzzer, own = Fuzzer(site, arguments.seed), [each for each in every if family_of(each) == family]
        for number, operation in enumerate(own, 1):
            print(operation.label, file=sys.stderr)
            fuzzer.run(operation, arguments.requests * (1 if family else 3))
            if fuzzer.findings:
                (findings / f"http-{family or 'routes'}.txt").write_text(
                    "\n\n".join(fuzzer.findings.values())
                )
            if number % _OPERATIONS_PER_CHECK == 0 or number == len(own):
                site.check_taps(fuzzer.doors_for(operation))
        return fuzzer

    every = operations()
    with tempfile.TemporaryDirectory() as folder, http_site(Path(folder)) as site:
        fuzzers = [fuzz("")]
        with ThreadPoolExecutor(len(DIALECTS)) as side_by_side:  # most of the time goes to the wire
            fuzzers += side_by_side.map(fuzz, DIALECTS)
        site.check_taps(site.doors)
    statuses = sum((fuzzer.statuses for fuzzer in fuzzers), Counter())
    served = sum(len(fuzzer.served) for fuzzer in fuzzers)
    print(f"{_HTTP}: {statuses.total():,} requests to {len(every)} operations, of which {served} gave a 200")
    print(f"{_HTTP}: " + ", ".join(f"{count:,} x {status}" for status, count in sorted(statuses.items())))


def main():
    arguments = _arguments()
    if arguments.replay is not None:
        with runner_of(arguments.names[0]) as run:
            run(arguments.replay)
        return print("This input passes.")
    findings = arguments.folder / "findings"
    findings.mkdir(parents=True, exist_ok=True)
    for earlier in findings.iterdir():
        earlier.unlink()
    if targets := [name for name in arguments.names if name != _HTTP]:
        _fuzz_targets(arguments, targets)
    if _HTTP in arguments.names:
        _fuzz_http(arguments, findings)
    if found := sorted(findings.iterdir()):
        sys.exit("\n  ".join(["Findings:", *map(str, found)]))
    return print("No findings.")


main()
