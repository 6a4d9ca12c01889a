// A reader's own settings, as it reports them.

import { button, empty, input, progress, table } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { Task } from "../ui/task.js";
import { counted, spaced } from "../ui/words.js";

export function settingsPane(session, id) {
  const form = { filter: "" };
  const task = new Task();
  const load = () => task.run(() => session.api.get(`v1/readers/${id}/settings`));
  load();

  return (reader) => {
    if (reader.online && !reader.capabilities.includes("settings")) {
      return empty("No settings", "This reader does not report any.");
    }
    const wanted = spaced(form.filter.trim().toLowerCase());
    const rows = Object.entries(task.result?.settings ?? {})
      .filter(([name]) => spaced(name).toLowerCase().includes(wanted))
      .map(([name, value]) => [
        h("code", {}, name),
        h("code", { class: value === false && "muted" }, shown(value)),
      ]);
    return [
      h(
        "div",
        { class: "row" },
        input(form, "filter", {
          type: "search",
          class: "grow",
          placeholder: "Filter by name",
          "aria-label": "Filter by name",
        }),
        button("Read again", load, { off: task.busy }),
      ),
      progress(task, "Asking the reader…"),
      task.result && table({ class: "settings" }, counted(rows.length, "setting"), ["Name", "Value"], rows),
    ];
  };
}

function shown(value) {
  if (Array.isArray(value)) return value.map(shown).join(", ") || "none";
  // Quotes and escapes show what is empty or cannot be printed.
  return typeof value === "string" && /^[!-~]+$/.test(value) ? value : JSON.stringify(value);
}
