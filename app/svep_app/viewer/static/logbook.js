// What the operators have done, and apart from that what has happened, each with a way to its moment in the recording.

import { pause, poll } from "./api.js";
import { byId, element, fillList } from "./dom.js";
import { described } from "./words.js";

const MOST_ENTRIES = 500; // in each list, as the server keeps
const POLL = 2; // s
const OVERLAP = 5; // s that are asked for again, since entries are not always made in the order of their times
const CLOCK = new Intl.DateTimeFormat(undefined, { timeStyle: "medium", hourCycle: "h23" });

const keyOf = (entry) => JSON.stringify(entry);

/** Lists the logbooks of the `zones`, newest first, until `signal` aborts. */
export async function keepLogbook(zones, signal) {
  signal.addEventListener("abort", () => (byId("logbook").hidden = true));
  const lists = { actions: [], happenings: [] };
  const since = new Map();
  for (; ; await pause(POLL)) {
    for (const { id, path } of zones.known) {
      const news = await poll(`${path}/events?since=${since.get(id) ?? 0}`, signal).catch(() => null);
      for (const entry of news ?? []) lists[entry.by ? "actions" : "happenings"].push({ ...entry, zone: id });
      if (news?.length) since.set(id, Math.max(news.at(-1).time - OVERLAP, 0));
    }
    signal.throwIfAborted();
    for (const [name, entries] of Object.entries(lists)) {
      const distinct = [...new Map(entries.map((entry) => [keyOf(entry), entry])).values()];
      lists[name] = distinct.sort((a, b) => b.time - a.time).slice(0, MOST_ENTRIES);
      fillList(byId(name), lists[name], { key: keyOf, create: (entry) => rowOf(entry, zones.all.length > 1) });
    }
    byId("logbook").hidden = false;
  }
}

function rowOf(entry, namesZone) {
  const date = new Date(1000 * entry.time);
  const about = [namesZone && `in ${entry.zone}`, entry.by && `by ${entry.by}`].filter(Boolean).join(", ");
  const small = element("small", {}, [about, entry.reason].filter(Boolean).join(": "));
  const link = { href: `#recording/${encodeURIComponent(entry.zone)}/${entry.time}`, title: date.toLocaleString() };
  const text = element("span", { class: "name" }, described(entry), small);
  return element("a", link, text, element("span", { class: "value" }, CLOCK.format(date)));
}
