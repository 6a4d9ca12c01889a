// Who answers on a bus, set against who should.

import { badge, button, lacksScope, notice, progress, table } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { Task } from "../ui/task.js";
import { counted } from "../ui/words.js";

// Some families are asked address by address, at any baud rate.
const PATIENCE = { patienceMs: 10 * 60e3 };

export function discoveryPane(session, id) {
  const task = new Task();
  const discover = () => task.run(() => session.api.post(`v1/buses/${id}/discover`, undefined, PATIENCE));

  return (bus) => (session.may("admin") ? [
    h("p", { class: "muted" }, "Finds every reader on this bus, also those that are not in the config. Taps go on meanwhile."),
    h("div", {}, button("Start discovery", discover, { kind: "primary", off: task.busy })),
    progress(task, "Searching. This can take many seconds…", task.result && verdict(task.result)),
    task.result && !task.busy && report(task.result, id, bus.readers.flatMap((name) => session.readers.get(name) ?? [])),
  ] : lacksScope("admin", "start a discovery"));
}

function verdict({ readers, conflicts }) {
  if (conflicts.length) return notice("bad", `More than one reader seems to be at ${counted(conflicts.length, "address", "addresses")}.`);
  return readers.length
    ? notice("info", `${counted(readers.length, "reader")} answered.`)
    : notice("warn", "No reader answered. Check power, the A and B wires and the baud rate, or run ",
      h("code", {}, "rfid-gateway scan"), ".");
}

function report({ readers, conflicts }, bus, configured) {
  const heard = new Set([...readers, ...conflicts].map((each) => each.address));
  const strangers = readers.filter((found) => !found.reader);
  const rows = [
    ...readers.map(({ address, firmware, serial, reader }) => [
      address,
      reader ?? badge("warn", "Not in the config"),
      [firmware, serial && h("div", { class: "muted" }, `serial ${serial}`)],
    ]),
    ...conflicts.map(({ address, reason }) => [address, badge("bad", "Conflict"), reason]),
    ...configured.filter(({ address }) => !heard.has(address)).map(({ address, id }) => [address, id, badge("bad", "No answer")]),
  ].sort(([a], [b]) => a - b);
  const entry = ({ address }) => `[[buses.readers]]\nid = "${bus}-${address}"\naddress = ${address}`;
  return [
    rows.length > 0 && table({}, "By address", ["Address", "Reader", "Device"], rows),
    strangers.length > 0 && [
      h("p", {}, "To use what is new, add this under the bus in the config, and reload the gateway:"),
      h("pre", {}, strangers.map(entry).join("\n\n")),
    ],
  ];
}
