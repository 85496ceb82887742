// Edits a run's scenario and runs it again.

import { getJson, request } from "./api.js";
import { byId, setText } from "./dom.js";

const LONGEST_SOURCE = 200_000; // bytes; a tab has a few megabytes for all of them
const LONGEST_LINE = 100; // characters

const sourceKey = (run) => `svep.source.${run}`;
const parentKey = (run) => `svep.parent.${run}`;

/** The run that this one is an edited copy of, if it was made in this tab. */
export const parentOf = (run) => sessionStorage.getItem(parentKey(run));

/** The server keeps only the plain scenario. What the user wrote is shorter, so it is the better thing to edit. */
export async function keepSource(run, blob) {
  if (blob.size > LONGEST_SOURCE) return;
  const text = await blob.text();
  const isDocument = !/^\s*<|\uFFFD/.test(text) && !text.includes("\0");
  try {
    if (isDocument) sessionStorage.setItem(sourceKey(run), text);
  } catch {
    // The tab's storage is full, and the plain scenario will serve.
  }
}

/** Opens the editor. `onRun` gets the id of the new run. */
export async function editScenario(run, onRun) {
  const [dialog, field, fault] = [byId("editor"), byId("editor-text"), byId("editor-fault")];
  const source = sessionStorage.getItem(sourceKey(run));
  field.value = source ?? formatted(await getJson(`v1/runs/${encodeURIComponent(run)}/scenario`));
  fault.hidden = true;
  byId("editor-cancel").onclick = () => dialog.close();
  byId("editor-form").onsubmit = async (event) => {
    event.preventDefault();
    byId("editor-run").disabled = true;
    try {
      const body = new Blob([field.value]);
      const { id } = await (await request("v1/runs?name=scenario.yaml", { method: "POST", body })).json();
      await keepSource(id, body);
      sessionStorage.setItem(parentKey(id), run);
      dialog.close();
      onRun(id);
    } catch (error) {
      setText(fault, error.message);
      fault.hidden = false;
    }
    byId("editor-run").disabled = false;
  };
  dialog.showModal();
  field.setSelectionRange(0, 0);
  field.scrollTop = 0;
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
