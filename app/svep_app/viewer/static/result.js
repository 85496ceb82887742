// Frames have each vehicle where the RSU's plan puts it. A run's result has where it really went.

import { STEP, stepOf } from "./film.js";
import { Track } from "./track.js";

/** Moves a run's film onto its driven trajectories, and completes it if the recording stopped at its size limit. */
export function applyResult(film, scenario, result) {
  const recordedUntil = film.isEmpty ? -Infinity : film.end;
  const recorded = Map.groupBy(film.tracks, (track) => track.id);
  const vehicles = new Map(scenario.vehicles.map((vehicle) => [vehicle.id, vehicle]));
  const fallbacks = new Map(result.cycles.map((cycle) => [stepOf(cycle.t), cycle.fallbacks]));
  Object.assign(film, { isDriven: true, tracks: [], cycles: result.cycles, events: result.events });
  film.end = Math.max(film.end, result.cycles.at(-1)?.t ?? 0);

  result.vehicles.forEach(({ id, entered, states, controls }, number) => {
    if (entered === null) return;
    const stays = recorded.get(id) ?? [new Track(vehicles.get(id), number)];
    const seen = new Map(stays.flatMap((stay) => stay.samples).map((sample) => [stepOf(sample.t), sample]));
    const track = Object.assign(stays[0], { samples: [] });
    states.forEach(([x, y, speed, yaw], n) => {
      const step = stepOf(entered) + n;
      const unseen = { status: fallbacks.get(step)?.includes(id) ? "fallback" : "driving" };
      const { plan, status, waitsFor } = seen.get(step) ?? unseen;
      const steering = (controls[n] ?? controls.at(-1))?.[1] ?? 0;
      film.addSample(track, { t: step * STEP, x, y, yaw, speed, steering, status, waitsFor, plan });
    });
    film.end = Math.max(film.end, track.end);
  });

  const isCutShort = film.end > recordedUntil + 1;
  if (isCutShort) film.obstacles = scenario.obstacles.map(obstacleTrack);
  film.revision += 1;
  return { isCutShort };
}

function obstacleTrack(obstacle) {
  const samples = obstacle.trajectory.map(([t, x, y, yaw]) => ({ t, x, y, yaw }));
  return Object.assign(new Track(obstacle), { samples, isParked: samples.length === 1 });
}
