// The roads' own canvas, which is drawn only when they or the camera change.

import { byId, setText } from "./dom.js";
import { roundStep } from "./numbers.js";
import { Surface } from "./surface.js";
import { palette } from "./theme.js";

const SCALE_BAR = 50; // px, at least
const MANY_SHAPES = 40;
const SETTLE = 120; // ms

export class Backdrop {
  #drawn = null;
  #view = "";
  #timer = 0;

  constructor(onChange) {
    this.onChange = onChange;
    this.surface = new Surface(byId("roads"), onChange);
  }

  clear() {
    this.#view = "";
    this.#drawn = null;
    this.surface.begin();
  }

  draw(roads, camera) {
    const { x, y, scale } = camera;
    const { style } = this.surface.canvas;
    const content = [roads.revision, this.surface.width, this.surface.height, palette.road].join();
    const view = [content, x, y, scale].join();
    if (view === this.#view) return;
    this.#view = view;
    clearTimeout(this.#timer);

    // A large map is too slow to draw at every step of a drag, so its picture is moved until the camera rests.
    if (roads.size > MANY_SHAPES && content === this.#drawn?.content) {
      const drawn = this.#drawn;
      style.transform = `translate(${(drawn.x - x) * scale}px, ${(y - drawn.y) * scale}px) scale(${scale / drawn.scale})`;
      this.#timer = setTimeout(() => this.#redraw(), SETTLE);
    } else {
      style.transform = "";
      roads.draw(this.surface.begin(), camera);
      this.#drawn = { content, x, y, scale };
    }
    const metres = roundStep(SCALE_BAR / scale);
    byId("scale-bar").style.width = `${metres * scale}px`;
    setText(byId("scale-bar"), `${metres} m`);
  }

  #redraw() {
    this.#view = "";
    this.#drawn = null;
    this.onChange();
  }
}
