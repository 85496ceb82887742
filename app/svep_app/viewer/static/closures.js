// Draws the ground that an operator has closed.

import { trace } from "./roads.js";
import { palette } from "./theme.js";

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
