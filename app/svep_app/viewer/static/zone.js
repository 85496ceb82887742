// Watches a live zone, or replays what it has recorded.

import { getJson, pause, request, watch } from "./api.js";
import { byId } from "./dom.js";
import { Film } from "./film.js";
import { counted, setDownloads, setHeading, setRemarks } from "./heading.js";
import { setWaiting } from "./messages.js";
import { readRecording } from "./recording.js";

const POLL = 1; // s
const NOT_PLANNING = {
  starting: "The zone is starting.",
  awaiting_vehicles: "After a restart, the zone waits for its vehicles before it plans.",
  feed_stale: "The obstacle feed is stale, so the zone does not plan.",
};

export async function watchZone(id, screen, signal) {
  const film = new Film({ isLive: true });
  const path = await prepare(id, film, signal);
  offer("Replay", `#recording/${encodeURIComponent(id)}`);
  screen.show(film);
  let isConnected = true;

  const keepWatching = async () => {
    for (;;) {
      await watch(`${path}/watch`, signal, (frame) => {
        isConnected = true;
        film.addFrame(frame);
      });
      isConnected = false;
      setHeading({ title: id, status: "reconnecting" });
      await pause(POLL);
      await getJson(path, signal);
    }
  };
  const keepDescribing = async () => {
    for (;;) {
      const zone = await getJson(path, signal);
      if (isConnected) describe(zone);
      await pause(POLL);
    }
  };
  try {
    await Promise.all([keepWatching(), keepDescribing()]);
  } finally {
    film.finish();
    if (!signal.aborted) {
      setHeading({ title: id, status: "closed" });
      setWaiting("");
    }
  }
}

export async function replayZone(id, screen, signal) {
  const film = new Film();
  const path = await prepare(id, film, signal);
  offer("Watch live", `#zone/${encodeURIComponent(id)}`);
  setHeading({ title: id, status: "recording" });
  screen.show(film);
  await readRecording((await request(`${path}/recording`, { signal })).body, film, signal);
  setHeading({ title: id, status: "recording", facts: [counted(film.tracks.length, "trip")] });
  if (film.isEmpty) setWaiting("Nothing is recorded: no vehicle has been in this zone.");
}

async function prepare(id, film, signal) {
  const path = `v1/zones/${encodeURIComponent(id)}`;
  if ((await getJson(path, signal)).has_map) film.roads.addMap(await getJson(`${path}/map`, signal));
  setDownloads([{ label: "Recording", path: `${path}/recording`, name: `${id}.jsonl` }]);
  return path;
}

function offer(textContent, href) {
  Object.assign(byId("other-view"), { textContent, href, hidden: false });
}

function describe({ id, status, vehicles, cycles, least_clearance, storage_error }) {
  const facts = [
    counted(vehicles.length, "vehicle"),
    cycles.count > 0 && `${cycles.missed_deadlines} of ${counted(cycles.count, "deadline")} missed`,
    least_clearance !== null && `least clearance ${least_clearance.toFixed(2)} m`,
  ];
  setHeading({ title: id, status: "live", facts });
  setRemarks("The zone is not being recorded", storage_error ? [storage_error] : [], "failed");
  setWaiting(NOT_PLANNING[status] ?? (vehicles.length ? "" : "No vehicle is in the zone."));
}
