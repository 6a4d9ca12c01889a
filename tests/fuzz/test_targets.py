import pytest

from tests.fuzz.catalogue import TARGETS, runner_of, seeded_inputs


@pytest.mark.parametrize("name", TARGETS)
def test_seeded_bad_input_is_refused_cleanly(name):
    with runner_of(name) as run:
        for data in seeded_inputs(name, TARGETS[name].short_runs):
            try:
                run(data)
            except Exception as error:
                error.add_note(f"python -m tests.fuzz {name} --replay '{data.hex()}'")
                raise
