// Shows the zones of a corridor as one: their frames of each moment are joined.

import { pause, watch } from "./api.js";

const WAIT = 0.35; // s of the zones' time for which a frame waits for those of the other zones
const RETRY = 1; // s

/** Like `watch` on the zone `id`, but each frame also has what its neighbours in `sites` see. */
export async function watchCorridor(id, sites, signal, onFrame) {
  const joiner = new Joiner(id, sites, onFrame);
  const done = new AbortController();
  const whileWatching = AbortSignal.any([signal, done.signal]);
  const follow = (zone) =>
    watch(`v1/zones/${encodeURIComponent(zone)}/watch`, whileWatching, (frame) => joiner.add(zone, frame));
  const keepFollowing = async (zone) => {
    for (; !whileWatching.aborted; await pause(RETRY)) await follow(zone).catch(() => {});
  };
  Object.keys(sites)
    .filter((zone) => zone !== id)
    .forEach(keepFollowing);
  try {
    await follow(id);
  } finally {
    done.abort();
  }
}

class Joiner {
  /** By time, each zone's frame. */
  #waiting = new Map();
  /** Routes and events of frames that came too late, which the next must carry. */
  #late = { routes: {}, events: [] };
  #shown = -Infinity;

  constructor(id, sites, onFrame) {
    Object.assign(this, { id, sites, onFrame });
  }

  add(zone, frame) {
    if (frame.time <= this.#shown) {
      Object.assign(this.#late.routes, frame.routes);
      this.#late.events.push(...frame.events);
      return;
    }
    if (!this.#waiting.has(frame.time)) this.#waiting.set(frame.time, new Map());
    this.#waiting.get(frame.time).set(zone, frame);
    const isComplete = this.#waiting.get(frame.time).size === Object.keys(this.sites).length;
    for (const time of [...this.#waiting.keys()].sort((a, b) => a - b)) {
      if (time > (isComplete ? frame.time : frame.time - WAIT)) break;
      this.onFrame(this.#joined(time, this.#waiting.get(time)));
      this.#waiting.delete(time);
      this.#shown = time;
    }
  }

  /** A vehicle that two zones know is shown as the one whose ground it is on sees it. */
  #joined(time, frames) {
    const [all, late, own] = [[...frames.values()], this.#late, frames.get(this.id)];
    this.#late = { routes: {}, events: [] };
    const vehicles = new Map();
    for (const [zone, frame] of frames) {
      for (const view of frame.vehicles) {
        if (!vehicles.has(view.id) || this.#isOnGround(zone, view)) vehicles.set(view.id, view);
      }
    }
    const ofCycles = (field) => all.flatMap(({ cycle }) => cycle?.[field] ?? []);
    const cycle = own?.cycle ?? all.find((frame) => frame.cycle)?.cycle;
    return {
      ...own,
      time,
      cycle: cycle && { ...cycle, pairs: ofCycles("pairs"), conflicts: ofCycles("conflicts") },
      vehicles: [...vehicles.values()],
      obstacles: [...new Map(all.flatMap((frame) => frame.obstacles).map((view) => [view.id, view])).values()],
      events: [...late.events, ...all.flatMap((frame) => frame.events)],
      routes: Object.assign(late.routes, ...all.map((frame) => frame.routes)),
    };
  }

  #isOnGround(zone, { state }) {
    const from = ([x, y]) => Math.hypot(state[0] - x, state[1] - y);
    return state && Object.values(this.sites).every((site) => from(site) >= from(this.sites[zone]));
  }
}
