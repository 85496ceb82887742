import { DT } from "./motion.js";

const KEPT = 16; // estimates; older ones lapse, because clocks drift

/** This process's steady clock, in seconds. */
export const steady = () => performance.now() / 1000;

/** The zone's time, by the recent pong that had the shortest round trip. */
export class ZoneClock {
  #estimates = [];

  get isKnown() {
    return this.#estimates.length > 0;
  }

  learn({ sent, time }) {
    const now = steady();
    this.#estimates.push({ roundTrip: now - sent, offset: time - (sent + now) / 2 });
    this.#estimates = this.#estimates.slice(-KEPT);
  }

  /** The current step. It needs `isKnown`. */
  step() {
    const best = this.#estimates.reduce((a, b) => (b.roundTrip < a.roundTrip ? b : a));
    return Math.floor((steady() + best.offset) / DT);
  }
}
