// The view from above, and its camera.

import { Backdrop } from "./backdrop.js";
import { boundsOf, Camera } from "./camera.js";
import { drawClosures, drawPicking } from "./closures.js";
import { byId, setText } from "./dom.js";
import { listenForGestures, ZOOM_STEP } from "./gestures.js";
import { drawCrossings, drawReach, drawStrangers } from "./strangers.js";
import { Surface } from "./surface.js";
import { drawTraffic } from "./traffic.js";

const TAP_REACH = 12; // px beyond a body

export class Stage {
  #film = null;
  #bodies = [];
  /** Until the user moves the camera, it keeps fitting what arrives. */
  #isAutomatic = true;
  #fitted = "";
  #onPick = null;
  #pickedBefore = null;

  constructor({ onChange, onSelect }) {
    this.backdrop = new Backdrop(onChange);
    this.traffic = new Surface(byId("traffic"), onChange);
    const camera = (this.camera = new Camera(this.traffic));
    const byHand =
      (move) =>
      (...parameters) => {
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
      tap: (left, top) => (this.#onPick ? this.#onPick(camera.toWorld(left, top)) : onSelect(this.#trackAt(left, top))),
      hover: (left, top) =>
        setText(
          byId("pointer"),
          camera
            .toWorld(left, top)
            .map((v) => v.toFixed(1))
            .join(", "),
        ),
    });
    this.traffic.canvas.addEventListener("keydown", ({ key, repeat }) => {
      if (key === "Enter" && !repeat) this.#onPick?.([camera.x, camera.y]);
    });
    byId("zoom-in").addEventListener("click", () => zoom(ZOOM_STEP));
    byId("zoom-out").addEventListener("click", () => zoom(1 / ZOOM_STEP));
    byId("fit").addEventListener("click", fit);
    byId("legend").addEventListener("change", onChange);
  }

  show(film) {
    this.#film = film;
    this.#isAutomatic = true;
    this.#fitted = "";
    setText(byId("pointer"), "");
    this.backdrop.clear();
    this.traffic.begin();
  }

  get isPicking() {
    return this.#onPick !== null;
  }

  /** Resolves to the place that is tapped next, or to null if that is cancelled. The place `before` it is marked. */
  async pick(before) {
    this.#pickedBefore = before;
    this.traffic.canvas.focus({ preventScroll: true });
    if (!before) byId("notice").scrollIntoView({ block: "nearest" });
    byId("stage").classList.add("picking");
    const place = await new Promise((resolve) => (this.#onPick = resolve));
    byId("stage").classList.remove("picking");
    this.#onPick = null;
    return place;
  }

  cancelPicking() {
    this.#onPick?.(null);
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

    this.backdrop.draw(roads, camera);
    this.#bodies = moment.bodies;
    const layers = Object.fromEntries([...byId("legend").elements].map((box) => [box.name, box.checked]));
    const context = this.traffic.begin();
    drawCrossings(context, camera, this.#film.crossings);
    drawClosures(context, camera, moment.control);
    if (layers.reach) drawReach(context, camera, moment.strangers);
    drawTraffic(context, camera, moment, { layers, selected });
    drawStrangers(context, camera, moment.strangers);
    if (this.isPicking) drawPicking(context, camera, this.#pickedBefore);
  }

  #fit(corners) {
    if (corners.length) this.camera.fit(boundsOf(corners));
  }

  #trackAt(left, top) {
    const [x, y] = this.camera.toWorld(left, top);
    const distance = (body) => Math.hypot(body.x - x, body.y - y);
    const within = this.#bodies.filter(
      (body) => distance(body) <= body.track.length / 2 + TAP_REACH / this.camera.scale,
    );
    return within.sort((a, b) => distance(a) - distance(b))[0]?.track ?? null;
  }
}
