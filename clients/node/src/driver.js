import { Lane } from "./lane.js";
import { DT, advance, clip, travel, withinLimits } from "./motion.js";

const LEAST_LOOKAHEAD = 2; // m
const LOOKAHEAD_TIME = 0.3; // s
const CORNERING = 3; // m/s², the most lateral acceleration that it plans for
const GRIP_SHARE = 0.75; // of the lateral limit; the rest is for steering back to the centerline
const SLOWING_SHARE = 0.4; // of the braking limit, before a curve
const STOPPING_SHARE = 0.9; // of the braking limit, which the zone expects of a vehicle with no commit
const SPACING = 0.5; // m between the entries of the speed table

/** Chooses controls: pure pursuit of the centerline, as fast as the cruising speed, curves and pace allow. */
export class Driver {
  #chassis;
  #lane;
  #speeds = [];

  constructor(chassis, route, cruise) {
    this.#chassis = chassis;
    this.#lane = new Lane(route.centerline);

    const { speed, acceleration, lateral_acceleration } = chassis.limits;
    const cornering = Math.min(CORNERING, GRIP_SHARE * (lateral_acceleration ?? Infinity));
    const slowing = SLOWING_SHARE * -acceleration[0];
    // Backwards, so that each speed leaves room to slow down to the next.
    let allowed = Infinity;
    for (let i = Math.ceil(this.#lane.length / SPACING); i >= 0; i--) {
      const inCurve = Math.sqrt(cornering / this.#lane.curvatureAt(i * SPACING));
      allowed = Math.min(cruise, speed[1], inCurve, Math.sqrt(allowed ** 2 + 2 * slowing * SPACING));
      this.#speeds[i] = allowed;
    }
  }

  /** The state in which to enter at the route's first point. */
  entrance() {
    const [x, y, heading] = this.#lane.poseAt(0);
    return [x, y, this.#speedAt(0), heading];
  }

  /** `count` controls from `state`. `pace` is null, or the greatest speed after each. */
  drive(state, count, pace) {
    return this.#follow(state, count, (k, station, speed) => {
      const wanted = Math.min(this.#speedAt(station + speed * DT), pace?.[k] ?? Infinity);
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
