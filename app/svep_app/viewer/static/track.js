// One body's stay on the road, as samples in order of time.

import { indexAt, poseAt, SAME_TIME } from "./numbers.js";

const HORIZON = 19; // steps; the default horizon, after which a plan only leaves or comes to rest

export class Track {
  /** Each has t, x, y and yaw. A vehicle's also has speed, steering and status, and any may have a packed `plan`. */
  samples = [];
  /** An obstacle with a single row stands there for good. */
  isParked = false;
  #origin = null;

  constructor({ id, length, width, route }, number = 0) {
    Object.assign(this, { id, length, width, route, number });
  }

  get start() {
    return this.samples[0].t;
  }

  get end() {
    return this.isParked ? Infinity : this.samples.at(-1).t;
  }

  bodyAt(time) {
    if (time < this.start - SAME_TIME || time > this.end + SAME_TIME) return null;
    const index = indexAt(this.samples, time);
    const sample = this.samples[index];
    return { track: this, sample, status: sample.status, ...poseAt(this.samples, index, time) };
  }

  /** Plans are most of a film's bulk. As offsets from a place nearby they fit in single precision, even in UTM. */
  pack(path) {
    this.#origin ??= path[0];
    const plan = new Float32Array(2 * path.length);
    path.forEach(([x, y], n) => {
      plan[2 * n] = x - this.#origin[0];
      plan[2 * n + 1] = y - this.#origin[1];
    });
    return plan;
  }

  /** What is left of a body's plan, split at the horizon. */
  pathFrom({ x, y, sample: { plan = [] } }) {
    const points = [[x, y]];
    for (let n = 0; n < plan.length; n += 2) points.push([this.#origin[0] + plan[n], this.#origin[1] + plan[n + 1]]);
    return { near: points.slice(0, HORIZON + 1), far: points.slice(HORIZON) };
  }
}
