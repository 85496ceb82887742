import { advance } from "./motion.js";

/** What the vehicle follows: `controls` from `state` at step `start`, after whatever was planned `before`. */
export class Plan {
  #states;
  #controls;
  #before;

  constructor({ start, state, controls, exits = false }, chassis, before = null) {
    this.start = start;
    this.end = start + controls.length;
    this.exits = exits;
    this.#controls = controls;
    this.#before = before;
    this.#states = [state];
    for (const control of controls) this.#states.push(advance(this.#states.at(-1), control, chassis));
  }

  /** The earliest step that it knows. */
  get first() {
    return Math.min(this.start, this.#before?.first ?? Infinity);
  }

  /** The state at a step. Before `first` it is the first state, and after `end` the last. */
  stateAt(step) {
    if (step < this.start) return this.#before?.stateAt(step) ?? this.#states[0];
    return this.#states[Math.min(step, this.end) - this.start];
  }

  /** The controls from a step, not before `first`, to the end. */
  controlsFrom(step) {
    return Array.from({ length: Math.max(0, this.end - step) }, (_, k) => this.#controlAt(step + k));
  }

  /** Drop the plans that were over by this step. */
  forgetBefore(step) {
    if (step >= this.start) this.#before = null;
    else this.#before?.forgetBefore(step);
  }

  #controlAt(step) {
    if (step < this.start) return this.#before.#controlAt(step);
    return this.#controls[step - this.start] ?? [0, 0];
  }
}
