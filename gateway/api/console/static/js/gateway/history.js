// The latest events. A tag's departure is folded into its arrival.

// Counted apart, so that a busy door does not push out last night's fault.
const TAPS_KEPT = 200;
const OTHERS_KEPT = 100;

export const isTap = (entry) => entry.event.type === "tag.arrived";

export class History {
  /** Newest first: `{number, event, received, present, stayedMs}`. */
  entries = [];
  #count = 0;

  add(event) {
    if (event.type === "tag.departed") return this.#depart(event);
    if (event.type === "stream.gap") for (const entry of this.entries) entry.present = false;
    const entry = { number: ++this.#count, event, received: performance.now(), stayedMs: null };
    entry.present = isTap(entry);
    this.entries.unshift(entry);
    const alike = this.entries.filter((each) => isTap(each) === isTap(entry));
    if (alike.length > (isTap(entry) ? TAPS_KEPT : OTHERS_KEPT)) {
      this.entries.splice(this.entries.indexOf(alike.at(-1)), 1);
    }
  }

  /** Entries that came live within the last moment. */
  get fresh() {
    const since = performance.now() - 1500;
    return this.entries.filter((entry) => entry.event.replayed === false && entry.received > since);
  }

  #depart({ reader, tag, time }) {
    const visit = this.entries.find(
      ({ present, event }) => present && event.reader === reader && event.tag.uid === tag.uid,
    );
    if (!visit) return;
    visit.present = false;
    visit.stayedMs = Math.max(0, Date.parse(time) - Date.parse(visit.event.time));
  }
}
