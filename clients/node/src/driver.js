import { Lane } from "./lane.js";
import { DT, advance, clip, travel, withinLimits } from "./motion.js";
import { Haste } from "./outlook.js";

const LEAST_LOOKAHEAD = 2; // m
const LOOKAHEAD_TIME = 0.3; // s
const CORNERING = 3; // m/s², the most lateral acceleration that it plans for
const GRIP_SHARE = 0.75; // of the lateral limit; the rest is for steering back to the centerline
const SLOWING_SHARE = 0.4; // of the braking limit, before a curve
const STOPPING_SHARE = 0.9; // of the braking limit, which the zone expects of a vehicle with no commit
const SPACING = 0.5; // m between the entries of the speed table

/** Chooses controls: pure pursuit of the centerline, at the speed that its tolls, curves and pace lead to. */
export class Driver {
  #chassis;
  #lane;
  #speeds = [];
  #cruise;
  #haste;

  constructor(chassis, route, cruise) {
    this.#chassis = chassis;
    this.#lane = new Lane(route.centerline);
    this.#cruise = Math.min(cruise, chassis.limits.speed[1]);
    this.#haste = new Haste(this.#cruise, 1);

    const { speed, acceleration, lateral_acceleration } = chassis.limits;
    const cornering = Math.min(CORNERING, GRIP_SHARE * (lateral_acceleration ?? Infinity));
    const slowing = SLOWING_SHARE * -acceleration[0];
    // Backwards, so that each speed leaves room to slow down to the next.
    let allowed = Infinity;
    for (let i = Math.ceil(this.#lane.length / SPACING); i >= 0; i--) {
      const inCurve = Math.sqrt(cornering / this.#lane.curvatureAt(i * SPACING));
      allowed = Math.min(speed[1], inCurve, Math.sqrt(allowed ** 2 + 2 * slowing * SPACING));
      this.#speeds[i] = allowed;
    }
  }

  /** The state in which to enter at the route's first point. */
  entrance() {
    const [x, y, heading] = this.#lane.poseAt(0);
    return [x, y, Math.min(this.#cruise, this.#speedAt(0)), heading];
  }

  /** The part of a proposal that is ours to choose: `count` controls from `state`, and the answer to the tolls. */
  drive(state, count, { pace, tolls, probe_outlook }) {
    const [braking, acceleration] = this.#chassis.limits.acceleration;
    const here = this.#lane.stationOf(state);
    const ceilingAt = (distance) => this.#speedAt(here + distance);
    const road = { ceilingAt, braking: -SLOWING_SHARE * braking, acceleration };
    const { outlook, speedAt } = this.#haste.answer(state[2], tolls ?? [], road);
    const controls = this.#keepTo(state, count, (k) => Math.min(speedAt((k + 1) * DT), pace?.[k] ?? Infinity));
    // A zone that sends no tolls would refuse an outlook.
    if (!tolls) return { controls };
    return probe_outlook ? { controls, outlook, outlook_sensitivity: this.#haste.sensitivity() } : { controls, outlook };
  }

  #keepTo(state, count, speedAfter) {
    return this.#follow(state, count, (k, station, speed) => {
      const wanted = Math.min(this.#speedAt(station + speed * DT), speedAfter(k));
      return (wanted - speed) / DT;
    });
  }

  /** The controls that brake from `state` to a standstill. */
  stop(state) {
    const braking = STOPPING_SHARE * this.#chassis.limits.acceleration[0];
    return this.#follow(state, Math.ceil(state[2] / (-braking * DT)), () => braking);
  }

  #follow(state, count, accelerationAt) {
    const controls = [];
    let station = this.#lane.stationOf(state);
    for (let k = 0; k < count; k++) {
      const speed = state[2];
      const wish = [accelerationAt(k, station, speed), this.#steering(state, station)];
      const control = withinLimits(wish, speed, this.#chassis);
      controls.push(control);
      state = advance(state, control, this.#chassis);
      station += travel(speed, control[0]);
    }
    return controls;
  }

  #steering([x, y, speed, yaw], station) {
    const [aimX, aimY] = this.#lane.poseAt(station + Math.max(LEAST_LOOKAHEAD, LOOKAHEAD_TIME * speed));
    const [dx, dy] = [aimX - x, aimY - y];
    const left = dy * Math.cos(yaw) - dx * Math.sin(yaw);
    return Math.atan2(2 * this.#chassis.wheelbase * left, dx * dx + dy * dy);
  }

  #speedAt(station) {
    return this.#speeds[clip(Math.round(station / SPACING), 0, this.#speeds.length - 1)];
  }
}
