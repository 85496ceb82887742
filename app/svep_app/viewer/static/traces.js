// The rounds of one cycle in each of two runs: the residual, the multipliers and the trajectories.

import { request } from "./api.js";
import { Chart, heightsOf, seconds } from "./chart.js";
import { byId, element, setText } from "./dom.js";
import { STEP } from "./film.js";
import { runPath } from "./runs.js";
import { palette, vehicleColour } from "./theme.js";

const SIDES = ["A", "B"];
const LEAST_POWER = -5; // of ten, in m, at which the residual's axis shows zero
const SPEED = 2; // in a state
const FAINT = 0.25;
const PATIENCE = 150; // s; the server plays the run again, and gives up after two minutes

/** For each chart, the lines of one trace, and its axes for the `lines` and `traces` of both. */
const KINDS = {
  residual: {
    lines: ({ rounds }) => {
      const known = rounds.filter(({ residual }) => residual !== null);
      const points = known.map(({ round, residual }) => [round, Math.max(Math.log10(residual), LEAST_POWER)]);
      return [{ points, colour: palette.accent, hasDots: true }];
    },
    axes: (lines, traces) => {
      const label = (power) => (power === LEAST_POWER ? "0" : String(+(10 ** power).toPrecision(1)));
      return [byRound(traces), { range: heightsOf(lines, [LEAST_POWER, 0]), label }];
    },
  },
  multipliers: {
    lines: ({ rounds }, colourOf) => {
      const pairs = new Map(rounds.flatMap(({ multipliers }) => multipliers.map(({ pair }) => [keyOf(pair), pair])));
      return [...pairs].map(([key, [first]]) => {
        const paid = ({ multipliers }) => multipliers.find(({ pair }) => keyOf(pair) === key)?.values ?? [];
        const total = (one) => paid(one).reduce((a, b) => a + b, 0);
        const points = rounds.map((one) => [one.round, Math.log10(Math.max(total(one), 1))]);
        return { points, colour: colourOf(first), hasDots: true };
      });
    },
    axes: (lines, traces) => {
      const label = (power) => (power === 0 ? "≤ 1" : power < 4 ? String(10 ** power) : `1e${power}`);
      return [byRound(traces), { range: heightsOf(lines, [0, 1]), label }];
    },
  },
  speeds: {
    lines: ({ rounds }, colourOf) => {
      const answers = rounds.flatMap(({ vehicles }) => vehicles);
      const last = new Map(answers.map((answer) => [answer.id, answer]));
      return answers.map((answer) => ({
        points: answer.states.map((state, k) => [k * STEP, state[SPEED]]),
        colour: colourOf(answer.id),
        opacity: last.get(answer.id) === answer ? 1 : FAINT,
      }));
    },
    axes: (lines) => {
      const horizon = lines.reduce((most, { points }) => Math.max(most, points.at(-1)[0]), 1);
      return [{ range: [0, horizon], label: seconds, leastStep: STEP }, { range: heightsOf(lines, [0, 2]) }];
    },
  },
};

const keyOf = (pair) => JSON.stringify(pair);
const byRound = (traces) => ({ range: [0.5, Math.max(...traces.map((trace) => trace?.rounds.length ?? 0), 2) + 0.5] });

export class Traces {
  #traces = [null, null];
  #asking = new AbortController();
  #drawn = "";

  /** The buttons work until `signal` aborts. */
  constructor(runs, player, signal) {
    this.runs = runs;
    this.charts = Object.keys(KINDS).map((kind) => {
      const pair = SIDES.map((side) => new Chart(`trace-${kind}-${side}`, side, `${kind} in each round of ${side}`));
      byId(`trace-${kind}`).replaceChildren(...pair.map(({ node }) => node));
      return pair;
    });
    byId("trace-verdicts").replaceChildren();
    byId("trace-charts").hidden = true;
    byId("trace-now").addEventListener("click", () => this.#fetch(player.time.toFixed(1)), { signal });
    byId("trace-longest").addEventListener("click", () => this.#fetch(null), { signal });
    signal.addEventListener("abort", () => this.#asking.abort());
  }

  draw() {
    const content = [palette.road, ...this.charts.flat().map(({ surface }) => surface.width)].join();
    if (content === this.#drawn || byId("trace-charts").hidden) return;
    this.#drawn = content;
    Object.values(KINDS).forEach(({ lines, axes }, kind) => {
      const pair = this.#traces.map((trace, side) => (trace ? lines(trace, this.#colours(side)) : []));
      const shared = axes(pair.flat(), this.#traces);
      pair.forEach((own, side) => this.charts[kind][side].draw(own, ...shared));
    });
  }

  #colours(side) {
    const tracks = new Map(this.runs[side].film.tracks.map((track) => [track.id, track]));
    return (id) => (tracks.has(id) ? vehicleColour(tracks.get(id)) : palette.muted);
  }

  /** With no time, each run's own cycle with the most rounds. A later press takes the place of this one. */
  #fetch(at) {
    this.#asking.abort();
    const asking = (this.#asking = new AbortController());
    const signal = AbortSignal.any([asking.signal, AbortSignal.timeout(1000 * PATIENCE)]);
    [this.#traces, this.#drawn] = [[null, null], ""];
    const verdicts = SIDES.map((side) => element("li", {}, `${side}: playing the run again…`));
    byId("trace-verdicts").replaceChildren(...verdicts);
    this.runs.forEach(async ({ info }, side) => {
      try {
        const trace = await (await request(`${runPath(info.id)}/trace${at ? `?at=${at}` : ""}`, { signal })).json();
        [this.#traces[side], this.#drawn] = [trace, ""];
        byId("trace-charts").hidden = false;
        setText(verdicts[side], `${SIDES[side]}: ${verdictOf(trace)}`);
      } catch (error) {
        setText(verdicts[side], `${SIDES[side]}: ${signal.aborted ? "The server does not answer." : error.message}`);
      }
    });
  }
}

function verdictOf({ cycle: { t, converged, residual }, rounds: { length } }) {
  if (!length) return `Nobody was asked in the cycle at ${seconds(t)}.`;
  const verdict = `${converged ? "converged" : "did not converge"} in ${length} round${length === 1 ? "" : "s"}`;
  const distance = typeof residual === "number" ? `, ${(100 * residual).toFixed(1)} cm from the equilibrium` : "";
  return `The cycle at ${seconds(t)} ${verdict}${distance}.`;
}
