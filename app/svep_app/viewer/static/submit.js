// Starts a run from an example or from the user's files. Each resolves to the run's id.

import { request } from "./api.js";
import { byId } from "./dom.js";

const HEAD = 16_384; // bytes

export const headOf = (file) => file.slice(0, HEAD).text();

export async function submitExample(name) {
  const example = await request(`v1/examples/${encodeURIComponent(name)}`);
  return submit({ name }, await example.blob());
}

export async function submitFiles(files) {
  const options = [...new FormData(byId("options"))].filter(([, value]) => value.trim());
  const form = new FormData();
  for (const file of files) form.append("file", file);
  return submit(options, form);
}

async function submit(query, body) {
  const response = await request(`v1/runs?${new URLSearchParams(query)}`, { method: "POST", body });
  return (await response.json()).id;
}
