// Starts a run from an example or from the user's files. Each resolves to the run's id.

import { request } from "./api.js";
import { byId } from "./dom.js";

const HEAD = 16_384; // bytes, enough to get past the comments that open a SUMO file

export const headOf = (file) => file.slice(0, HEAD).text();

export async function submitExample(name) {
  const example = await request(`v1/examples/${encodeURIComponent(name)}`);
  return submit({ name }, await example.blob());
}

export async function submitFiles(files) {
  const options = [...new FormData(byId("options"))].filter(([, value]) => value.trim());
  const form = new FormData();
  if (files.length === 1) {
    form.append("file", files[0]);
    return submit(options, form);
  }
  const areRoutes = await Promise.all(files.map(isRouteFile));
  if (files.length > 2 || areRoutes[0] === areRoutes[1]) {
    throw new Error("Give one scenario, or a SUMO network together with its route file.");
  }
  files.forEach((file, n) => form.append(areRoutes[n] ? "routes" : "file", file));
  return submit(options, form);
}

async function isRouteFile(file) {
  return /\.(rou|trips)\.xml/i.test(file.name) || /<(routes|trips|flows)[\s>]/.test(await headOf(file));
}

async function submit(query, body) {
  const response = await request(`v1/runs?${new URLSearchParams(query)}`, { method: "POST", body });
  return (await response.json()).id;
}
