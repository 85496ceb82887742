// The page's words for the service's statuses, alerts and events.

const STATUSES = { astray: "off plan" };
const EVENTS = {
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
  taken_over: "taken over by its safety driver",
  handed_back: "handed back by its safety driver",
  implausible: "sent an implausible report",
};

export const wordFor = (status) => STATUSES[status] ?? status.replaceAll("_", " ");

/** An entry of the logbook, or an event of a frame. */
export function described({ vehicle, kind, detail }) {
  const what = EVENTS[kind] ?? wordFor(kind);
  return `${vehicle ? `${vehicle} ` : ""}${what}${detail && kind !== "remove" ? `: ${detail}` : ""}`;
}
