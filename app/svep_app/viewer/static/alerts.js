// What is wrong in a live zone now, and what has happened in it, with a way to each moment in its recording.

import { getJson, pause } from "./api.js";
import { byId, element, fillList, setChip, setText } from "./dom.js";

const MOST_ALERTS = 20;
const MOST_ENTRIES = 100;
const POLL = 2; // s
const CLOCK = new Intl.DateTimeFormat(undefined, { timeStyle: "medium", hourCycle: "h23" });
const ACTIONS = {
  stop: "Zone stopped",
  resume: "Zone resumed",
  limit: "Speed limit",
  hold: "held",
  release: "released",
  bar: "barred",
  unbar: "unbarred",
  close: "Closed",
  open: "Opened",
  remove: "removed",
  feed_stale: "Feed stale",
  feed_restored: "Feed restored",
  restarted: "Restarted",
  damaged: "Stopped for damaged storage",
  overloaded: "Overloaded",
  caught_up: "Keeping time again",
};

const span = (name, ...children) => element("span", { class: name }, ...children);

/** In words, for an entry of the logbook or an event of a frame. */
export function described({ vehicle, kind, detail }) {
  const what = ACTIONS[kind] ?? kind.replace("_", " ");
  return `${vehicle ? `${vehicle} ` : ""}${what}${detail && kind !== "remove" ? `: ${detail}` : ""}`;
}

/** An absent vehicle cannot be selected on the map, so its alert has the button that calls `onRemove`. */
export function showAlerts(alerts, onRemove) {
  const rest = { kind: "more", text: `and ${alerts.length - MOST_ALERTS} more` };
  fillList(byId("alerts"), alerts.length > MOST_ALERTS ? [...alerts.slice(0, MOST_ALERTS), rest] : alerts, {
    key: ({ kind, vehicle }) => `${kind}\n${vehicle}`,
    create: ({ kind, vehicle }) => {
      const row = element("div", {}, span("chip"), span("name"));
      setChip(row.firstChild, kind.replace("_", " "));
      if (kind === "absent") row.appendChild(element("button", {}, "Remove…")).onclick = () => onRemove(vehicle);
      return row;
    },
    update: (row, { text }) => setText(row.children[1], text),
  });
}

/** Lists a zone's logbook, newest first, until `signal` aborts. */
export async function keepLogbook(zone, signal) {
  const name = encodeURIComponent(zone);
  signal.addEventListener("abort", () => (byId("logbook").hidden = true));
  const keyOf = (entry) => JSON.stringify([zone, entry.time, entry.kind, entry.vehicle]);
  const known = new Map();
  for (let since = 0; ; await pause(POLL)) {
    for (const entry of await getJson(`v1/zones/${name}/events?since=${since}`, signal)) {
      known.set(keyOf(entry), entry);
      since = entry.time;
    }
    for (const key of [...known.keys()].slice(0, -MOST_ENTRIES)) known.delete(key);
    fillList(byId("entries"), [...known.values()].reverse(), {
      key: keyOf,
      create: (entry) => {
        const date = new Date(1000 * entry.time);
        const who = [entry.by && `by ${entry.by}`, entry.reason].filter(Boolean).join(": ");
        const text = span("name", described(entry), element("small", {}, who));
        const link = { href: `#recording/${name}/${entry.time}`, title: date.toLocaleString() };
        return element("a", link, text, span("value", CLOCK.format(date)));
      },
    });
    byId("logbook").hidden = false;
  }
}
