// The far game of docs/protocol.md: how tolls change the speed that the vehicle wishes for.
import { DT, clip } from "./motion.js";

const KNOT_TIMES = [0.4, 0.8, 1.3, 1.9, 2.5, 3.2, 4, 4.8, 5.6, 6.5, 7.5, 8.6, 10, 11.5, 13.2, 15]; // s
const STEPS = 150;
const SETTLING = 1; // s, for equal weights on speed and on acceleration
const MOST_HURRY = -0.7; // at -1 the speed would be infinite

/** The value of `ys` where the rising `xs` reach `x`. */
function interpolate(x, xs, ys) {
  const after = xs.findIndex((each) => each > x);
  if (after <= 0) return after === 0 ? ys[0] : ys.at(-1);
  const share = (x - xs[after - 1]) / (xs[after] - xs[after - 1]);
  return ys[after - 1] + share * (ys[after] - ys[after - 1]);
}

/** One vehicle's cost of being late. `weight` is 1 for the default weights, and never leaves the vehicle. */
export class Haste {
  #cruise;
  #stiffness;

  constructor(cruise, weight) {
    this.#cruise = cruise;
    this.#stiffness = (weight * cruise ** 2) / DT;
  }

  /** The upper triangle of how much earlier a unit toll at each knot makes the vehicle at each knot. */
  sensitivity() {
    const scaled = KNOT_TIMES.map((time) => time / SETTLING);
    const entry = (a, b) => (SETTLING * (a - 1 + Math.exp(-a) - Math.exp(-b) * (Math.cosh(a) - 1))) / this.#stiffness;
    return scaled.flatMap((a, row) => scaled.slice(row).map((b) => entry(a, b)));
  }

  /**
   * The answer to `tolls` from `speed`. `road` has `ceilingAt(distance)`, `braking` and `acceleration`.
   * Returns the `outlook` to send, and `speedAt(time)` to drive by.
   */
  answer(speed, tolls, road) {
    const { distances, wished } = this.#leftAlone(speed, road);
    const unpriced = distances.map((_, k) => k * DT);
    const timed = tolls.map(([distance, toll]) => [interpolate(distance, distances, unpriced), toll]);
    const [times, speeds] = [[0], [speed]];
    for (let k = 1; k <= STEPS; k++) {
      const [piece, before] = [distances[k] - distances[k - 1], speeds[k - 1]];
      const wanted = Math.min(wished[k] / (1 + this.#latenessRate(k * DT, timed)), road.ceilingAt(distances[k]));
      const slowest = Math.sqrt(Math.max(before ** 2 - 2 * road.braking * piece, 0));
      speeds[k] = clip(wanted, slowest, Math.sqrt(before ** 2 + 2 * road.acceleration * piece));
      times[k] = times[k - 1] + (2 * piece) / (before + speeds[k]);
    }
    const outlook = KNOT_TIMES.map((time) => Math.round(time / DT)).map((k) => [distances[k], times[k]]);
    return { outlook, speedAt: (time) => interpolate(time, times, speeds) };
  }

  /** The distance and speed at each step with no tolls. */
  #leftAlone(speed, road) {
    const [distances, wished] = [[0], [speed]];
    for (let k = 1; k <= STEPS; k++) {
      const settled = wished[k - 1] + (this.#cruise - wished[k - 1]) * (1 - Math.exp(-DT / SETTLING));
      wished[k] = Math.min(settled, road.ceilingAt(distances[k - 1] + wished[k - 1] * DT));
      distances[k] = distances[k - 1] + ((wished[k - 1] + wished[k]) * DT) / 2;
    }
    return { distances, wished };
  }

  /** The seconds of lateness that it takes on in each second, at an unpriced `time`. */
  #latenessRate(time, timedTolls) {
    const a = time / SETTLING;
    let rate = 0;
    for (const [tollTime, toll] of timedTolls) {
      const b = tollTime / SETTLING;
      const gain = a < b ? 1 - Math.exp(-a) - Math.exp(-b) * Math.sinh(a) : Math.exp(-a) * (Math.cosh(b) - 1);
      rate -= (toll * gain) / this.#stiffness;
    }
    return Math.max(rate, MOST_HURRY);
  }
}
