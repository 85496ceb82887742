// Play, pause, speed, and the timeline with its chart of vehicles, priced pairs and fallbacks.

import { byId, setText } from "./dom.js";
import { STEP, stepOf } from "./film.js";
import { Surface } from "./surface.js";
import { palette } from "./theme.js";

const LEAP = 5; // s
const DATE = new Intl.DateTimeFormat(undefined, { dateStyle: "short", timeStyle: "medium", hourCycle: "h23" });

export class Transport {
  #player = null;
  #charted = "";

  constructor(onChange) {
    this.chart = new Surface(byId("activity"), onChange);
    const act = (action) => {
      if (this.#player) action(this.#player);
      onChange();
    };
    byId("play").addEventListener("click", () => act((player) => player.toggle()));
    byId("live").addEventListener("click", () => act((player) => player.goLive()));
    byId("scrub").addEventListener("input", ({ target }) => act((player) => player.seek(target.valueAsNumber)));
    byId("rate").addEventListener("change", ({ target }) => act((player) => (player.rate = Number(target.value))));

    const skip = (seconds) => (player) => player.seek(stepOf(player.time + seconds) * STEP);
    const toggle = (player) => player.toggle();
    const keys = { " ": toggle, k: toggle, ",": skip(-STEP), ".": skip(STEP), j: skip(-LEAP), l: skip(LEAP) };
    document.addEventListener("keydown", (event) => {
      const ownsKey = event.key === " " ? "dialog, button, summary, select, [type=checkbox]" : "dialog, select";
      if (event.target.matches("[type=text], [type=number], [type=search]")) return;
      if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey || event.target.closest(ownsKey)) return;
      event.preventDefault();
      act(keys[event.key]);
    });
  }

  show(player) {
    this.#player = player;
    this.#charted = "";
    Object.assign(byId("scrub"), { min: 0, max: 0 });
    if (player) player.rate = Number(byId("rate").value);
  }

  draw() {
    const { film, time, isPlaying, isLive } = this.#player;
    const [min, max, value] = [film.start, film.end, time].map((t) => t.toFixed(1));
    Object.assign(byId("scrub"), { min, max, value });
    setText(byId("seconds"), `${value} / ${max} s`);
    const date = film.dateAt(time);
    setText(byId("date"), date ? DATE.format(date) : "");
    byId("play").setAttribute("aria-label", isPlaying ? "Pause" : "Play");
    byId("live").hidden = !(film.isLive && film.isGrowing);
    byId("live").setAttribute("aria-pressed", isLive);
    byId("rate").disabled = isLive;

    const content = [min, max, film.cycles.length, this.chart.width, palette.priced].join();
    if (content !== this.#charted) this.#drawChart(film);
    this.#charted = content;
  }

  #drawChart({ cycles, start, end }) {
    const { width, height } = this.chart;
    const context = this.chart.begin();
    const columns = Math.max(Math.min(Math.floor(width), stepOf(end - start)), 1);
    const pitch = width / columns;
    const chart = (countOf, fillStyle, globalAlpha, tallest, least) => {
      const counts = new Uint32Array(columns);
      for (const cycle of cycles) {
        const column = Math.floor(((cycle.t - start) / (end - start)) * columns + 1e-6);
        counts[column] = Math.max(counts[column], countOf(cycle));
      }
      const unit = tallest / Math.max(...counts, least);
      Object.assign(context, { fillStyle, globalAlpha }).beginPath();
      counts.forEach((count, column) => count && context.rect(column * pitch, height, pitch, -count * unit));
      context.fill();
    };
    chart((cycle) => cycle.vehicles, palette.muted, 0.22, height - 4, 4);
    chart((cycle) => cycle.active_pairs, palette.priced, 0.7, height - 10, 3);
    chart((cycle) => Math.min(cycle.fallbacks.length, 1), palette.fallback, 1, 4, 1);
  }
}
