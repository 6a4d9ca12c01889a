// Who answers on a bus, set against who should.

import { badge, button, lacksScope, notice, progress, table } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { Task } from "../ui/task.js";
import { counted, joined } from "../ui/words.js";

// Some families are asked address by address, at any baud rate.
const PATIENCE = { patienceMs: 10 * 60e3 };

export function discoveryPane(session, id) {
  const task = new Task();
  const discover = () =>
    task.run(async () => {
      const { readers, conflicts } = await session.api.post(`v1/buses/${id}/discover`, undefined, PATIENCE);
      const heard = new Set([...readers, ...conflicts].map((each) => each.address));
      const silent = [...session.readers.values()].filter(
        (reader) => reader.bus === id && !heard.has(reader.address),
      );
      return { readers, conflicts, silent, strangers: readers.filter((found) => !found.reader) };
    });

  return () =>
    session.may("admin")
      ? [
          h(
            "p",
            { class: "muted" },
            "Finds every reader on this bus, also those that are not in the config. Taps go on meanwhile.",
          ),
          h("div", {}, button("Start discovery", discover, { kind: "primary", off: task.busy })),
          progress(task, "Searching. This can take a minute…", task.result && verdict(task.result)),
          task.result && !task.busy && [configToAdd(id, task.result.strangers), findings(task.result)],
        ]
      : lacksScope("admin", "start a discovery");
}

function verdict({ readers, conflicts, silent, strangers }) {
  if (!readers.length && !conflicts.length) {
    return notice(
      "warn",
      "No reader answered. Check power, the A and B wires and the baud rate, or run ",
      h("code", {}, "rfid-gateway scan"),
      ".",
    );
  }
  return notice(
    conflicts.length || silent.length ? "bad" : strangers.length ? "warn" : "good",
    joined(
      `${counted(readers.length, "reader")} answered`,
      strangers.length && `${strangers.length} not in the config`,
      silent.length && `${silent.length} missing`,
      conflicts.length && counted(conflicts.length, "address conflict"),
    ),
  );
}

function configToAdd(bus, strangers) {
  const entry = ({ address }) => `[[buses.readers]]\nid = "${bus}-${address}"\naddress = ${address}`;
  return (
    strangers.length > 0 && [
      h("p", {}, "To use what is new, add this under the bus in the config, and reload the gateway:"),
      h("pre", {}, strangers.map(entry).join("\n\n")),
    ]
  );
}

/** What needs attention comes first. */
function findings({ readers, conflicts, silent, strangers }) {
  const device = ({ firmware, serial }) => [
    firmware,
    serial && h("div", { class: "muted" }, `serial ${serial}`),
  ];
  const rows = [
    ...conflicts.map(({ address, reason }) => [address, badge("bad", "Conflict"), reason]),
    ...silent.map(({ address, id }) => [address, id, badge("bad", "No answer")]),
    ...strangers.map((found) => [found.address, badge("warn", "Not in the config"), device(found)]),
    ...readers.filter((found) => found.reader).map((found) => [found.address, found.reader, device(found)]),
  ];
  return rows.length > 0 && table({}, "Readers on this bus", ["Address", "Reader", "Device"], rows);
}
