// The present moment in figures: the cycle, the plots, the multipliers, the vehicles and the latest events.

import { fillConflicts } from "./conflicts.js";
import { byId, element, fillList, setChip, setText } from "./dom.js";
import { formatMultiplier, indexAt, multiplierWeight } from "./numbers.js";
import { Plot } from "./plot.js";
import { vehicleColour } from "./theme.js";
import { described } from "./words.js";

const MOST_PAIRS = 30;
const MOST_VEHICLES = 60;
const MOST_EVENTS = 6;
const PRESENT = 1; // s behind the newest frame within which the links shown are those of the moment
const LONGEST_BAR = 64; // px

const span = (name, ...children) => element("span", { class: name }, ...children);

export class Inspector {
  constructor({ onChange, onSelect, onSeek }) {
    this.onSelect = onSelect;
    this.onSeek = onSeek;
    this.plots = [
      new Plot(byId("speed-plot"), { quantity: "speed", reach: 4 }, onChange),
      new Plot(byId("steering-plot"), { quantity: "steering", reach: 0.1, isSigned: true }, onChange),
    ];
  }

  drawPlots(film, moment, selected) {
    for (const plot of this.plots) plot.draw(film, moment, selected);
  }

  fillLists(film, moment, selected) {
    fillCycle(moment);
    fillPairs(moment, selected);
    fillConflicts(moment, selected);
    this.#fillVehicles(moment, selected, film.end - moment.time < PRESENT ? film.links : new Map());
    fillEvents(film, moment, this.onSeek);
  }

  #fillVehicles({ bodies, waiting }, selected, links) {
    const rows = [...bodies, ...waiting.map((track) => ({ track, status: "waiting" }))];
    // A list that is cut short must still hold those who need looking at.
    const matters = ({ track, status }) => track === selected || !["driving", "waiting"].includes(status);
    let room = MOST_VEHICLES - rows.filter(matters).length;
    fillList(
      byId("vehicles"),
      rows.filter((row) => matters(row) || room-- > 0),
      {
        key: ({ track }) => track,
        create: ({ track }) => {
          const name = span("name", element("span", {}, track.id), element("small"));
          const button = element("button", { "data-repeats": "" }, span("swatch"), name, span("chip"), span("value"));
          button.addEventListener("click", () => this.onSelect(button.ariaPressed === "true" ? null : track));
          return button;
        },
        update: (button, { track, status, sample }) => {
          const [swatch, name, chip, speed] = button.children;
          const facts = [links.get(track.id), sample?.waitsFor && `waits for ${sample.waitsFor}`];
          setText(name.lastChild, facts.filter(Boolean).join(" · "));
          button.setAttribute("aria-pressed", track === selected);
          swatch.style.background = vehicleColour(track);
          setChip(chip, status === "driving" ? "" : status);
          setText(speed, sample ? Math.abs(sample.speed).toFixed(1) : "");
        },
      },
    );
  }
}

function fillCycle({ bodies, cycle }) {
  const outcome = cycle?.timed_out ? "cut short" : cycle && !cycle.converged ? "not converged" : "";
  setText(byId("cycle-vehicles"), bodies.length);
  setText(byId("cycle-pairs"), cycle?.active_pairs ?? "–");
  setText(byId("cycle-outcome"), outcome);
  setText(byId("cycle-rounds"), cycle?.rounds ?? "–");
  setText(byId("cycle-time"), cycle ? `${cycle.critical_ms.toFixed(cycle.critical_ms < 100 ? 1 : 0)} ms` : "–");
}

function fillPairs({ pairs }, selected) {
  const concerns = ({ first, second }) => !selected || first === selected.id || second === selected.id;
  fillList(byId("pairs"), pairs.filter((pair) => pair.multiplier > 0 && concerns(pair)).slice(0, MOST_PAIRS), {
    key: ({ first, second }) => `${first}\n${second}`,
    create: ({ first, second }) => element("div", {}, span("name", `${first} ↔ ${second}`), span("bar"), span("value")),
    update: ({ children: [, bar, value] }, { multiplier }) => {
      bar.style.width = `${3 + LONGEST_BAR * multiplierWeight(multiplier)}px`;
      setText(value, formatMultiplier(multiplier));
    },
  });
}

function fillEvents({ events }, { time }, onSeek) {
  const count = indexAt(events, time) + 1;
  fillList(byId("events"), events.slice(Math.max(count - MOST_EVENTS, 0), count).reverse(), {
    key: (event) => event,
    create: (event) => {
      const when = span("value", `${Math.max(event.t, 0).toFixed(1)} s`);
      const button = element("button", { title: "Go to this moment" }, span("name", described(event)), when);
      button.addEventListener("click", () => onSeek(event.t));
      return button;
    },
  });
}
