// Watches a live zone, or replays what it has recorded.

import { showAlerts } from "./alerts.js";
import { getJson, pause, request, watch } from "./api.js";
import { ControlPanel } from "./control.js";
import { enforcedClosures, Joiner } from "./corridor.js";
import { byId } from "./dom.js";
import { Film } from "./film.js";
import { offerResume, offerStop } from "./halt.js";
import { counted, setDownloads, setHeading } from "./heading.js";
import { alertsOf, liveness, stateOf } from "./liveness.js";
import { keepLogbook } from "./logbook.js";
import { setWaiting, showError } from "./messages.js";
import { readRecording } from "./recording.js";
import { NO_SIGNAL_AFTER, Zones } from "./zones.js";

const RETRY = 1; // s
const REFRESH = 0.2; // s
const LEAD_UP = 15; // s of a recording that are loaded before the moment that is asked for

export async function watchZone(id, screen, signal) {
  const film = new Film({ isLive: true });
  setHeading({ title: id, status: "connecting" });
  try {
    await withZones(id, signal, (zones) => showLive(zones, film, screen, signal));
  } finally {
    film.finish();
    if (!signal.aborted) {
      setHeading({ title: id, status: "closed" });
      setWaiting("");
    }
  }
}

/** With a `moment`, which is the Unix time of an event, it waits there. */
export function replayZone(id, screen, signal, moment) {
  setHeading({ title: id, status: "recording" });
  return withZones(id, signal, (zones) => showRecording(zones, screen, signal, moment));
}

/** Stop is offered first, and whatever goes wrong in `show`, it stays for as long as the zone exists. */
function withZones(id, signal, show) {
  const zones = new Zones(id);
  offerStop(zones, signal);
  const complain = ({ message }) => signal.aborted || showError(message);
  zones.whenKnown(signal).then(() => Promise.all([show(zones), keepLogbook(zones, signal)])).catch(complain);
  return zones.keepAsking(signal);
}

async function showLive(zones, film, screen, signal) {
  const { id } = zones.own;
  const lanes = await prepare(zones.own, film, signal);
  offer("Replay", `#recording/${encodeURIComponent(id)}`);
  screen.show(film);
  const panel = new ControlPanel({ zones, lanes, screen, signal });
  const showResume = offerResume(zones, () => liveness(zones, screen.player).isLive, signal);
  const describe = () => {
    if (signal.aborted) return;
    const { status, tone, note, isLive } = liveness(zones, screen.player);
    film.links = new Map(isLive ? zones.vehicles.map((vehicle) => [vehicle.id, linkOf(vehicle)]) : []);
    document.body.classList.toggle("not-live", !isLive);
    setHeading({ title: id, status, tone, facts: factsOf(zones) });
    setWaiting(note);
    showAlerts(alertsOf(zones), (vehicle) => panel.remove(vehicle));
    showResume();
    panel.show();
  };
  zones.onChange = screen.onTransport = describe;
  signal.addEventListener("abort", () => {
    showAlerts([]);
    document.body.classList.remove("not-live");
  });

  const joiner = zones.sites && new Joiner(id, zones.sites, (frame) => film.addFrame(frame));
  for (const zone of zones.all) {
    keepWatching(zone, signal, (frame) => (joiner ? joiner.add(zone.id, frame) : film.addFrame(frame)));
  }
  for (; !signal.aborted; await pause(REFRESH)) describe();
}

/** A link that has died may never close its socket, so one that is silent while the zone answers is replaced. */
async function keepWatching(zone, signal, onFrame) {
  for (; !signal.aborted; await pause(RETRY)) {
    if (zone.isMissing) continue;
    const attempt = new AbortController();
    const take = (frame) => {
      zone.noteFrame(frame);
      onFrame(frame);
    };
    const untilSilent = async () => {
      do await pause(2 * NO_SIGNAL_AFTER);
      while (!attempt.signal.aborted && (zone.hasSignal || !zone.answers));
    };
    const watching = watch(`${zone.path}/watch`, AbortSignal.any([signal, attempt.signal]), take);
    await Promise.race([watching.catch(() => {}), untilSilent()]);
    attempt.abort();
  }
}

async function showRecording(zones, screen, signal, moment) {
  const { id, path } = zones.own;
  const film = new Film();
  offer("Watch live", `#zone/${encodeURIComponent(id)}`);
  await prepare(zones.own, film, signal);
  screen.show(film);
  zones.onChange = () => {
    const { status } = stateOf(zones);
    const facts = [!film.isGrowing && counted(film.tracks.length, "trip"), status.endsWith("stopped") && `${status} now`];
    if (!signal.aborted) setHeading({ title: id, status: "recording", facts });
  };
  if (zones.sites) film.enforced = (control) => ({ closures: enforcedClosures(new Map([[id, control]]), zones.sites) });
  const isAsked = Number(moment) > LEAD_UP;
  const recording = await request(`${path}/recording?since=${isAsked ? moment - LEAD_UP : 0}`, { signal });
  const reading = readRecording(recording.body, film, signal);
  const [, isFound] = await Promise.all([reading, !isAsked || goTo(Number(moment), film, screen, signal)]);
  if (!isFound) showError("The recording no longer has that moment.");
  zones.onChange();
  if (film.isEmpty) setWaiting("Nothing is recorded: no vehicle has been in this zone.");
}

async function goTo(moment, film, screen, signal) {
  const find = () => film.events.find(({ happened }) => happened === moment);
  while (!find() && film.isGrowing) await pause(0.05);
  signal.throwIfAborted();
  if (find()) screen.seek(find().t);
  return Boolean(find());
}

const linkOf = ({ connected, round_trip_ms }) => (connected ? `link ${round_trip_ms.toFixed(0)} ms` : "no link");

/** Resolves to the lanes of the zone's map. */
async function prepare({ id, path, info }, film, signal) {
  const map = info.has_map && (await getJson(`${path}/map`, signal));
  signal.throwIfAborted();
  if (map) film.roads.addMap(map);
  setDownloads([{ label: "Recording", path: `${path}/recording`, name: `${id}.jsonl` }]);
  return map ? map.lanes : [];
}

function offer(textContent, href) {
  Object.assign(byId("other-view"), { textContent, href, hidden: false });
}

const RULES = { map: "the map's signs", "all-way-stop": "the all-way stop", "priority-road": "the priority road" };

function factsOf({ own, all, vehicles }) {
  const { cycles, least_clearance, right_of_way } = own.info;
  return [
    counted(vehicles.length, "vehicle") + (all.length > 1 ? ` in ${all.length} zones` : ""),
    right_of_way && `drivers are trusted to keep ${RULES[right_of_way.rule]}`,
    cycles.count > 0 && `${cycles.missed_deadlines} of ${counted(cycles.count, "deadline")} missed`,
    least_clearance !== null && `least clearance ${least_clearance.toFixed(2)} m`,
  ];
}
