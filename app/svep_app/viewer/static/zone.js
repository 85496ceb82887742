// Watches a live zone, or replays what it has recorded.

import { keepLogbook, showAlerts } from "./alerts.js";
import { getJson, pause, request, watch } from "./api.js";
import { ControlPanel } from "./control.js";
import { watchCorridor } from "./corridor.js";
import { byId } from "./dom.js";
import { Film } from "./film.js";
import { counted, setDownloads, setHeading } from "./heading.js";
import { setWaiting, showError } from "./messages.js";
import { readRecording } from "./recording.js";

const POLL = 1; // s
const NO_SIGNAL_AFTER = 3; // s without a frame
const LEAD_UP = 15; // s of a recording that are loaded before the moment that is asked for
const NOT_PLANNING = {
  stopped: "An operator has stopped the zone.",
  starting: "The zone is starting.",
  awaiting_vehicles: "After a restart, the zone waits for its vehicles before it plans.",
  feed_stale: "The obstacle feed is stale, so the zone does not plan.",
};

export async function watchZone(id, screen, signal) {
  const film = new Film({ isLive: true });
  const { path, lanes, corridor } = await prepare(id, film, signal);
  offer("Replay", `#recording/${encodeURIComponent(id)}`);
  screen.show(film);
  let [isConnected, framedAt, latest] = [true, performance.now(), null];
  const hasSignal = () => isConnected && (latest?.status === "starting" || isRecent(framedAt));
  const take = (zone) => {
    // An answer that was under way must not undo a later one.
    if (signal.aborted || zone.time < latest?.time) return;
    latest = zone;
    film.links = new Map(zone.vehicles.map((vehicle) => [vehicle.id, linkOf(vehicle)]));
    panel.show(zone);
    showAlerts(zone.alerts, (vehicle) => panel.remove(vehicle));
    if (hasSignal()) describe(zone);
  };
  const panel = new ControlPanel({ path, lanes, screen, signal, onAnswer: take });
  signal.addEventListener("abort", () => showAlerts([]));

  const keepWatching = async () => {
    for (;;) {
      const show = (frame) => {
        [isConnected, framedAt] = [true, performance.now()];
        film.addFrame(frame);
      };
      await (corridor ? watchCorridor(id, corridor, signal, show) : watch(`${path}/watch`, signal, show));
      isConnected = false;
      setHeading({ title: id, status: "reconnecting" });
      await pause(POLL);
      await getJson(path, signal);
      latest = null; // the clock of a server that has started again may be behind
    }
  };
  const keepDescribing = async () => {
    for (;;) {
      take(await getJson(path, signal));
      await pause(POLL);
    }
  };
  // A server that hangs keeps its sockets open, and answers nothing.
  const keepListening = async () => {
    for (; !signal.aborted; await pause(POLL)) {
      if (isConnected && !hasSignal()) setHeading({ title: id, status: "no signal" });
    }
  };
  try {
    await Promise.all([keepWatching(), keepDescribing(), keepListening(), keepLogbook(id, signal)]);
  } finally {
    film.finish();
    if (!signal.aborted) {
      setHeading({ title: id, status: "closed" });
      setWaiting("");
    }
  }
}

/** With a `moment`, which is the Unix time of an event, it waits there. */
export async function replayZone(id, screen, signal, moment) {
  const film = new Film();
  const { path } = await prepare(id, film, signal);
  offer("Watch live", `#zone/${encodeURIComponent(id)}`);
  setHeading({ title: id, status: "recording" });
  screen.show(film);
  keepLogbook(id, signal).catch(({ message }) => signal.aborted || showError(message));
  const isAsked = Number(moment) > LEAD_UP;
  const recording = await request(`${path}/recording?since=${isAsked ? moment - LEAD_UP : 0}`, { signal });
  await Promise.all([readRecording(recording.body, film, signal), isAsked && goTo(Number(moment), film, screen, signal)]);
  setHeading({ title: id, status: "recording", facts: [counted(film.tracks.length, "trip")] });
  if (film.isEmpty) setWaiting("Nothing is recorded: no vehicle has been in this zone.");
}

async function goTo(moment, film, screen, signal) {
  const find = () => film.events.find(({ happened }) => happened === moment);
  while (!find() && film.isGrowing) await pause(0.05);
  signal.throwIfAborted();
  if (find()) screen.seek(find().t);
  else showError("The recording no longer has that moment.");
}

const isRecent = (time) => performance.now() - time < 1000 * NO_SIGNAL_AFTER;

const linkOf = ({ connected, round_trip_ms }) => (connected ? `link ${round_trip_ms.toFixed(0)} ms` : "no link");

async function prepare(id, film, signal) {
  const path = `v1/zones/${encodeURIComponent(id)}`;
  const { has_map, corridor } = await getJson(path, signal);
  const map = has_map && (await getJson(`${path}/map`, signal));
  if (map) film.roads.addMap(map);
  setDownloads([{ label: "Recording", path: `${path}/recording`, name: `${id}.jsonl` }]);
  return { path, corridor, lanes: map ? map.lanes : [] };
}

function offer(textContent, href) {
  Object.assign(byId("other-view"), { textContent, href, hidden: false });
}

function describe({ id, status, alerts, vehicles, cycles, least_clearance }) {
  const facts = [
    counted(vehicles.length, "vehicle"),
    cycles.count > 0 && `${cycles.missed_deadlines} of ${counted(cycles.count, "deadline")} missed`,
    least_clearance !== null && `least clearance ${least_clearance.toFixed(2)} m`,
  ];
  setHeading({ title: id, status: status === "open" ? "live" : status.replace("_", " "), facts });
  // Green is only for a zone in which nothing is wrong.
  if (status === "open" && alerts.length) byId("status").dataset.status = "uneasy";
  setWaiting(NOT_PLANNING[status] ?? (vehicles.length ? "" : "No vehicle is in the zone."));
}
