// Whether what the page shows is current.

import { badge, notice } from "../ui/controls.js";
import { byId, patch } from "../ui/dom.js";
import { capitalised, clock } from "../ui/words.js";

/** `session` is null at the sign-in form. */
export function drawConnection(session) {
  const about = session?.about;
  const [tone, words, ...warnings] = session ? connection(session) : [];
  patch(byId("name"), about?.name ?? "rfid-gateway");
  patch(byId("version"), about && `rfid-gateway ${about.version}`);
  patch(byId("connection"), words && badge(`dot ${tone}`, words));
  patch(byId("notices"), warnings.map((warning) => notice(tone === "bad" ? "bad" : "warn", warning)));
  byId("site").classList.toggle("stale", Boolean(session?.problem));
  document.title = about ? `${session.problem ? "Offline: " : ""}${about.name} · rfid-gateway` : "rfid-gateway";
}

function connection(session) {
  const { about, problem, refreshed, stream } = session;
  if (problem) {
    const stale = refreshed ? ` This is how things stood at ${clock(refreshed)}.` : "";
    return ["bad", "Offline", `${capitalised(problem.message)}.${stale} The console keeps trying.`];
  }
  if (!about || (session.may("events") && stream.state === "new")) return ["muted", "Connecting"];
  const warnings = (about.warnings ?? []).map(capitalised);
  if (!session.may("events")) return ["good", "Connected", ...warnings];
  return stream.state === "open" ? ["good", "Live", ...warnings] : ["warn", "Reconnecting", ...warnings];
}
