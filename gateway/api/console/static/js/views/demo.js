// The demo's controls: a card in the hand, and on each reader a button to tap it and one to pull the plug.

import { button, checkbox, notice } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { redraw } from "../ui/redraw.js";
import { Task } from "../ui/task.js";
import { capitalised, joined, tagKind } from "../ui/words.js";

const hand = { card: null, leave: false };
const action = new Task();

const heldCard = ({ cards }) => cards.find((card) => card.id === hand.card) ?? cards[0];

export function demoBar({ demo }) {
  const choice = (card) => h("label", { key: card.id, class: "card", title: joined(tagKind(card.tag), card.tag.uid) },
    h("input", { type: "radio", name: "card", checked: card === heldCard(demo), oninput: () => take(card) }),
    h("span", { class: "button small" }, card.id));
  return h("div", { class: "demo" },
    h("div", { class: "row" },
      h("p", {}, h("strong", {}, "Simulated site."), " Pick a card, then tap it on a reader."),
      checkbox(hand, "leave", "Leave it lying there")),
    h("div", { class: "row", role: "radiogroup", "aria-label": "Card" }, demo.cards.map(choice)),
    action.error && notice("bad", capitalised(action.error.message)));
}

export function demoButtons(session, { id }) {
  const card = heldCard(session.demo);
  const control = (words, label, path) => button(words, async () => {
    await action.run(() => session.api.post(`demo/${path}`));
    session.hurry();
  }, { kind: "small", label: `${words} ${label}` });
  const cardControl = () => {
    if (!hand.leave) return control("Tap", `${card.id} on ${id}`, `readers/${id}/tap/${card.id}`);
    return card.reader === id
      ? control("Take", `${card.id} from ${id}`, `cards/${card.id}/remove`)
      : control("Place", `${card.id} on ${id}`, `readers/${id}/place/${card.id}`);
  };
  return h("div", { class: "play" },
    cardControl(),
    session.demo.unplugged.includes(id)
      ? control("Plug in", id, `readers/${id}/replug`)
      : control("Unplug", id, `readers/${id}/unplug`));
}

function take(card) {
  hand.card = card.id;
  redraw();
}
