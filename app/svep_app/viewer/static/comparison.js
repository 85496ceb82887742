// Two runs side by side, on one clock and under one camera, with a table of how they differ.

import { getJson, request } from "./api.js";
import { boundsOf, Camera } from "./camera.js";
import { fillDifferences } from "./differences.js";
import { byId, element, setText } from "./dom.js";
import { Film } from "./film.js";
import { listenForGestures } from "./gestures.js";
import { setHeading } from "./heading.js";
import { showError } from "./messages.js";
import { Player } from "./player.js";
import { readRecording } from "./recording.js";
import { applyResult } from "./result.js";
import { Surface } from "./surface.js";
import { palette } from "./theme.js";
import { drawTraffic } from "./traffic.js";

const LONGEST_TICK = 0.25; // s; a tab that was hidden goes on from where it was
const LAYERS = { paths: true, pairs: true, edges: false, names: true };
const RUNS_OFFERED = 50;

const runAddress = (id) => `#run/${encodeURIComponent(id)}`;

/** Lists the runs that have ended, as links to a comparison with `run`. The `likeliest` comes first. */
export function offerComparisons(run, likeliest) {
  const menu = byId("compare");
  const fill = async () => {
    const runs = await getJson(`v1/runs?limit=${RUNS_OFFERED}`);
    const others = runs.filter(({ id, ended }) => id !== run && ended !== null);
    others.sort((a, b) => (b.id === likeliest) - (a.id === likeliest));
    const links = others.map(({ id, name, created }) => {
      const when = id === likeliest ? "before the edit" : new Date(1000 * created).toLocaleTimeString();
      const href = `#compare/${encodeURIComponent(id)},${encodeURIComponent(run)}`;
      return element("a", { href, class: "button" }, name, element("small", {}, when));
    });
    byId("compare-list").replaceChildren(...(links.length ? links : [element("small", {}, "No other run has ended.")]));
  };
  menu.ontoggle = () => menu.open && fill().catch(({ message }) => showError(message));
  menu.hidden = false;
}

export async function compareRuns(ids, screen, signal) {
  if (ids.split(",").length !== 2) throw new Error("A comparison takes two runs.");
  const runs = await Promise.all(ids.split(",").map((id) => loadRun(id, signal)));
  signal.throwIfAborted();
  setHeading({ title: runs.map(({ info }) => info.name).join(" and "), status: "comparison" });
  fillDifferences(byId("differences"), runs);

  // The timeline shows the longer of the two. The other stands at its last moment once it has ended.
  const player = new Player(runs[0].film.end >= runs[1].film.end ? runs[0].film : runs[1].film);
  const panes = new Panes(runs);
  screen.transport.show(player);
  document.body.classList.add("comparing");
  signal.addEventListener("abort", () => document.body.classList.remove("comparing"));

  let tickedAt = performance.now();
  const tick = (now) => {
    if (signal.aborted) return;
    requestAnimationFrame(tick);
    player.advance(Math.min(Math.max(now - tickedAt, 0) / 1000, LONGEST_TICK));
    tickedAt = now;
    panes.draw(player.time);
    screen.transport.draw();
  };
  requestAnimationFrame(tick);
}

async function loadRun(id, signal) {
  const path = `v1/runs/${encodeURIComponent(id)}`;
  const get = (part) => getJson(`${path}${part}`, signal);
  const [info, scenario, result] = await Promise.all(["", "/scenario", "/result"].map(get));
  const film = new Film();
  for (const { route } of scenario.vehicles) film.roads.addRoute(route);
  // A run that was cancelled before it began has a result and no recording.
  const recording = await request(`${path}/recording`, { signal }).catch((error) => {
    if (error.status !== 404) throw error;
  });
  if (recording) await readRecording(recording.body, film, signal);
  applyResult(film, scenario, result);
  film.finish();
  return { info, scenario, result, film };
}

/** The two pictures. They are the same size, so one camera serves both. */
class Panes {
  #isAutomatic = true;
  #drawn = "";

  constructor(runs) {
    this.panes = runs.map(({ film, info }, number) => {
      const [roads, traffic] = [element("canvas"), element("canvas", { tabindex: 0, role: "img" })];
      const caption = element("a", { href: runAddress(info.id), class: "button" });
      setText(caption, `${"AB"[number]}: ${info.name}`);
      traffic.ariaLabel = `${info.name}, from above`;
      traffic.id = `pane-${number}`;
      const [backdrop, surface] = [roads, traffic].map((canvas) => new Surface(canvas, () => {}));
      return { film, backdrop, surface, view: "", node: element("div", {}, roads, traffic, caption) };
    });
    byId("panes").replaceChildren(...this.panes.map(({ node }) => node));
    this.camera = new Camera(this.panes[0].surface);
    const corners = runs.flatMap(({ film }) => film.roads.corners);
    this.bounds = boundsOf(corners);
    for (const { surface } of this.panes) this.#listenTo(surface.canvas);
  }

  draw(time) {
    const { camera } = this;
    if (this.#isAutomatic) camera.fit(this.bounds);
    const sizes = this.panes.flatMap(({ backdrop, surface }) => [backdrop.width, surface.width, surface.height]);
    const view = [camera.x, camera.y, camera.scale, ...sizes, palette.road].join();
    if (`${view},${time}` === this.#drawn || sizes.includes(0)) return;
    this.#drawn = `${view},${time}`;
    for (const pane of this.panes) {
      if (pane.view !== view) pane.film.roads.draw(pane.backdrop.begin(), camera);
      pane.view = view;
      drawTraffic(pane.surface.begin(), camera, pane.film.at(time), { layers: LAYERS, selected: null });
    }
  }

  #listenTo(canvas) {
    listenForGestures(canvas, {
      pan: (right, down) => {
        this.#isAutomatic = false;
        this.camera.pan(right, down);
      },
      zoom: (...about) => {
        this.#isAutomatic = false;
        this.camera.zoom(...about);
      },
      fit: () => (this.#isAutomatic = true),
      tap: () => {},
      hover: () => {},
    });
  }
}
