// Reads blocks of a tag that is at the reader. What was read stays on show after the tag has left.

import { empty, field, input, progress, select } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { Task } from "../ui/task.js";
import { joined, tagKind } from "../ui/words.js";
import { hexTable } from "./hex-table.js";

const KEYS = [
  ["A", "Key A"],
  ["B", "Key B"],
  ["name", "Named in the config"],
];
const BANKS = [
  ["user", "User"],
  ["epc", "EPC"],
  ["tid", "TID"],
  ["reserved", "Reserved"],
];
// Otherwise 16, which all other tags have but the smallest.
const USUAL_COUNT = { "icode-uid": 1, "iso18000-3m3": 2 };

export function memoryPane(session, id) {
  const form = { uid: "", block: "0", count: "", key: "", value: "FFFFFFFFFFFF", name: "", bank: "user" };
  const task = new Task();
  // The last tag's fields stay when it has left, so that one hand can type and then hold the card.
  let tag = null;

  async function read() {
    const asked = tag;
    const body = { block: Number(form.block), count: Number(form.count || usualCount(tag)) };
    if (keyChoices(tag).length && form.key !== "none") {
      body.key =
        form.key === "name" ? { name: form.name.trim() } : { type: form.key, value: form.value.trim() };
    }
    if (hasBanks(tag)) body.bank = form.bank;
    const answer = await session.api.post(`v1/readers/${id}/tags/${tag.uid}/read`, body);
    return { tag: asked, first: body.block, ...answer };
  }

  return (reader) => {
    if (reader.online && !reader.capabilities.includes("read")) {
      return empty("This reader reports UIDs only", "It cannot read a tag's memory.");
    }
    const present = reader.tags.find((each) => each.uid === form.uid) ?? reader.tags[0];
    tag = present ?? tag;
    if (!tag) {
      return reader.online
        ? empty("No tag at this reader", "Hold one to it, and keep it there while it is read.")
        : empty("The reader is offline", "It can read a tag when it is back.");
    }
    form.uid = present?.uid ?? "";
    const off = task.busy || !present;
    const submit = (event) => {
      event.preventDefault();
      if (!off) task.run(read);
    };
    const choices = reader.tags.map((each) => [each.uid, joined(each.uid, tagKind(each))]);
    return [
      h(
        "form",
        { class: "fields", onsubmit: submit },
        field(
          "Tag",
          select(form, "uid", present ? choices : [["", "None now: hold it to the reader"]]),
          "wide",
        ),
        field("First block", input(form, "block", { type: "number", min: 0, max: 255, required: "" })),
        field(
          "Blocks",
          input(form, "count", { type: "number", min: 1, max: 256, placeholder: usualCount(tag) }),
        ),
        keyFields(form, keyChoices(tag)),
        hasBanks(tag) && field("Bank", select(form, "bank", BANKS)),
        h(
          "div",
          { class: "wide" },
          h("button", { class: "button primary", "aria-disabled": off || null }, "Read"),
        ),
      ),
      progress(task, "Reading…"),
      task.result && hexTable(task.result),
    ];
  };
}

const usualCount = (tag) => USUAL_COUNT[tag.technology] ?? 16;
const hasBanks = (tag) => tag.technology === "iso18000-3m3";

/** Where the reader does not name the product, the tag may or may not be a MIFARE Classic. */
function keyChoices({ technology, product }) {
  if (product?.startsWith("mifare-classic")) return KEYS;
  return technology === "iso14443a" && !product ? [["none", "None: Ultralight or NTAG"], ...KEYS] : [];
}

function keyFields(form, choices) {
  if (!choices.length) return null;
  if (!choices.some(([choice]) => choice === form.key)) [[form.key]] = choices;
  return [
    field("Key", select(form, "key", choices)),
    form.key === "name" && field("Key name", input(form, "name", { required: "" })),
    ["A", "B"].includes(form.key) && field("Key in hex", input(form, "value", { required: "" })),
  ];
}
