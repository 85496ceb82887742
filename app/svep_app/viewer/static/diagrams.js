// The diagrams of a comparison: time against distance, and the rounds of each cycle. A and B share their axes.

import { Chart, heightsOf, seconds } from "./chart.js";
import { byId } from "./dom.js";
import { STEP } from "./film.js";
import { palette, vehicleColour } from "./theme.js";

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
      const across = { range: [0, this.end], label: seconds, leastStep: STEP };
      const up = { range: heightsOf(pair.flat(), [0, 2]) };
      pair.forEach((lines, side) => this.charts[kind][side].draw(lines, across, up));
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
