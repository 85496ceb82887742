// Two runs side by side, on one clock and under one camera, with a table of how they differ.

import { getJson, request } from "./api.js";
import { boundsOf, Camera } from "./camera.js";
import { Diagrams } from "./diagrams.js";
import { fillDifferences } from "./differences.js";
import { byId, element, setText } from "./dom.js";
import { sourceOf } from "./editor.js";
import { Film } from "./film.js";
import { listenForGestures } from "./gestures.js";
import { setHeading } from "./heading.js";
import { showError } from "./messages.js";
import { Player } from "./player.js";
import { readRecording } from "./recording.js";
import { applyResult } from "./result.js";
import { runAddress, runPath, startOf } from "./runs.js";
import { drawCrossings, drawStrangers } from "./strangers.js";
import { Surface } from "./surface.js";
import { palette } from "./theme.js";
import { Traces } from "./traces.js";
import { drawTraffic } from "./traffic.js";

const LONGEST_TICK = 0.25; // s; a tab that was hidden goes on from where it was
const LAYERS = { paths: true, pairs: true, edges: false, names: true };
const RUNS_OFFERED = 50;

/** Lists the runs that have ended, as links to a comparison with `run`. The one that it was edited from comes first. */
export function offerComparisons(run) {
  const [menu, search] = [byId("compare"), byId("compare-search")];
  const fill = async () => {
    const words = search.value;
    const find = (text) => getJson(`v1/runs?${new URLSearchParams({ search: text, limit: RUNS_OFFERED })}`);
    const found = await Promise.all([run.based_on && !words ? find(run.based_on) : [], find(words)]);
    if (words !== search.value) return;
    const others = [...new Map(found.flat().map((other) => [other.id, other])).values()];
    const links = others
      .filter(({ id, ended }) => id !== run.id && ended !== null)
      .map((other) => {
        const when = element("small", {}, other.id === run.based_on ? "before the edit" : startOf(other));
        const href = `#compare/${encodeURIComponent(other.id)},${encodeURIComponent(run.id)}`;
        return element("a", { href, class: "button" }, element("span", { class: "name" }, other.name), when);
      });
    byId("compare-list").replaceChildren(...(links.length ? links : [element("small", {}, "No other run was found.")]));
  };
  search.value = "";
  byId("compare-list").replaceChildren();
  menu.ontoggle = search.oninput = () => menu.open && fill().catch(({ message }) => showError(message));
  menu.hidden = false;
}

export async function compareRuns(ids, screen, signal) {
  if (ids.split(",").length !== 2) throw new Error("A comparison takes two runs.");
  setHeading({ title: "Two runs", status: "loading" });
  const runs = await Promise.all(ids.split(",").map((id) => loadRun(id, signal)));
  signal.throwIfAborted();
  setHeading({ title: runs.map(({ info }) => info.name).join(" and "), status: "comparison" });
  fillDifferences(runs);

  // The timeline shows the longer of the two. The other stands at its last moment once it has ended.
  const player = new Player(runs[0].film.end >= runs[1].film.end ? runs[0].film : runs[1].film);
  const [panes, diagrams] = [new Panes(runs), new Diagrams(runs)];
  const traces = new Traces(runs, player, signal);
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
    diagrams.draw(player.time);
    traces.draw();
    screen.transport.draw();
  };
  requestAnimationFrame(tick);
}

async function loadRun(id, signal) {
  const path = runPath(id);
  const get = (part) => getJson(`${path}${part}`, signal);
  const [info, scenario, result, measures] = await Promise.all(["", "/scenario", "/result", "/measures"].map(get));
  const [map, source] = await Promise.all([info.has_map && get("/map"), sourceOf(info, signal)]);
  const film = new Film();
  const routes = scenario.vehicles.map(({ route }) => route);
  film.roads.addRun(routes, map);
  // A run that was cancelled before it began has a result and no recording.
  const recording = await request(`${path}/recording`, { signal }).catch((error) => {
    if (error.status !== 404) throw error;
  });
  if (recording) await readRecording(recording.body, film, signal);
  applyResult(film, scenario, result);
  film.finish();
  return { info, scenario, result, measures, source, film };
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
      const [context, moment] = [pane.surface.begin(), pane.film.at(time)];
      drawCrossings(context, camera, pane.film.crossings);
      drawTraffic(context, camera, moment, { layers: LAYERS, selected: null });
      drawStrangers(context, camera, moment.strangers);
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
