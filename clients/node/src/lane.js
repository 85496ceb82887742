import { clip } from "./motion.js";

const CHORD = 1.5; // m before and after a point, over which its curvature is measured
const WRONG_WAY = 2; // m that a segment at right angles to the vehicle counts as further away

/** A route's centerline. A station is a distance along it, and it goes straight on past both ends. */
export class Lane {
  #segments = [];
  length = 0;

  constructor(centerline) {
    for (let i = 1; i < centerline.length; i++) {
      const [x, y] = centerline[i - 1];
      const [dx, dy] = [centerline[i][0] - x, centerline[i][1] - y];
      const length = Math.hypot(dx, dy);
      if (length === 0) continue;
      this.#segments.push({ x, y, heading: Math.atan2(dy, dx), station: this.length, length });
      this.length += length;
    }
  }

  /** [x, y, heading] at a station. */
  poseAt(station) {
    const segment = this.#segments.findLast((each) => each.station <= station) ?? this.#segments[0];
    const { x, y, heading } = segment;
    const along = station - segment.station;
    return [x + along * Math.cos(heading), y + along * Math.sin(heading), heading];
  }

  /** The unsigned curvature at a station, in 1/m. */
  curvatureAt(station) {
    const [before, here, after] = [-CHORD, 0, CHORD].map((offset) => this.poseAt(station + offset));
    const bearing = (from, to) => Math.atan2(to[1] - from[1], to[0] - from[0]);
    return Math.acos(Math.cos(bearing(here, after) - bearing(before, here))) / CHORD;
  }

  /** The station nearest to a state. Where the route crosses itself, the yaw tells the two passes apart. */
  stationOf([x, y, , yaw]) {
    let best = { distance: Infinity };
    for (const segment of this.#segments) {
      const [dx, dy] = [x - segment.x, y - segment.y];
      const [cos, sin] = [Math.cos(segment.heading), Math.sin(segment.heading)];
      const least = segment === this.#segments[0] ? -Infinity : 0;
      const most = segment === this.#segments.at(-1) ? Infinity : segment.length;
      const along = clip(dx * cos + dy * sin, least, most);
      const aside = Math.hypot(dx - along * cos, dy - along * sin);
      const distance = aside + WRONG_WAY * (1 - Math.cos(yaw - segment.heading));
      if (distance < best.distance) best = { distance, station: segment.station + along };
    }
    return best.station;
  }
}
