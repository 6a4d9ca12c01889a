// A tag's memory: one row for each block, in hex and as text.

import { table } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { counted, joined, tagKind } from "../ui/words.js";

// A long block breaks at these where the screen is narrow.
const GROUP = 8;

export function hexTable({ tag, first, data, block_size }) {
  const bytes = data.match(/../g);
  const rows = chunks(bytes, block_size).map((block, index) => {
    const groups = chunks(block, GROUP);
    return [
      first + index,
      h(
        "div",
        { class: ["bytes", block.every((byte) => byte === "00") && "muted"] },
        groups.map((group) => [h("span", {}, group.join(" ")), " "]),
      ),
      h(
        "div",
        { class: "text" },
        groups.map((group) => h("span", {}, group.map(letter).join(""))),
      ),
    ];
  });
  return table(
    { class: "hex" },
    joined(tag.uid, tagKind(tag), counted(bytes.length, "byte")),
    ["Block", "Hex", "Text"],
    rows,
  );
}

function chunks(list, size) {
  return Array.from({ length: Math.ceil(list.length / size) }, (_, index) =>
    list.slice(index * size, (index + 1) * size),
  );
}

function letter(byte) {
  const code = parseInt(byte, 16);
  return code >= 0x20 && code < 0x7f ? String.fromCharCode(code) : "·";
}
