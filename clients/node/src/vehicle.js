import { Driver } from "./driver.js";
import { Plan } from "./plan.js";

/**
 * One trip's side of the protocol, with no socket or clock: it is told the step, and returns messages to send.
 * It outlives connections.
 */
export class Vehicle {
  #trip = Math.floor(Math.random() * Number.MAX_SAFE_INTEGER);
  #chassis;
  #route;
  #driver;
  #entry;
  #horizon;
  #plan = null;
  #holding = null;
  #answered = { cycle: -Infinity, round: 0 };

  /** A run also gives the `state` to start in, and the step at which to `enter`; 0 is on the road already. */
  constructor({ chassis, route, cruise, state, enter = -Infinity }) {
    this.#chassis = chassis;
    this.#route = route;
    this.#driver = new Driver(chassis, route, cruise);
    this.#entry = { step: enter, state: state ?? this.#driver.entrance() };
    if (enter === 0) this.#plan = new Plan({ start: 0, state, controls: this.#driver.stop(state) }, chassis);
  }

  join(now) {
    const join = { type: "join", trip: this.#trip, chassis: this.#chassis, route: this.#route };
    if (this.#plan === null) return { ...join, step: Math.max(now, this.#entry.step), state: this.#entry.state };

    const step = Math.max(now, this.#plan.first);
    const onRoad = { ...join, on_road: true, step, state: this.#plan.stateAt(step) };
    if (this.#holding === null) return onRoad;
    return { ...onRoad, holding: this.#holding, controls: this.#plan.controlsFrom(step) };
  }

  welcome({ planner }) {
    this.#horizon = planner.horizon;
  }

  /** The proposal for a round, or null if the round is to be ignored. */
  answer({ cycle, round, start, state, restart, ...prices }) {
    const last = this.#answered;
    const fresh = cycle > last.cycle || (cycle === last.cycle && round > last.round);
    if (!fresh || cycle === this.#holding || this.hasArrived(start)) return null;

    this.#answered = { cycle, round };
    // The zone cannot know whether its last commit came, so its idea of our state may be wrong.
    const from = this.#holding === null || restart ? state : this.#plan.stateAt(start);
    const chosen = this.#driver.drive(from, this.#horizon - 1, prices);
    return { type: "proposal", cycle, round, holding: this.#holding, ...chosen };
  }

  /** Everybody's safety rests on this rule: it is how the zone knows which plans we might be following. */
  take(commit, now) {
    if (commit.cycle !== this.#answered.cycle || commit.cycle === this.#holding || now >= commit.start) return;
    this.#holding = commit.cycle;
    this.#plan = new Plan(commit, this.#chassis, this.#plan);
    // One step more is kept, because a better estimate of the time can turn the clock back.
    this.#plan.forgetBefore(now - 1);
  }

  /** A simulated vehicle is exactly where its plan says. A real one would report what it measures. */
  report(now) {
    return { type: "report", step: now, holding: this.#holding, state: this.#plan?.stateAt(now) ?? this.#entry.state };
  }

  /** Whether the plan goes all the way to the end of the route. */
  get exits() {
    return this.#plan?.exits ?? false;
  }

  hasArrived(step) {
    return this.exits && step >= this.#plan.end;
  }
}
