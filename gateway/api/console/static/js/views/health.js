// The state of a reader or a bus, in a word and a colour.

import { capitalised, percent, spaced } from "../ui/words.js";

const WORRYING_RATE = 0.01;
const BAD_RATE = 0.1;

export function readerState(reader) {
  if (reader.online) return { name: "online", tone: "good", words: "Online" };
  const words = capitalised(spaced(reader.offline_reason));
  // Neither is the reader's own fault.
  const waiting = ["starting", "bus_down"].includes(reader.offline_reason);
  return waiting ? { name: "waiting", tone: "muted", words } : { name: "offline", tone: "bad", words };
}

export const busState = (bus) => (bus.up ? { tone: "good", words: "Up" } : { tone: "bad", words: "Down" });

export function errorRate(rate) {
  if (rate === null) return { tone: "muted", words: "–" };
  return { tone: rate >= BAD_RATE ? "bad" : rate >= WORRYING_RATE ? "warn" : "muted", words: percent(rate) };
}
