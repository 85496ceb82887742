// Arithmetic for axes and time series.

export const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

/** The least of 1, 2 or 5 times a power of ten that is at least `size`. */
export function roundStep(size) {
  const power = 10 ** Math.floor(Math.log10(size));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= size * (1 - 1e-9));
}

export function ticks(least, most, step) {
  const first = Math.ceil(least / step - 1e-9);
  const count = Math.floor(most / step + 1e-9) - first + 1;
  return Array.from({ length: Math.max(count, 0) }, (_, n) => (first + n) * step);
}

export const SAME_TIME = 1e-4; // s

/** The index of the last of `rows`, which are in order of `t`, that is not after `time`; -1 if there is none. */
export function indexAt(rows, time) {
  let [low, high] = [0, rows.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (rows[middle].t <= time + SAME_TIME) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

/** The pose between row `index` and the next. The yaw turns the short way, since it may jump by a full turn. */
export function poseAt(rows, index, time) {
  const from = rows[index];
  const to = rows[index + 1] ?? from;
  const share = to === from ? 0 : clamp((time - from.t) / (to.t - from.t), 0, 1);
  const turn = Math.atan2(Math.sin(to.yaw - from.yaw), Math.cos(to.yaw - from.yaw));
  return { x: from.x + share * (to.x - from.x), y: from.y + share * (to.y - from.y), yaw: from.yaw + share * turn };
}

export function formatMultiplier(value) {
  if (value < 0.01 || value >= 1e5) return value.toExponential(0);
  return value.toFixed(value < 1 ? 2 : value < 100 ? 1 : 0);
}

/** A multiplier's weight from 0 to 1. They range over decades, so the scale is logarithmic. */
export const multiplierWeight = (value) => clamp(Math.log10(1 + value) / 3, 0, 1);
