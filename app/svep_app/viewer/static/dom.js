// Builds elements. Strings only ever become text nodes, so nothing that a user wrote is read as markup.

import { wordFor } from "./words.js";

export const byId = (id) => document.getElementById(id);

export function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export function setText(node, text) {
  if (node.textContent !== String(text)) node.textContent = text;
}

export function setChip(chip, status, tone = status) {
  chip.dataset.status = tone.replaceAll("_", " ");
  setText(chip, wordFor(status));
}

/** Shows `items` in a list. A row that stays is kept, so that it does not lose the focus or a click. */
export function fillList(list, items, { key, create, update = () => {} }) {
  const keys = new Set(items.map(key));
  const rows = new Map();
  for (const row of [...list.children]) {
    if (keys.has(row.key)) rows.set(row.key, row);
    else row.remove();
  }
  items.forEach((item, index) => {
    const row = rows.get(key(item)) ?? Object.assign(element("li", {}, create(item)), { key: key(item) });
    if (list.children[index] !== row) list.insertBefore(row, list.children[index] ?? null);
    update(row.firstChild, item);
  });
}
