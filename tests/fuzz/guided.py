"""Targets under atheris: `python -m tests.fuzz.guided FOLDER SEED MODULES LIMIT NAME...`.

MODULES is a pattern for the modules whose branches guide it, and LIMIT an option of libFuzzer. That ends
its process when it is done, so each target gets a fork. It would also end at the first finding, so findings
are caught here, and the shortest input of each is kept in FOLDER/findings.
"""

import logging
import os
import re
import sys
import traceback
from pathlib import Path

import atheris

import gateway

_LONGEST_INPUT = 600


def _other_modules(pattern):
    root = Path(gateway.__file__).parent
    names = (".".join(file.relative_to(root.parent).with_suffix("").parts) for file in root.rglob("*.py"))
    return [name.removesuffix(".__init__") for name in names if not re.search(pattern, name)]


def _catching(name, run, findings):
    shortest = {}

    def attempt(data):
        try:
            run(data)
        except Exception as error:
            place = traceback.extract_tb((error.__cause__ or error).__traceback__)[-1]
            label = f"{name}-{type(error).__name__}-{Path(place.filename).stem}-{place.lineno}"
            if len(data) < shortest.get(label, _LONGEST_INPUT + 1):
                shortest[label] = len(data)
                again = f"python -m tests.fuzz {name} --replay '{data.hex()}'"
                (findings / f"{label}.txt").write_text(f"{again}\n\n{traceback.format_exc()}")

    return attempt


def main(folder, seed, modules, limit, *names):
    logging.getLogger().addHandler(logging.NullHandler())
    packages = ["gateway", "ndef"] if re.search(modules, "ndef") else ["gateway"]
    with atheris.instrument_imports(include=packages, exclude=_other_modules(modules)):
        from tests.fuzz.catalogue import TARGETS, runner_of, seeded_inputs
    findings = Path(folder, "findings")
    findings.mkdir(parents=True, exist_ok=True)
    for name in names:
        corpus, log = Path(folder, "corpus", name), Path(folder, f"{name}.log")
        if not (child := os.fork()):
            os.dup2(os.open(log, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o644), sys.stderr.fileno())
            corpus.mkdir(parents=True, exist_ok=True)
            for number, data in enumerate(seeded_inputs(name, TARGETS[name].short_runs, seed)):
                (corpus / f"seed-{number}").write_bytes(data)
            options = [f"-seed={seed}", f"-max_len={_LONGEST_INPUT}", "-len_control=0", "-timeout=60", limit]
            with runner_of(name) as run:
                arguments = [name, str(corpus), f"-artifact_prefix={findings}/{name}-", *options]
                atheris.Setup(arguments, _catching(name, run, findings))
                atheris.Fuzz()
        _, status = os.waitpid(child, 0)
        done = re.search(r"#(\d+)\s+DONE\s+cov: (\d+)", text := log.read_text(errors="replace"))
        if status or not done:
            (findings / f"{name}-ended.txt").write_text(text[-4000:])
        else:
            print(f"{name:<24}{int(done[1]):>10,} inputs{int(done[2]):>7,} branches", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
