// What there is to watch: the examples, the live zones and the latest runs.

import { getJson, poll } from "./api.js";
import { byId, element, fillList, setText } from "./dom.js";
import { refreshRuns } from "./runs.js";

const name = (text) => element("span", { class: "name" }, text);

export async function listExamples(onPick) {
  for (const example of await getJson("v1/examples")) {
    const row = element("button", { title: example.description }, name(example.name));
    const card = element("button", {}, element("strong", {}, example.name), element("small", {}, example.description));
    for (const button of [row, card]) button.addEventListener("click", () => onPick(example.name));
    byId("examples").append(element("li", {}, row));
    byId("welcome-examples").append(card);
  }
}

/** Resolves to the address of the liveliest thing to watch, or to null; to undefined if the server does not answer. */
export async function refreshLibrary() {
  const [zones, runs] = [await poll("v1/zones"), await refreshRuns()];
  if (!zones) for (const value of byId("zones").querySelectorAll(".value")) setText(value, "no signal");
  if (!zones || !runs) return undefined;
  fillList(byId("zones"), zones, {
    key: ({ id }) => id,
    create: ({ id }) => element("a", { href: address("zone", id) }, name(id), element("span", { class: "value" })),
    update: (link, { status, vehicles }) =>
      setText(link.lastChild, status === "open" ? vehicles.length || "empty" : status.replace("_", " ")),
  });
  markCurrent();
  const busy = zones.find(({ vehicles }) => vehicles.length);
  const run = runs.find(({ status }) => status !== "queued");
  return busy ? address("zone", busy.id) : run ? address("run", run.id) : null;
}

export const address = (kind, id) => `#${kind}/${encodeURIComponent(id)}`;

export function markCurrent() {
  const current = location.hash.replace("#recording/", "#zone/").split("/").slice(0, 2).join("/");
  for (const link of byId("library").querySelectorAll("a")) link.setAttribute("aria-current", link.hash === current);
}
