// How a vehicle moves. A state is [x, y, speed, yaw] and a control is [acceleration, steering], in SI and radians.

export const DT = 0.1; // s, one step

export const DEFAULT_CHASSIS = {
  length: 4.5,
  width: 1.8,
  wheelbase: 2.7,
  limits: { speed: [0, 20], acceleration: [-6, 3], steering: [-0.6, 0.6], lateral_acceleration: 4 },
};

export const clip = (value, least, most) => Math.min(Math.max(value, least), most);

/** The metres covered in one step. */
export const travel = (speed, acceleration) => speed * DT + (acceleration * DT * DT) / 2;

/** The state one step later, exactly as the zone computes it. */
export function advance([x, y, speed, yaw], [acceleration, steering], { wheelbase }) {
  const arc = travel(speed, acceleration);
  const half = (arc * Math.tan(steering)) / wheelbase / 2;
  const chord = half === 0 ? arc : (arc * Math.sin(half)) / half;
  return [
    x + chord * Math.cos(yaw + half),
    y + chord * Math.sin(yaw + half),
    Math.max(0, speed + acceleration * DT), // Rounding can take a stop just below zero.
    yaw + 2 * half,
  ];
}

/** The nearest control that the chassis allows at this speed. */
export function withinLimits([acceleration, steering], speed, { wheelbase, limits }) {
  const grip = Math.atan2((limits.lateral_acceleration ?? Infinity) * wheelbase, speed * speed);
  return [
    clip(clip(acceleration, -speed / DT, (limits.speed[1] - speed) / DT), ...limits.acceleration),
    clip(clip(steering, -grip, grip), ...limits.steering),
  ];
}
