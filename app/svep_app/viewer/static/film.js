// All that is known of one zone or run over time, from which any moment can be taken.

import { indexAt, SAME_TIME } from "./numbers.js";
import { Roads } from "./roads.js";
import { Track } from "./track.js";

export const STEP = 0.1; // s
export const stepOf = (time) => Math.round(time / STEP);

const UNIX_FROM = 1e6; // s; a zone's times are Unix times, and a run's begin at 0
const CUT = 2; // s to which a longer gap between frames shrinks
const LONGEST_GAP = 1.5; // s without a frame that a body is still moved across
const LIVE_MEMORY = 600; // s
const FORGET_EVERY = 30; // s

export class Film {
  roads = new Roads();
  tracks = [];
  obstacles = [];
  /** Whom the zone's sensors saw: rows of { t, strangers }. */
  sightings = [];
  crossings = [];
  cycles = [];
  events = [];
  /** What the operators had told the zone: rows of { t, control }. */
  controls = [];
  /** In a live zone, how each vehicle's link is now, by id. */
  links = new Map();
  /** Who waits off the road: rows of { track, from, to }. */
  waits = [];
  /** Frames have each vehicle where its plan puts it. Only a run's result has where it was driven. */
  isDriven = false;
  /** What of a frame's control holds for the ground that is shown. */
  enforced = (control) => control;
  peaks = { speed: 0, steering: 0 };
  start = 0;
  end = 0;
  /** Counts changes, so that a paused picture is drawn again only after one. */
  revision = 0;
  #vehicles = new Map();
  #obstacles = new Map();
  #count = 0;
  /** Rows of { t, offset }: from film time t on, the frames' own time is greater by offset. */
  #cuts = [];

  /** A live film is watched at its end, and forgets its beginning. */
  constructor({ isLive = false } = {}) {
    this.isLive = isLive;
    this.isGrowing = true;
  }

  get isEmpty() {
    return !this.#cuts.length && !this.tracks.length;
  }

  /** The date of a zone's moment. A run has none. */
  dateAt(time) {
    const offset = this.#cuts[indexAt(this.#cuts, time)]?.offset;
    return offset >= UNIX_FROM ? new Date(Math.round(1000 * (time + offset))) : null;
  }

  finish() {
    this.isGrowing = false;
    this.revision += 1;
  }

  addFrame({ time, cycle, vehicles, obstacles, events, routes, notices = [], control, strangers = [], crossings }) {
    const t = this.#place(time);
    if (t === null) return;
    const isJoined = t - this.end <= LONGEST_GAP;
    this.end = t;
    this.revision += 1;
    if (cycle) this.cycles.push({ ...cycle, t });
    this.events.push(...[...notices, ...events].map((event) => ({ ...event, happened: event.time ?? event.t, t })));
    if (crossings) this.crossings = crossings;
    if (strangers.length || this.sightings.at(-1)?.strangers.length) this.sightings.push({ t, strangers });
    if (control) this.controls.push({ t, control: this.enforced(control) });
    const newRoutes = new Map(Object.entries(routes));
    this.#vehicles = new Map(vehicles.map((view) => [view.id, this.#follow(view, newRoutes.get(view.id), isJoined)]));
    this.#obstacles = new Map(obstacles.map((view) => [view.id, this.#followObstacle(view, isJoined)]));
    if (this.isLive && t - this.start > LIVE_MEMORY + FORGET_EVERY) this.#forgetBefore(t - LIVE_MEMORY);
  }

  addSample(track, sample) {
    if (track.samples.push(sample) === 1) this.tracks.push(track);
    for (const name in this.peaks) this.peaks[name] = Math.max(this.peaks[name], Math.abs(sample[name]));
  }

  at(time) {
    const present = (tracks) => tracks.map((track) => track.bodyAt(time)).filter(Boolean);
    const [bodies, obstacles] = [present(this.tracks), present(this.obstacles)];
    const latest = this.cycles[indexAt(this.cycles, time)];
    const cycle = latest && time - latest.t < 2 * STEP - SAME_TIME ? latest : null;
    const byName = new Map([...obstacles, ...bodies].map((body) => [body.track.id, body]));
    const pairs = (cycle?.pairs ?? [])
      .map((pair) => ({ ...pair, from: byName.get(pair.first), to: byName.get(pair.second) }))
      .sort((a, b) => b.multiplier - a.multiplier);
    const waiting = this.waits
      .filter(({ track, from, to }) => from <= time + SAME_TIME && time < to && !byName.has(track.id))
      .map(({ track }) => track);
    const control = this.controls[indexAt(this.controls, time)]?.control;
    const strangers = this.sightings[indexAt(this.sightings, time)]?.strangers ?? [];
    return { time, bodies, obstacles, strangers, cycle, pairs, waiting, control, isDriven: this.isDriven };
  }

  /** A frame's time in the film, or null if it has been seen. A recording leaves out the hours with no traffic. */
  #place(time) {
    if (!this.#cuts.length) {
      this.#cuts.push({ t: 0, offset: time });
      return 0;
    }
    const t = stepOf(time - this.#cuts.at(-1).offset) * STEP;
    if (t <= this.end + SAME_TIME) return null;
    if (t <= this.end + CUT) return t;
    this.#cuts.push({ t: this.end + CUT, offset: time - this.end - CUT });
    return this.end + CUT;
  }

  #follow(view, newRoute, isJoined) {
    const t = this.end;
    let known = this.#vehicles.get(view.id);
    // A name that goes back to waiting has begun another trip.
    if (!known || (known.track.samples.length && !(isJoined && view.state))) {
      known = { track: new Track({ ...view, route: known?.track.route }, known?.track.number ?? this.#count++) };
    }
    if (newRoute) {
      known.track.route = newRoute;
      this.roads.addRoute(newRoute);
    }
    if (view.state) {
      const [x, y, speed, yaw] = view.state;
      const plan = known.track.pack(view.path);
      const { status, waits_for: waitsFor } = view;
      this.addSample(known.track, { t, x, y, yaw, speed, steering: view.control[1], status, waitsFor, plan });
    } else {
      if (!known.wait) this.waits.push((known.wait = { track: known.track, from: t }));
      known.wait.to = t + STEP;
    }
    return known;
  }

  #followObstacle(view, isJoined) {
    const track = (isJoined && this.#obstacles.get(view.id)) || new Track(view);
    const [x, y, yaw] = view.pose;
    if (track.samples.push({ t: this.end, x, y, yaw, plan: track.pack(view.path) }) === 1) this.obstacles.push(track);
    return track;
  }

  #forgetBefore(time) {
    this.start = time;
    this.tracks = this.tracks.filter((track) => track.end >= time);
    this.obstacles = this.obstacles.filter((track) => track.end >= time);
    this.waits = this.waits.filter((wait) => wait.to >= time);
    const series = [this.cycles, this.events, ...[...this.tracks, ...this.obstacles].map((track) => track.samples)];
    for (const rows of [...series, this.controls, this.sightings]) rows.splice(0, Math.max(indexAt(rows, time), 0));
  }
}
