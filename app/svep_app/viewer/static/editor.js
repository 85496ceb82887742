// Edits a run's scenario and runs it again. What was typed is kept until it has been run or is discarded.

import { getJson, request } from "./api.js";
import { byId, element, setText } from "./dom.js";
import { runPath } from "./runs.js";
import { submit } from "./submit.js";

const LONGEST_LINE = 100; // characters

const [dialog, field, gutter, fault] = ["editor", "editor-text", "editor-lines", "editor-fault"].map(byId);

/** By run. The tab's storage has them too, where they fit, so that they outlast a reload. */
const drafts = new Map();
const draftKey = (id) => `svep.draft.${id}`;

/** The scenario as it was written, or null if that was in another program's format. */
export async function sourceOf({ id, has_source }, signal) {
  return has_source ? (await request(`${runPath(id)}/source`, { signal })).text() : null;
}

/** Opens the editor. `onRun` gets the id of the new run. */
export async function editScenario(run, signal, onRun) {
  const original = (await sourceOf(run, signal)) ?? formatted(await getJson(`${runPath(run.id)}/scenario`, signal));
  const keep = (text) => {
    keepDraft(run.id, text === original ? null : text);
    byId("editor-discard").hidden = text === original;
    numberLines();
  };
  const fill = (text) => {
    field.value = text;
    fault.hidden = true;
    keep(text);
  };
  fill(drafts.get(run.id) ?? sessionStorage.getItem(draftKey(run.id)) ?? original);
  field.oninput = () => keep(field.value);
  byId("editor-discard").onclick = () => fill(original);
  byId("editor-close").onclick = () => dialog.close();
  byId("editor-form").onsubmit = async (event) => {
    event.preventDefault();
    byId("editor-run").ariaBusy = "true";
    fault.hidden = true;
    const id = await submit(`an edit of ${run.name}`, { name: "scenario.yaml", based_on: run.id }, field.value, showFault);
    byId("editor-run").ariaBusy = null;
    if (!id) return;
    keepDraft(run.id, null);
    dialog.close();
    onRun(id);
  };
  signal.addEventListener("abort", () => dialog.close());
  dialog.showModal();
  goToLine(1);
}

function keepDraft(id, text) {
  drafts.set(id, text);
  sessionStorage.removeItem(draftKey(id));
  try {
    if (text !== null) sessionStorage.setItem(draftKey(id), text);
  } catch {
    // The tab's storage is full, and the draft lasts until the page is left.
  }
}

function showFault(text) {
  setText(fault, text);
  fault.hidden = false;
  if (!dialog.open) dialog.showModal();
  const line = Number(text.match(/(?:, |\()line (\d+)/)?.[1]);
  numberLines(line);
  if (line) goToLine(line);
}

function numberLines(marked = 0) {
  const numbers = field.value.split("\n").map((_, n) => `${n + 1}\n`);
  const mark = element("mark", {}, numbers[marked - 1] ?? "");
  gutter.replaceChildren(numbers.slice(0, Math.max(marked - 1, 0)).join(""), mark, numbers.slice(marked).join(""));
  gutter.scrollTop = field.scrollTop;
}

function goToLine(line) {
  const start = field.value.split("\n", line - 1).reduce((sum, row) => sum + row.length + 1, 0);
  field.focus();
  field.setSelectionRange(start, start);
  field.scrollTop = (line - 1) * parseFloat(getComputedStyle(field).lineHeight) - field.clientHeight / 2;
}

/** JSON in which a short value, or a list of points, stays on one line. */
function formatted(value, indent = "") {
  const line = JSON.stringify(value);
  const isPoints = Array.isArray(value) && value.every((item) => Array.isArray(item) || typeof item === "number");
  if (value === null || typeof value !== "object" || isPoints || line.length <= LONGEST_LINE) return line;
  const inner = `${indent}  `;
  const rows = Object.entries(value).map(([key, item]) => {
    const label = Array.isArray(value) ? "" : `${JSON.stringify(key)}: `;
    return `${inner}${label}${formatted(item, inner)}`;
  });
  return `${line[0]}\n${rows.join(",\n")}\n${indent}${line.at(-1)}`;
}

field.addEventListener("scroll", () => (gutter.scrollTop = field.scrollTop));
