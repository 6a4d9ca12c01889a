// Shows the gateway's OpenAPI and AsyncAPI documents. Everything from them is put on the page as text.

const main = document.querySelector("main");
const status = document.querySelector("#status");
let api;

function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.flat().filter(Boolean));
  return node;
}

const code = (text) => element("code", {}, text);
const faint = (text) => element("span", { className: "faint" }, text);
const block = (text) => element("pre", { tabIndex: 0 }, text);
const part = (title, ...content) => element("div", {}, element("h3", {}, title), ...content);
const row = (...cells) => element("tr", {}, cells.map((cell) => element("td", {}, cell)));
const marked = (text) => text.split("`").map((piece, index) => (index % 2 ? code(piece) : piece));
const prose = (text) => (text ? text.split("\n\n").map((each) => element("p", {}, marked(each))) : []);

function resolve(node) {
  if (!node.$ref) return node;
  const { $ref, ...own } = node;
  return { ...$ref.split("/").slice(1).reduce((within, key) => within[key], api), ...own };
}

const choicesOf = (schema) => (schema.anyOf ?? schema.oneOf ?? [schema]).map(resolve);

function range(least, most) {
  if (most === undefined || most >= Number.MAX_SAFE_INTEGER) return least ? `, at least ${least}` : "";
  return least === most ? `, ${most}` : `, ${least ?? 0} to ${most}`;
}

function kindOf(schema) {
  if (schema.anyOf || schema.oneOf) return [...new Set(choicesOf(schema).map(kindOf))].join(" or ");
  if ("const" in schema) return JSON.stringify(schema.const);
  if (schema.enum) return schema.enum.join(" | ");
  if (schema.type === "array") {
    return `list of ${kindOf(resolve(schema.items ?? {}))}${range(schema.minItems, schema.maxItems)}`;
  }
  const bytes = /\[: -]\?\)\{(\d+),(\d*)}/.exec(schema.pattern ?? "");
  if (bytes) return `hex bytes${range(Number(bytes[1]), bytes[2] ? Number(bytes[2]) : undefined)}`;
  const most = "exclusiveMaximum" in schema ? schema.exclusiveMaximum - 1 : schema.maximum;
  return (schema.type ?? "any") + range(schema.minimum, most);
}

function fieldRow(name, schema, required) {
  const preset = schema.default == null ? "" : `; default ${JSON.stringify(schema.default)}`;
  return row(
    [code(name), !required && element("small", {}, " optional")],
    [faint(kindOf(schema) + preset), ...prose(schema.description)],
  );
}

function fieldRows(schema, prefix = "") {
  const choices = choicesOf(resolve(schema)).filter((each) => each.type !== "null");
  if (choices.length !== 1) return [];
  const [{ items, properties = {}, required = [] }] = choices;
  if (items) return fieldRows(items, prefix.replace(/\.$/, "[]."));
  return Object.entries(properties).flatMap(([name, member]) => [
    fieldRow(prefix + name, resolve(member), required.includes(name)),
    ...fieldRows(member, `${prefix}${name}.`),
  ]);
}

function shape(title, { schema, example }) {
  const shown = example !== undefined && block(JSON.stringify(example, null, 2));
  const table = element("table", {}, fieldRows(schema));
  return part(title, element("div", { className: "beside" }, table, shown));
}

function curl(method, path, operation, parameters) {
  const filled = path.replace(/{(\w+)}/g, (_, name) => {
    return parameters.find((each) => each.name === name).schema.examples?.[0] ?? name.toUpperCase();
  });
  const body = operation.requestBody?.content["application/json"].example;
  return [
    `curl ${method === "GET" ? "" : `-X ${method} `}${new URL(`.${filled}`, location)}`,
    operation.security && '-H "Authorization: Bearer $TOKEN"',
    body && `-d '${JSON.stringify(body)}'`,
  ].filter(Boolean).join(" \\\n  ");
}

function scopeNote(security) {
  if (!security) return "Needs no token.";
  const scopes = security[0].token.map((scope) => `\`${scope}\``);
  return scopes.length ? `Scope: ${scopes.join(" and ")}.` : "";
}

function operationDetails(method, path, operation) {
  const parameters = (operation.parameters ?? []).map(resolve);
  const { 200: answer, ...refusals } = operation.responses;
  const body = operation.requestBody?.content["application/json"];
  const json = answer.content?.["application/json"];
  const parameterRows = parameters.map(({ name, schema, description, required, in: place }) => {
    return fieldRow(name, { ...schema, description: `In the ${place}. ${description ?? ""}` }, required);
  });
  const refusalRows = Object.entries(refusals).map(([status, each]) => {
    return row(status, marked(resolve(each).description));
  });
  return [
    ...prose(operation.description),
    ...prose(scopeNote(operation.security)),
    block(curl(method, path, operation, parameters)),
    parameters.length && part("Parameters", element("table", {}, parameterRows)),
    body && shape("Body", body),
    json && shape("Answer", json),
    part("Errors", element("table", {}, refusalRows)),
  ];
}

// There are hundreds, so each is filled when it is first opened.
function entry(id, label, name, summary, fill, keywords = "") {
  const className = ["POST", "PUT", "PATCH"].includes(label) ? "changes" : "";
  const line = element("span", {}, code(name), " ", element("span", { className: "faint" }, marked(summary)));
  const details = element("details", { id }, element("summary", {}, element("b", { className }, label), line));
  details.dataset.words = `${details.textContent} ${keywords}`.toLowerCase();
  details.addEventListener("toggle", () => details.append(element("div", {}, fill())), { once: true });
  details.firstChild.addEventListener("click", () => history.replaceState(null, "", `#${id}`));
  return details;
}

function streamEntries({ channels: { stream }, components }) {
  const queryRows = () => element("table", {}, fieldRows(stream.bindings.ws.query));
  const fill = () => [...prose(stream.description), ...prose("Scope: `events`."), part("Query", queryRows())];
  return [
    entry("stream", "WS", stream.address, "Events as they happen, and those that you missed", fill),
    ...Object.values(components.messages).map(({ name, summary, payload, examples }) => {
      const fillEvent = () => [shape("Message", { schema: payload, example: examples[0].payload })];
      return entry(name, "EVENT", name, summary, fillEvent);
    }),
  ];
}

function addSection(title, entries) {
  const id = title.replaceAll(" ", "-");
  main.append(element("section", { id }, element("h2", {}, title), entries));
  const link = element("a", { href: `#${id}` }, title, faint(String(entries.length)));
  document.querySelector("#sections").append(link);
}

function show(events) {
  document.querySelector("#version").append(api.info.version);
  document.querySelector("#introduction").append(...prose(api.info.description));
  const sections = new Map([["Stream", streamEntries(events)]]);
  for (const [path, operations] of Object.entries(api.paths)) {
    for (const [verb, operation] of Object.entries(operations)) {
      const { tags: [tag], operationId, summary, description } = operation;
      const method = verb.toUpperCase();
      const command = /\/commands\/(.+)/.exec(path)?.[1];
      const title = command ? `${tag} commands` : tag;
      const fill = () => operationDetails(method, path, operation);
      if (!sections.has(title)) sections.set(title, []);
      sections.get(title).push(entry(operationId, method, command ?? path, summary, fill, description));
    }
  }
  sections.forEach((entries, title) => addSection(title, entries));
}

function search(text) {
  const words = text.toLowerCase().split(/\s+/);
  for (const details of main.querySelectorAll("details")) {
    details.hidden = !words.every((word) => details.dataset.words.includes(word));
  }
  const sections = [...main.querySelectorAll("section")];
  for (const section of sections) section.hidden = !section.querySelector("details:not([hidden])");
  document.querySelector("#introduction").hidden = Boolean(text);
  status.textContent = sections.every((section) => section.hidden) ? "Nothing matches." : "";
}

function followLink() {
  const target = document.getElementById(location.hash.slice(1));
  if (target instanceof HTMLDetailsElement) target.open = true;
  target?.scrollIntoView();
}

async function load(name) {
  const answer = await fetch(name);
  if (!answer.ok) throw new Error(`${name} answered ${answer.status}`);
  return answer.json();
}

try {
  const documents = await Promise.all([load("openapi.json"), load("asyncapi.json")]);
  api = documents[0];
  show(documents[1]);
  const box = document.querySelector("#search");
  box.addEventListener("input", () => search(box.value));
  addEventListener("hashchange", followLink);
  search(box.value);
  followLink();
} catch (error) {
  status.textContent = `The API's description cannot be loaded: ${error.message}`;
}
