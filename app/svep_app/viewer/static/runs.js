// The list of runs, with search, paging, and the commands that rename and delete one.

import { poll } from "./api.js";
import { command } from "./commands.js";
import { byId, element, fillList, setChip, setText } from "./dom.js";
import { counted } from "./heading.js";
import { ask } from "./question.js";

const PAGE = 10; // runs
const WHEN = new Intl.DateTimeFormat(undefined, { dateStyle: "short", timeStyle: "medium", hourCycle: "h23" });

export const runPath = (id) => `v1/runs/${encodeURIComponent(id)}`;
export const runAddress = (id) => `#run/${encodeURIComponent(id)}`;
export const startOf = (run) => WHEN.format(1000 * run.created);

let offset = 0;
let asked = 0;

/** Resolves to the runs that are listed, or to null if the server did not answer. */
export async function refreshRuns() {
  const mine = ++asked;
  const search = byId("run-search").value;
  const found = await poll(`v1/runs?${new URLSearchParams({ search, offset, limit: PAGE + 1 })}`);
  if (!found || mine !== asked) return found;
  if (offset && !found.length) return turnTo(offset - PAGE);
  const runs = found.slice(0, PAGE);
  byId("runs").dataset.empty = search.trim() ? "No run has those words." : "None yet.";
  fillList(byId("runs"), runs, { key: ({ id }) => id, create: rowOf, update: updateRow });
  byId("run-pages").hidden = !offset && found.length <= PAGE;
  byId("newer").disabled = !offset;
  byId("older").disabled = found.length <= PAGE;
  setText(byId("run-range"), `${offset + 1}–${offset + runs.length}`);
  return runs;
}

function turnTo(first) {
  offset = Math.max(first, 0);
  return refreshRuns();
}

function rowOf(run) {
  const title = element("span", {}, element("span", { class: "name" }), element("span", { class: "chip" }));
  const link = element("a", { href: runAddress(run.id) }, title, element("small", {}, startOf(run)));
  return element("div", {}, link, element("button", { class: "operator", title: "Delete…" }, "×"));
}

function updateRow({ children: [link, button] }, run) {
  const [name, chip] = link.firstChild.children;
  setText(name, run.name);
  setChip(chip, run.status);
  link.title = `${run.name}, ${counted(run.vehicles, "vehicle")}, id ${run.id}`;
  link.setAttribute("aria-current", link.hash === location.hash);
  button.ariaLabel = `Delete ${run.name} of ${startOf(run)}`;
  button.onclick = () => deleteRun(run);
}

async function deleteRun(run) {
  const text = `It was started ${startOf(run)}. Its scenario, result and recording cannot be brought back.`;
  if (!(await ask({ title: `Delete ${run.name}?`, text, yes: "Delete it" }))) return;
  const path = runPath(run.id);
  // A run that is under way is given some time to end first.
  if (!(await command(`Delete ${run.name}`, [{ method: "DELETE", path }], { matter: path, patience: 25 }))) return;
  if (location.hash.includes(run.id)) location.hash = "";
  await refreshRuns();
}

/** Resolves to the new name, or to null. */
export async function renameRun(run) {
  const name = await ask({ title: "Rename the run", value: run.name, yes: "Rename" });
  const change = { method: "PATCH", path: runPath(run.id), body: JSON.stringify({ name }) };
  if (!name || !(await command(`Rename ${run.name}`, [change], { matter: change.path }))) return null;
  refreshRuns();
  return name;
}

byId("run-search").addEventListener("input", () => turnTo(0));
byId("newer").addEventListener("click", () => turnTo(offset - PAGE));
byId("older").addEventListener("click", () => turnTo(offset + PAGE));
