// What there is to watch: the examples, the live zones and the latest runs.

import { getJson } from "./api.js";
import { byId, element, fillList, setChip, setText } from "./dom.js";

const RUNS_SHOWN = 20;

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

/** Resolves to the address of the liveliest thing to watch, if there is anything. */
export async function refreshLibrary() {
  const [zones, runs] = await Promise.all([getJson("v1/zones"), getJson(`v1/runs?limit=${RUNS_SHOWN}`)]);
  fillList(byId("zones"), zones, {
    key: ({ id }) => id,
    create: ({ id }) => element("a", { href: address("zone", id) }, name(id), element("span", { class: "value" })),
    update: (link, { status, vehicles }) =>
      setText(link.lastChild, status === "open" ? vehicles.length || "empty" : status.replace("_", " ")),
  });
  fillList(byId("runs"), runs, {
    key: ({ id }) => id,
    create: (run) => {
      const title = `${run.name}, ${new Date(1000 * run.created).toLocaleString()}`;
      return element("a", { href: address("run", run.id), title }, name(run.name), element("span", { class: "chip" }));
    },
    update: (link, { status }) => setChip(link.lastChild, status),
  });
  markCurrent();
  const busy = zones.find(({ vehicles }) => vehicles.length);
  const run = runs.find(({ status }) => status !== "queued");
  return busy ? address("zone", busy.id) : run && address("run", run.id);
}

export const address = (kind, id) => `#${kind}/${encodeURIComponent(id)}`;

export function markCurrent() {
  const current = location.hash.replace("#recording/", "#zone/").split("/").slice(0, 2).join("/");
  for (const link of byId("library").querySelectorAll("a")) link.setAttribute("aria-current", link.hash === current);
}
