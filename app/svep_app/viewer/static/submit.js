// Starts a run from an example or from the user's files. Each resolves to the run's id, or to null.

import { request } from "./api.js";
import { command } from "./commands.js";
import { byId } from "./dom.js";
import { showError } from "./messages.js";
import { isObserver } from "./session.js";

const HEAD = 16_384; // bytes
const PATIENCE = 150; // s; a server may take two minutes to read a map

export const headOf = (file) => file.slice(0, HEAD).text();

export function submitExample(name) {
  const example = async (signal) => (await request(`v1/examples/${encodeURIComponent(name)}`, { signal })).blob();
  return submit(name, { name }, example);
}

export function submitFiles(files) {
  const options = [...new FormData(byId("options"))].filter(([, value]) => value.trim());
  const form = new FormData();
  for (const file of files) form.append("file", file);
  const what = [files.map(({ name }) => name).join(" with "), ...options.map((option) => option.join(" = "))];
  return submit(what.join(", "), options, form);
}

export async function submit(what, query, body, onFailure = (text) => showError(`${what} cannot be run.\n${text}`)) {
  if (isObserver()) {
    onFailure("An observer's token starts no runs.");
    return null;
  }
  showError("");
  const start = { method: "POST", path: `v1/runs?${new URLSearchParams(query)}`, body };
  const answers = await command(`Run ${what}`, [start], { patience: PATIENCE, onFailure });
  return answers && answers[0].id;
}

// Options that cannot be seen must not apply.
byId("import").addEventListener("toggle", ({ target }) => target.open || byId("options").reset());
