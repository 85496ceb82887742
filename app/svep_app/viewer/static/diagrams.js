// The diagrams of a comparison: time against distance, and the rounds of each cycle. A and B share their axes.

import { byId, element } from "./dom.js";
import { STEP } from "./film.js";
import { roundStep, ticks } from "./numbers.js";
import { Surface } from "./surface.js";
import { palette, vehicleColour } from "./theme.js";

const PAD = { left: 36, right: 10, top: 8, bottom: 18 }; // px
const FEW = 12; // vehicles, which can be told apart without choosing an approach

export class Diagrams {
  #drawn = "";

  constructor(runs) {
    this.runs = runs;
    this.end = Math.max(...runs.map(({ film }) => film.end), 1);
    this.charts = ["time-space", "rounds"].map((kind) => {
      const pair = ["A", "B"].map((side) => new Chart(`${kind}-${side}`, side, `${kind} diagram of ${side}`));
      byId(kind).replaceChildren(...pair.map(({ node }) => node));
      return pair;
    });
    const lines = runs.flatMap(({ measures }) => measures.time_space);
    const approaches = [...Map.groupBy(lines, ({ approach }) => approach)].sort(([, a], [, b]) => b.length - a.length);
    const options = approaches.map(([name]) => new Option(`from the ${name}`, name));
    byId("approach").replaceChildren(new Option("all approaches", ""), ...options);
    byId("approach").selectedIndex = lines.length > 2 * FEW ? 1 : 0;
  }

  draw(time) {
    const charts = this.charts.flat();
    for (const chart of charts) chart.pointAt(time / this.end);
    const content = [byId("approach").value, palette.road, ...charts.map(({ surface }) => surface.width)].join();
    if (content === this.#drawn) return;
    this.#drawn = content;
    const series = [timeSpaceLines, roundsLines].map((linesOf) => this.runs.map(linesOf));
    series.forEach((pair, kind) => {
      const values = pair.flat().flatMap(({ points }) => points.map(([, value]) => value));
      const range = [values.reduce((a, b) => Math.min(a, b), 0), values.reduce((a, b) => Math.max(a, b), 2)];
      pair.forEach((lines, side) => this.charts[kind][side].draw(lines, this.end, range));
    });
  }
}

function timeSpaceLines({ measures, film }) {
  const [tracks, chosen] = [new Map(film.tracks.map((track) => [track.id, track])), byId("approach").value];
  const lines = measures.time_space.filter(({ approach }) => !chosen || approach === chosen);
  return lines.map(({ id, points }) => ({ points, colour: vehicleColour(tracks.get(id)) }));
}

/** A step for each cycle, and over it a bar for each that did not converge. */
function roundsLines({ result: { cycles } }) {
  const bar = ({ t, rounds }, colour) => ({ colour, points: [[t, 0], [t, rounds]] });
  const steps = cycles.flatMap(({ t, rounds }) => [t, t + STEP].map((time) => [time, rounds]));
  const unconverged = cycles.filter(({ converged }) => !converged).map((cycle) => bar(cycle, palette.fallback));
  return [{ points: steps, colour: palette.accent }, ...unconverged];
}

class Chart {
  constructor(id, caption, label) {
    const canvas = element("canvas", { id, role: "img", "aria-label": label });
    this.surface = new Surface(canvas, () => {});
    this.cursor = element("i");
    this.node = element("div", {}, canvas, this.cursor, element("strong", {}, caption));
  }

  pointAt(share) {
    this.cursor.style.left = `${PAD.left + share * (this.surface.width - PAD.left - PAD.right)}px`;
  }

  draw(lines, end, [least, most]) {
    const { width, height } = this.surface;
    const context = this.surface.begin();
    const left = (t) => PAD.left + (t / end) * (width - PAD.left - PAD.right);
    const top = (value) => PAD.top + ((most - value) / (most - least)) * (height - PAD.top - PAD.bottom);
    context.textAlign = "right";
    for (const value of ticks(least, most, Math.max(roundStep((most - least) / 5), 1))) {
      context.fillStyle = value ? palette.line : palette.muted;
      context.fillRect(PAD.left, top(value), left(end) - PAD.left, 1);
      Object.assign(context, { fillStyle: palette.muted }).fillText(value, PAD.left - 5, top(value));
    }
    context.textAlign = "center";
    for (const t of ticks(0, end, roundStep(end / 6))) context.fillText(`${+t.toFixed(1)} s`, left(t), height - 6);
    context.lineWidth = 1.6;
    for (const { points, colour } of lines) {
      Object.assign(context, { strokeStyle: colour }).beginPath();
      for (const [t, value] of points) context.lineTo(left(t), top(value));
      context.stroke();
    }
  }
}
