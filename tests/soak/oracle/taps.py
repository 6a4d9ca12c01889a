"""The rules on taps: at the right reader, once, and not missed."""

from collections import defaultdict

from tests.soak.oracle.streams import events_of, lost_spans
from tests.soak.oracle.timeline import gaps_between
from tests.soak.oracle.verdict import Verdict

LONG_STAY_S = 3.0
_MOST_MARGINS_S = 1.0


def right_door(history):
    verdict = Verdict("No tap at the wrong reader", "arrivals")
    for event in events_of(history, "tag.arrived"):
        tag, visit = event["tag"], history.visit_of.get(event["tag"]["uid"])
        claim = f"seq {event['seq']} has {tag['technology']} {tag['uid']} at {event['reader']}"
        if not visit:
            verdict.judge(f"{claim}, and there is no such card")
        elif (event["bus"], event["reader"], tag["technology"]) != (
            visit.bus,
            visit.reader,
            visit.technology,
        ):
            verdict.judge(f"{claim}, but it was {visit}")
        else:
            verdict.judge()
    return verdict


def _events_by_visit(history):
    found = defaultdict(list)
    for event in events_of(history, "tag.arrived", "tag.departed"):
        visit = history.visit_of.get(event["tag"]["uid"])
        if visit and visit.reader == event["reader"]:
            found[id(visit)].append(event)
    return [(visit, found[id(visit)]) for visit in history.visits]


def one_arrival_and_one_departure(history):
    verdict = Verdict("One arrival and one departure a visit", "reported taps")
    lost = lost_spans(history)
    for visit, events in _events_by_visit(history):
        story = [event.get("reason", "arrived") for event in events]
        if not story:
            continue
        if story in (["arrived", "left"], ["arrived", "reader_offline"]):
            verdict.judge()
        elif any(span.overlaps(visit.placed, visit.removed + LONG_STAY_S) for span in lost):
            verdict.excuse("it spans a kill on a full disk, with a stream.gap")
        elif _came_back_with_its_reader(story):
            verdict.excuse("its reader went offline in between, and said so")
        else:
            verdict.judge(f"{visit} made {', '.join(story)}")
    return verdict


def _came_back_with_its_reader(story):
    *earlier, arrival, departure = ["", *story]
    again = ["arrived", "reader_offline"] * (len(earlier) // 2)
    return earlier[1:] == again and arrival == "arrived" != departure


def two_rounds(history, timeline):
    verdict = Verdict("A card that stays for two rounds of a working bus is reported", "taps")
    reported = 0
    for visit, events in _events_by_visit(history):
        troubles = timeline.troubles(visit.reader, visit.placed, visit.removed)
        working = gaps_between(troubles, visit.placed, visit.removed)
        if any(timeline.has_two_rounds(visit, *stretch) for stretch in working):
            verdict.judge(None if events else f"{visit} was not")
            continue
        reported += bool(events)
        if outages := timeline.outages(visit.reader, visit.placed, visit.removed):
            verdict.excuse(outages[0].cause)
        elif timeline.has_two_rounds(visit, visit.placed, visit.removed):
            verdict.excuse(troubles[0].cause)
        else:
            verdict.excuse("it left within two rounds")
    verdict.notes.append(f"{reported} of the excused were reported all the same")
    return verdict


def long_stay(history, timeline):
    """Holds the gateway to the clock as well, or one that made no rounds would never be at fault."""
    verdict = Verdict(f"A card that stays for {LONG_STAY_S:g} s is reported, on a bad line too", "taps")
    reported = 0
    for visit, events in _events_by_visit(history):
        if visit.removed - visit.placed >= LONG_STAY_S:
            reachable = timeline.reachable(visit.reader, visit.placed, visit.removed)
            if timeline.margins_spent_s(visit) > _MOST_MARGINS_S:
                verdict.excuse(
                    f"so many frames went astray that waiting for them took over {_MOST_MARGINS_S:g} s"
                )
            elif any(end - start >= LONG_STAY_S for start, end in reachable):
                verdict.judge(None if events else f"{visit} was not")
                continue
            elif outages := timeline.outages(visit.reader, visit.placed, visit.removed):
                verdict.excuse(outages[0].cause)
            else:
                verdict.excuse("a bad line right after an outage")
            reported += bool(events)
    verdict.notes.append(f"{reported} of the excused were reported all the same")
    return verdict
