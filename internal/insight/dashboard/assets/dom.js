// Builds and updates the page. A string only ever becomes a text node or the
// value of an attribute, so what users and functions write stays text.

export const $ = (selector) => document.querySelector(selector);

/** html("a.pill.good", {href}, ...children) makes an element. Attributes are optional. */
export const html = (spec, ...rest) => build("http://www.w3.org/1999/xhtml", spec, rest);

/** svg is html for the elements of a drawing. */
export const svg = (spec, ...rest) => build("http://www.w3.org/2000/svg", spec, rest);

const absent = (value) => value === undefined || value === null || value === false;

function build(namespace, spec, rest) {
  const [tag, ...classes] = spec.split(".");
  const element = document.createElementNS(namespace, tag);
  const attributes = rest[0]?.constructor === Object ? rest.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (!absent(value)) element.setAttribute(name, typeof value === "number" ? +value.toFixed(2) : value);
  }
  element.classList.add(...classes.filter(Boolean));
  element.append(...flatten(rest));
  return element;
}

function flatten(children) {
  return children.flat(Infinity).filter((child) => !absent(child))
    .map((child) => (child instanceof Node ? child : document.createTextNode(child)));
}

/**
 * Makes the parent's children equal to the given ones, and keeps the nodes that
 * it can, so that focus, selection and animations survive an update. A node with
 * a data-key is only ever reused for the same key.
 */
export function render(parent, ...children) {
  const wanted = flatten(children);
  const keys = new Set(wanted.map((node) => node.dataset?.key));
  const keyed = new Map();
  for (const old of [...parent.children]) {
    const key = old.dataset.key;
    if (key !== undefined && keys.has(key)) keyed.set(key, old);
    else if (key !== undefined) old.remove();
  }
  let next = parent.firstChild;
  for (const node of wanted) {
    const key = node.dataset?.key;
    const old = key === undefined ? next : keyed.get(key);
    keyed.delete(key);
    if (!old || old.nodeName !== node.nodeName || old.dataset?.key !== key) {
      parent.insertBefore(node, next);
      continue;
    }
    if (old === next) next = next.nextSibling;
    else parent.insertBefore(old, next);
    update(old, node);
  }
  while (next) {
    const extra = next;
    next = next.nextSibling;
    extra.remove();
  }
}

function update(old, node) {
  if (old.isEqualNode(node)) return;
  if (old.nodeType === Node.TEXT_NODE) {
    old.data = node.data;
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (!node.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of node.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  render(old, [...node.childNodes]);
}
