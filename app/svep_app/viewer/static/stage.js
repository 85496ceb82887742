// The view from above. Roads have a canvas of their own, which is drawn only when they or the camera change.

import { boundsOf, Camera } from "./camera.js";
import { byId, setText } from "./dom.js";
import { listenForGestures, ZOOM_STEP } from "./gestures.js";
import { roundStep } from "./numbers.js";
import { Surface } from "./surface.js";
import { palette } from "./theme.js";
import { drawTraffic } from "./traffic.js";

const TAP_REACH = 12; // px beyond a body
const SCALE_BAR = 50; // px, at least

export class Stage {
  #film = null;
  #bodies = [];
  #drawnRoads = "";
  /** Until the user moves the camera, it keeps fitting what arrives. */
  #isAutomatic = true;
  #fitted = "";

  constructor({ onChange, onSelect }) {
    this.roads = new Surface(byId("roads"), onChange);
    this.traffic = new Surface(byId("traffic"), onChange);
    const camera = (this.camera = new Camera(this.traffic));
    const byHand = (move) => (...parameters) => {
      move(...parameters);
      this.#isAutomatic = false;
      onChange();
    };
    const zoom = byHand((...about) => camera.zoom(...about));
    const fit = byHand(() => this.#fit(this.#film?.roads.corners ?? []));
    listenForGestures(this.traffic.canvas, {
      pan: byHand((right, down) => camera.pan(right, down)),
      zoom,
      fit,
      tap: (left, top) => onSelect(this.#trackAt(left, top)),
      hover: (left, top) => setText(byId("pointer"), camera.toWorld(left, top).map((v) => v.toFixed(1)).join(", ")),
    });
    byId("zoom-in").addEventListener("click", () => zoom(ZOOM_STEP));
    byId("zoom-out").addEventListener("click", () => zoom(1 / ZOOM_STEP));
    byId("fit").addEventListener("click", fit);
    byId("legend").addEventListener("change", onChange);
  }

  show(film) {
    this.#film = film;
    this.#isAutomatic = true;
    this.#fitted = this.#drawnRoads = "";
    setText(byId("pointer"), "");
    this.roads.begin();
    this.traffic.begin();
  }

  bringIntoView(track) {
    const body = this.#bodies.find((candidate) => candidate.track === track);
    if (!body || this.camera.sees(boundsOf([[body.x, body.y]]))) return;
    Object.assign(this.camera, { x: body.x, y: body.y });
    this.#isAutomatic = false;
  }

  draw(moment, selected) {
    const { camera } = this;
    const { roads } = this.#film;
    const content = [this.traffic.width, this.traffic.height, roads.revision].join();
    if (this.#isAutomatic && content !== this.#fitted) this.#fit(roads.corners);
    this.#fitted = content;

    const view = [content, this.roads.width, this.roads.height, camera.x, camera.y, camera.scale, palette.road].join();
    if (view !== this.#drawnRoads) {
      roads.draw(this.roads.begin(), camera);
      const metres = roundStep(SCALE_BAR / camera.scale);
      byId("scale-bar").style.width = `${metres * camera.scale}px`;
      setText(byId("scale-bar"), `${metres} m`);
    }
    this.#drawnRoads = view;

    this.#bodies = moment.bodies;
    const layers = Object.fromEntries([...byId("legend").elements].map((box) => [box.name, box.checked]));
    drawTraffic(this.traffic.begin(), camera, moment, { layers, selected });
  }

  #fit(corners) {
    if (corners.length) this.camera.fit(boundsOf(corners));
  }

  #trackAt(left, top) {
    const [x, y] = this.camera.toWorld(left, top);
    const distance = (body) => Math.hypot(body.x - x, body.y - y);
    const within = this.#bodies.filter((body) => distance(body) <= body.track.length / 2 + TAP_REACH / this.camera.scale);
    return within.sort((a, b) => distance(a) - distance(b))[0]?.track ?? null;
  }
}
