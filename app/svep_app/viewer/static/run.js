// Watches a run: its frames as they are computed, and then its result.

import { getJson, pause, watch } from "./api.js";
import { command } from "./commands.js";
import { offerComparisons } from "./comparison.js";
import { byId } from "./dom.js";
import { editScenario } from "./editor.js";
import { Film } from "./film.js";
import { counted, setDownloads, setHeading, setRemarks } from "./heading.js";
import { setWaiting, showError } from "./messages.js";
import { applyResult } from "./result.js";
import { renameRun, runAddress, runPath } from "./runs.js";

const POLL = 0.5; // s
const STOP_PATIENCE = 25; // s; a run is given 20 to hand over its trajectories
const REMARKS = { failed: "Why it failed", cancelled: "How it stood when it was stopped" };
const DOWNLOADS = [
  ["Result, JSON", "result", "result.json"],
  ["Trajectories, CSV", "result?format=csv", "csv"],
  ["Trajectories, SUMO FCD", "result?format=fcd", "fcd.xml"],
  ["CommonRoad solution", "result?format=commonroad", "solution.xml"],
  ["Measures, JSON", "measures", "measures.json"],
  ["Recording", "recording", "jsonl"],
];

export async function watchRun(id, screen, signal) {
  const path = runPath(id);
  const film = new Film();
  const run = await getJson(path, signal);
  const update = (changes) => signal.aborted || describe(Object.assign(run, changes), path);
  update({});
  const show = (edited) => (location.hash = runAddress(edited));
  byId("edit").onclick = () => editScenario(run, signal, show).catch(({ message }) => signal.aborted || showError(message));
  byId("rename").onclick = () => renameRun(run).then((name) => name && update({ name }));
  byId("edit").hidden = byId("rename").hidden = false;
  const scenario = await getJson(`${path}/scenario`, signal);
  film.roads.addRun(scenario.vehicles.map(({ route }) => route), run.has_map && (await getJson(`${path}/map`, signal)));
  screen.show(film);

  const untilEnded = async () => {
    while (run.ended === null) {
      await pause(POLL);
      const latest = await getJson(path, signal);
      if (latest.status !== run.status) update(latest);
    }
  };
  await Promise.all([untilEnded(), takeFrames(film, path, signal)]);
  const result = await getJson(`${path}/result`, signal);
  const { isCutShort } = applyResult(film, scenario, result);
  film.finish();
  const cut = isCutShort ? ["The recording is incomplete, so some planned paths are missing."] : [];
  update({ reasons: result.reasons, notes: [...run.notes, ...cut] });
  offerComparisons(run);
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
  byId("stop").onclick = () => command(`Stop ${name}`, [{ method: "POST", path: `${path}/cancel` }], { patience: STOP_PATIENCE });
}
