// Pedestrians, cyclists and drivers where the zone takes them to be, what each might reach, and the crossings.

import { boundsOf } from "./camera.js";
import { trace } from "./roads.js";
import { palette } from "./theme.js";

const LEAST_BODY = 5; // px
const STRIPE = 0.5; // m
const LEAST_STRIPE = 2; // px, below which a crossing is plain

/** A zebra, whose stripes lie across its longest side. */
export function drawCrossings(context, camera, crossings) {
  for (const outline of crossings.filter((points) => camera.sees(boundsOf(points)))) {
    const sides = outline.map((point, n) => [point, outline.at(n - 1)]);
    const length = ([[x, y], [u, v]]) => Math.hypot(u - x, v - y);
    const [[x, y], [u, v]] = sides.reduce((longest, side) => (length(side) > length(longest) ? side : longest));
    const stripe = STRIPE * camera.scale;
    const span = 2 * length([[x, y], [u, v]]) * camera.scale;
    context.save();
    context.clip(trace([outline], camera, true));
    Object.assign(context, { fillStyle: palette.marking, globalAlpha: stripe < LEAST_STRIPE ? 0.4 : 0.8 });
    context.translate(...camera.toScreen(x, y));
    context.rotate(-Math.atan2(v - y, u - x));
    if (stripe < LEAST_STRIPE) context.fillRect(-span, -span, 2 * span, 2 * span);
    else for (let at = -span; at < span; at += 2 * stripe) context.fillRect(at, -span, stripe, 2 * span);
    context.restore();
  }
}

export function drawReach(context, camera, strangers) {
  context.save();
  Object.assign(context, { strokeStyle: palette.stranger, fillStyle: palette.stranger, globalAlpha: 0.16 });
  Object.assign(context, { lineCap: "round", lineJoin: "round" });
  for (const { reach } of strangers) {
    const discs = new Path2D();
    for (const { line, radius } of reach.filter((part) => part.line.length === 1)) {
      const [left, top] = camera.toScreen(...line[0]);
      discs.moveTo(left, top);
      discs.arc(left, top, radius * camera.scale, 0, 2 * Math.PI);
    }
    context.fill(discs);
    // One stroke for all of a driver's ways, so that what they share is no darker.
    const ways = reach.filter(({ line }) => line.length > 1);
    if (!ways.length) continue;
    context.lineWidth = 2 * Math.max(...ways.map(({ radius }) => radius)) * camera.scale;
    const lines = ways.map(({ line }) => line);
    context.stroke(trace(lines, camera));
  }
  context.restore();
}

/** One that its sensor has lost is a dashed outline. */
export function drawStrangers(context, camera, strangers) {
  for (const { kind, pose, length, width, lost } of strangers) {
    const [long, wide] = [length, width].map((size) => Math.max(size * camera.scale, LEAST_BODY));
    context.save();
    context.translate(...camera.toScreen(pose[0], pose[1]));
    context.rotate(-pose[2]);
    context.beginPath();
    context.roundRect(-long / 2, -wide / 2, long, wide, wide / (kind === "vehicle" ? 5 : 2));
    Object.assign(context, { fillStyle: palette.stranger, strokeStyle: lost ? palette.stranger : palette.text });
    context.lineWidth = lost ? 2 : 1;
    if (lost) context.setLineDash([3, 2]);
    else context.fill();
    context.stroke();
    context.restore();
  }
}
