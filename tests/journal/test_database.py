from contextlib import closing

from gateway.journal.database import Database
from gateway.model.events import Event, EventFilter, EventType

FILTERS = [
    EventFilter(),
    EventFilter(buses=frozenset({"east"})),
    EventFilter(readers=frozenset({"door-1", "door-2"})),
    EventFilter(types=frozenset({EventType.BUS_DOWN})),
    EventFilter(readers=frozenset({"door-1"}), types=frozenset({EventType.TAG_WRITTEN})),  # each is common
]


def steps_per_page(path, count):
    """SQLite's own count of its work, which the load of the machine does not change."""
    types = [EventType.TAG_WRITTEN, EventType.READER_SIGNALLED]
    events = [Event(n, "j", "", types[n % 2], "hq", "east", f"door-{n % 4}", {}) for n in range(1, count + 1)]
    with closing(Database(path)) as database:
        database.begin("j", 0, 0.0)
        database.append([(event, 0.0) for event in events], count, 0.0)
        steps = []
        database._reader.set_progress_handler(lambda: steps.__setitem__(-1, steps[-1] + 1), 10)
        for filter in FILTERS:
            for after in (0, count // 2):
                steps.append(1)
                database.read(filter, after, count, 20)
        return steps


def test_the_work_for_a_page_does_not_grow_with_the_journal(tmp_path):
    small, large = steps_per_page(tmp_path / "small", 500), steps_per_page(tmp_path / "large", 5000)
    assert all(more <= 1.5 * less for less, more in zip(small, large, strict=True)), (small, large)
