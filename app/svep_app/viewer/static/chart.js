// A line chart with a caption, and a cursor that moves without the lines being drawn again.

import { element } from "./dom.js";
import { roundStep, ticks } from "./numbers.js";
import { Surface } from "./surface.js";
import { palette } from "./theme.js";

const PAD = { left: 44, right: 14, top: 8, bottom: 18 }; // px
const DOT = 2.5; // px

export class Chart {
  constructor(id, caption, label) {
    const canvas = element("canvas", { id, role: "img", "aria-label": label });
    this.surface = new Surface(canvas, () => {});
    this.cursor = element("i", { hidden: "" });
    this.node = element("div", {}, canvas, this.cursor, element("strong", {}, caption));
  }

  pointAt(share) {
    this.cursor.hidden = false;
    this.cursor.style.left = `${PAD.left + share * (this.surface.width - PAD.left - PAD.right)}px`;
  }

  /**
   * Each line is { points, colour, opacity, hasDots }. Each axis is { range, label, leastStep }, where `label` makes
   * the text of a tick.
   */
  draw(lines, across, up) {
    const { width, height } = this.surface;
    const context = this.surface.begin();
    const share = ({ range: [least, most] }, value) => (value - least) / (most - least);
    const left = (value) => PAD.left + share(across, value) * (width - PAD.left - PAD.right);
    const top = (value) => height - PAD.bottom - share(up, value) * (height - PAD.top - PAD.bottom);
    context.textAlign = "right";
    for (const [value, text] of ticksOf(up, 5)) {
      context.fillStyle = value ? palette.line : palette.muted;
      context.fillRect(PAD.left, top(value), width - PAD.left - PAD.right, 1);
      Object.assign(context, { fillStyle: palette.muted }).fillText(text, PAD.left - 5, top(value));
    }
    context.textAlign = "center";
    for (const [value, text] of ticksOf(across, 6)) context.fillText(text, left(value), height - 6);
    context.lineWidth = 1.6;
    for (const { points, colour, opacity = 1, hasDots } of lines) {
      Object.assign(context, { strokeStyle: colour, fillStyle: colour, globalAlpha: opacity }).beginPath();
      for (const [x, y] of points) context.lineTo(left(x), top(y));
      context.stroke();
      for (const [x, y] of hasDots ? points : []) context.fillRect(left(x) - DOT, top(y) - DOT, 2 * DOT, 2 * DOT);
    }
    context.globalAlpha = 1;
  }
}

export const seconds = (t) => `${+t.toFixed(1)} s`;

/** The range of the heights of all `lines`, which also covers [least, most]. */
export function heightsOf(lines, [least, most]) {
  const values = lines.flatMap(({ points }) => points.map(([, value]) => value));
  return [values.reduce((a, b) => Math.min(a, b), least), values.reduce((a, b) => Math.max(a, b), most)];
}

function ticksOf({ range: [least, most], label = String, leastStep = 1 }, count) {
  const step = Math.max(roundStep((most - least) / count), leastStep);
  return [...ticks(least, most, step)].map((value) => [value, label(value)]);
}
