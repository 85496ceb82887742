// Draws the ground that an operator has closed.

import { trace } from "./roads.js";
import { palette } from "./theme.js";

const CROSS = 9; // px

export function drawClosures(context, camera, control) {
  context.save();
  for (const { outline } of Object.values(control?.closures ?? {})) {
    const shape = trace([outline], camera, true);
    Object.assign(context, { fillStyle: palette.closed, globalAlpha: 0.25 }).fill(shape);
    Object.assign(context, { strokeStyle: palette.closed, globalAlpha: 1, lineWidth: 2 }).setLineDash([6, 3]);
    context.stroke(shape);
  }
  context.restore();
}

/** While an area is being chosen: a cross in the middle of the map, for the keyboard, and one on the first `corner`. */
export function drawPicking(context, camera, corner) {
  context.fillStyle = palette.text;
  for (const place of corner ? [corner, [camera.x, camera.y]] : [[camera.x, camera.y]]) {
    const [left, top] = camera.toScreen(...place);
    context.fillRect(left - CROSS, top - 1, 2 * CROSS, 2);
    context.fillRect(left - 1, top - CROSS, 2, 2 * CROSS);
  }
}
