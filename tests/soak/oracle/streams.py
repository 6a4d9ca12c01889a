"""The rules on what subscribers receive: each event once, in order, and the same for all."""

from tests.soak.history import Span
from tests.soak.oracle.verdict import Verdict


def _content(event):
    return {key: value for key, value in event.items() if key != "replayed"}


def events_of(history, *types):
    """Those that any subscriber has received, each once."""
    events = {
        (message["seq"], message["journal"]): message
        for stream in history.streams.values()
        for _, message in stream
        if message["type"] in types
    }
    return [events[key] for key in sorted(events)]


def lost_spans(history):
    """The only times whose events may be lost: from a full disk to the end of a kill that comes during it."""
    return [
        Span(disk.start, kill.end)
        for disk in history.full_disks
        for kill in history.kills
        if disk.overlaps(kill.start, kill.start)
    ]


def each_event_once(history):
    verdict = Verdict("No event repeated, or lost without a stream.gap", "deliveries")
    first_seen, last_events = {}, set()
    for name, stream in history.streams.items():
        journal, position, gaps = None, 0, 0
        for _, message in stream:
            if message["type"] == "stream.gap":
                gaps += 1
                if message["journal"] == journal and message["resume_after"] < position:
                    verdict.findings.append(f"'{name}' was sent back from {position}: {message}")
                journal, position = message["journal"], message["resume_after"]
                continue
            seq, content = message["seq"], _content(message)
            if (message["journal"], seq) != (journal or message["journal"], position + 1):
                verdict.judge(f"'{name}' got seq {seq} after {position}")
            elif first_seen.setdefault((message["journal"], seq), content) != content:
                verdict.judge(f"'{name}' got another event as seq {seq} than the others")
            else:
                verdict.judge()
            journal, position = message["journal"], seq
        last_events.add((journal, position))
        verdict.notes.append(f"'{name}' was told of {gaps} gaps")
    if len(last_events) > 1:
        verdict.findings.append(f"the subscribers end at different events: {last_events}")
    return verdict


def published_is_saved(history):
    verdict = Verdict("What was published can be replayed", "events")
    kept = {(m["journal"], m.get("seq")) for _, m in history.streams["replays all at the end"]}
    lost = lost_spans(history)
    for at, event in history.streams["backend"]:
        if "seq" not in event or (event["journal"], event["seq"]) in kept:
            verdict.judge()
        elif any(span.overlaps(at, at) for span in lost):
            verdict.excuse("published on a full disk, and then the gateway was killed")
        else:
            verdict.judge(f"seq {event['seq']}, received at {at:.3f}, is gone")
    return verdict
