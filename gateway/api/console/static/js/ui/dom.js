// Builds elements, and brings the page in line with them. A string is only ever text, never markup.
//
// A view makes its elements afresh at every redraw. `patch` copies the differences into those on the page,
// so the focus, a selection and a half-typed field outlive every refresh.

const properties = new WeakMap();
const deferred = new WeakMap();

/** `key` tells an element from its siblings. Children that are null, undefined or false are left out. */
export function h(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  const own = {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on") || ["key", "value", "checked"].includes(name)) own[name] = value;
    else if (name === "class") element.className = [value].flat(2).filter(Boolean).join(" ");
    else if (value !== null && value !== undefined) element.setAttribute(name, value);
  }
  element.append(...nodesOf(children));
  assign(element, own);
  return element;
}

/** Gives an empty element the children `view(facts)`, which are made again only when the facts differ. */
export function lazily(element, facts, view) {
  deferred.set(element, { stamp: JSON.stringify(facts), children: () => view(facts) });
  return element;
}

export function patch(parent, ...children) {
  const wanted = identify(nodesOf(children));
  const existing = identify([...parent.childNodes]);
  // What is gone goes first, so that what stays need not be moved, which would cost it the focus.
  for (const [identity, node] of existing) if (!wanted.has(identity)) remove(node);
  let next = parent.firstChild;
  for (const [identity, fresh] of wanted) {
    const node = existing.get(identity) ?? fresh;
    if (node === fresh) complete(node);
    else update(node, fresh);
    if (node === next) next = node.nextSibling;
    else parent.insertBefore(node, next);
  }
}

export const byId = (id) => document.getElementById(id);

function nodesOf(children) {
  return children
    .flat(Infinity)
    .filter((child) => child !== null && child !== undefined && child !== false && child !== "")
    .map((child) => (child instanceof Node ? child : new Text(child)));
}

/** Nodes without a key pair up in order with those of the same tag. */
function identify(nodes) {
  const counts = new Map();
  return new Map(
    nodes.map((node) => {
      const kind = `${node.nodeName} ${properties.get(node)?.key ?? ""}`;
      counts.set(kind, (counts.get(kind) ?? 0) + 1);
      return [`${kind} ${counts.get(kind)}`, node];
    }),
  );
}

function complete(node) {
  if (deferred.has(node)) patch(node, deferred.get(node).children());
  else node.childNodes.forEach(complete);
}

function remove(node) {
  if (node.contains(document.activeElement)) {
    node.parentElement.closest("[tabindex], dialog")?.focus({ preventScroll: true });
  }
  node.remove();
}

function update(node, fresh) {
  if (node instanceof Text) {
    if (node.data !== fresh.data) node.data = fresh.data;
    return;
  }
  for (const name of node.getAttributeNames()) if (!fresh.hasAttribute(name)) node.removeAttribute(name);
  for (const name of fresh.getAttributeNames()) {
    const value = fresh.getAttribute(name);
    if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
  const lazy = deferred.get(fresh);
  if (!lazy) patch(node, [...fresh.childNodes]);
  else if (lazy.stamp !== deferred.get(node)?.stamp) patch(node, lazy.children());
  if (lazy) deferred.set(node, lazy);
  else deferred.delete(node);
  assign(node, properties.get(fresh) ?? {});
}

function assign(element, own) {
  for (const name in properties.get(element)) {
    if (name.startsWith("on") && !(name in own)) element[name] = null;
  }
  for (const name in own) if (name !== "key" && element[name] !== own[name]) element[name] = own[name];
  properties.set(element, own);
}
