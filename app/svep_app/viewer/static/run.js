// Watches a run: its frames as they are computed, and then its result.

import { getJson, pause, request, watch } from "./api.js";
import { offerComparisons } from "./comparison.js";
import { byId } from "./dom.js";
import { editScenario, parentOf } from "./editor.js";
import { Film } from "./film.js";
import { counted, setDownloads, setHeading, setRemarks } from "./heading.js";
import { address } from "./library.js";
import { setWaiting, showError } from "./messages.js";
import { applyResult } from "./result.js";

const POLL = 0.5; // s
const REMARKS = { failed: "Why it failed", cancelled: "How it stood when it was stopped" };
const DOWNLOADS = [
  ["Result, JSON", "result", "result.json"],
  ["Trajectories, CSV", "result?format=csv", "csv"],
  ["Trajectories, SUMO FCD", "result?format=fcd", "fcd.xml"],
  ["CommonRoad solution", "result?format=commonroad", "solution.xml"],
  ["Recording", "recording", "jsonl"],
];

export async function watchRun(id, screen, signal) {
  const path = `v1/runs/${encodeURIComponent(id)}`;
  const film = new Film();
  const first = await getJson(path, signal);
  describe(first, path);
  const show = (edited) => (location.hash = address("run", edited));
  byId("edit").onclick = () => editScenario(id, show).catch(({ message }) => showError(message));
  byId("edit").hidden = false;
  const scenario = await getJson(`${path}/scenario`, signal);
  for (const { route } of scenario.vehicles) film.roads.addRoute(route);
  screen.show(film);

  const ending = untilEnded(first, path, signal);
  const [run] = await Promise.all([ending, takeFrames(film, path, signal)]);
  const result = await getJson(`${path}/result`, signal);
  const { isCutShort } = applyResult(film, scenario, result);
  film.finish();
  const cut = isCutShort ? ["The recording is incomplete, so some planned paths are missing."] : [];
  describe({ ...run, reasons: result.reasons, notes: [...run.notes, ...cut] }, path);
  offerComparisons(id, parentOf(id));
}

async function untilEnded(run, path, signal) {
  while (run.ended === null) {
    await pause(POLL);
    const latest = await getJson(path, signal);
    if (latest.status !== run.status) describe(latest, path);
    run = latest;
  }
  return run;
}

/** A socket that breaks is opened again. It starts over, and the film skips what it has. */
async function takeFrames(film, path, signal) {
  for (;;) {
    const { ended } = await getJson(path, signal);
    const isComplete = await watch(`${path}/watch`, signal, (frame) => film.addFrame(frame));
    if (isComplete || ended !== null) return;
    await pause(POLL);
  }
}

function describe({ name, status, ended, vehicles, external, notes, reasons, mean_delay, not_arrived, least_clearance }, path) {
  const facts = [
    counted(vehicles, "vehicle"),
    mean_delay !== null && `mean delay ${mean_delay.toFixed(1).replace("-0.0", "0.0")} s`,
    mean_delay !== null && not_arrived > 0 && `without the ${not_arrived} that never arrived`,
    least_clearance !== null && `least clearance ${least_clearance.toFixed(2)} m`,
  ];
  setHeading({ title: name, status, facts });
  setRemarks(REMARKS[status] ?? counted(notes.length, "note"), [...reasons, ...notes], status);
  const awaited = external.length
    ? `Waiting for the clients of ${external.slice(0, 5).join(", ")}`
    : "Waiting to start";
  setWaiting(status === "queued" ? `${awaited}…` : "");

  const downloads = [...(ended === null ? [] : DOWNLOADS), ["Scenario, JSON", "scenario", "json"]];
  setDownloads(
    downloads.map(([label, file, suffix]) => ({ label, path: `${path}/${file}`, name: `${name}.${suffix}` })),
  );
  byId("stop").hidden = ended !== null;
  byId("stop").onclick = () => request(`${path}/cancel`, { method: "POST" }).catch(({ message }) => showError(message));
}
