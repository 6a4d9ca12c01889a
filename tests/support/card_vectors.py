"""Known answers for card cryptography and formats, from NXP's public notes and public DESFire libraries."""

import json
from pathlib import Path

import pytest

_FILE = Path(__file__).parents[3] / "shared" / "vectors" / "cards.json"


def each_vector(*groups):
    """Run a test for each `vector` of these groups."""
    if not _FILE.exists():
        return pytest.mark.parametrize(
            "vector", [pytest.param(None, marks=pytest.mark.skip("no card vectors"))]
        )
    known = json.loads(_FILE.read_text())
    return pytest.mark.parametrize(
        "vector",
        [
            pytest.param(vector, id=f"{group}-{number}")
            for group in groups
            for number, vector in enumerate(known[group]["vectors"])
        ],
    )


each_transcript = each_vector(
    "desfire_ev1_aes_0xAA", "desfire_iso_0x1A", "desfire_legacy_0x0A", "ev2_first_0x71"
)
