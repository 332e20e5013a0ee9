// Builds elements. Text only ever becomes a text node, so file names and error messages stay text.

export const $ = (selector) => document.querySelector(selector);

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style") Object.entries(value).forEach((rule) => element.style.setProperty(...rule));
    else if (value != null) element.setAttribute(name, value);
  }
  element.append(...present(children));
  return element;
}

export const h = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Replaces an element's content. The focus stays with the child of the same `data-key`. */
export function put(element, ...children) {
  const key = element.contains(document.activeElement) && document.activeElement.dataset.key;
  element.replaceChildren(...present(children));
  if (key) element.querySelector(`[data-key="${CSS.escape(key)}"]`)?.focus({ preventScroll: true });
}

export const badge = (text, tone = "") => h("span", { class: `badge ${tone}` }, text);

/** A legend from pairs of a swatch's attributes and its words. */
export const key = (entries) =>
  h("ul", { class: "key" }, entries.map(([swatch, words]) => h("li", {}, h("i", swatch), words)));

/** `columns` are [heading, class]; a row is a list of cells. */
export function table(columns, rows) {
  const head = h("tr", {}, columns.map(([heading, kind]) => h("th", { class: kind, scope: "col" }, heading)));
  const row = (cells) => h("tr", {}, cells.map((cell, at) => h("td", { class: columns[at][1] }, cell)));
  const body = rows.map((cells) => (Array.isArray(cells) ? row(cells) : cells));
  return h("table", {}, h("thead", {}, head), h("tbody", {}, body));
}

export function command(line) {
  const code = h("code", {}, line);
  async function copy({ target }) {
    getSelection().selectAllChildren(code);
    try {
      await navigator.clipboard.writeText(line);
      target.textContent = "Copied";
    } catch {
      target.textContent = "Selected"; // plain http gives no clipboard, except on localhost
    }
  }
  return h("div", { class: "command" }, code, h("button", { onclick: copy, "data-key": line }, "Copy"));
}
