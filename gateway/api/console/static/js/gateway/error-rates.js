// The share of each reader's exchanges that failed of late. The API counts since the bus started, which
// after a week would hide both a new fault and its repair.

const WINDOW_MS = 60e3;
const SAMPLE_EVERY_MS = 5e3;

export class ErrorRates {
  #samples = new Map();
  #rates = new Map();

  update(readers, now = Date.now()) {
    const before = this.#samples;
    this.#samples = new Map();
    this.#rates = new Map();
    for (const { id, exchanges, timeouts, bad_frames } of readers) {
      const sample = { time: now, exchanges, errors: timeouts + bad_frames };
      // Counters that have fallen belong to a bus that has started again.
      const kept = (before.get(id) ?? []).filter(
        (old) => now - old.time <= WINDOW_MS && old.exchanges <= exchanges && old.errors <= sample.errors,
      );
      const [first = sample] = kept;
      if (exchanges > first.exchanges) {
        this.#rates.set(id, Math.min(1, (sample.errors - first.errors) / (exchanges - first.exchanges)));
      }
      if (!kept.length || now - kept.at(-1).time >= SAMPLE_EVERY_MS) kept.push(sample);
      this.#samples.set(id, kept);
    }
  }

  /** Null until an exchange has been seen. */
  of(reader) {
    return this.#rates.get(reader.id) ?? null;
  }
}
