// What is open stands in the address, so that Back, a reload and a bookmark all work:
// #buses, #taps, #reader/ID/PANE, #bus/ID/PANE. Ids need no escaping.

export const linkTo = (...parts) => `#${parts.join("/")}`;

export function currentRoute() {
  const [view, id, pane] = location.hash.slice(1).split("/");
  return { view, id, pane };
}

/** Takes the place of the present entry in the history. */
export function replaceRoute(event) {
  event.preventDefault();
  location.replace(event.currentTarget.href);
}
