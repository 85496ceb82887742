// Shows the zones of a corridor as one: their frames of each moment are joined.

const WAIT = 0.35; // s of the zones' time for which a frame waits for those of the other zones
const STANDS_IN_FOR = 1; // s for which a zone's last frame stands in for one that has not come

export class Joiner {
  /** By time, each zone's frame. */
  #waiting = new Map();
  /** By zone: its newest frame that has been used or came too late, its control, and its crossings. */
  #last = new Map();
  #controls = new Map();
  #crossings = new Map();
  /** What frames say only once. The next joined frame carries it. */
  #news = { routes: {}, events: [], notices: [] };
  #shown = -Infinity;

  /** `id` is the page's own zone, and `sites` has the place of each. */
  constructor(id, sites, onFrame) {
    Object.assign(this, { id, sites, onFrame });
  }

  add(zone, frame) {
    if (frame.time <= this.#shown) {
      this.#use(zone, frame);
      return;
    }
    if (!this.#waiting.has(frame.time)) this.#waiting.set(frame.time, new Map());
    this.#waiting.get(frame.time).set(zone, frame);
    const isComplete = this.#waiting.get(frame.time).size === Object.keys(this.sites).length;
    for (const time of [...this.#waiting.keys()].sort((a, b) => a - b)) {
      if (time > (isComplete ? frame.time : frame.time - WAIT)) break;
      for (const [from, waited] of this.#waiting.get(time)) this.#use(from, waited);
      this.#waiting.delete(time);
      this.#shown = time;
      this.onFrame(this.#joined(time));
    }
  }

  #use(zone, frame) {
    this.#last.set(zone, frame);
    Object.assign(this.#news.routes, frame.routes);
    this.#news.events.push(...frame.events);
    this.#news.notices.push(...(frame.notices ?? []));
    if (frame.control) {
      this.#controls.set(zone, frame.control);
      this.#news.control = { closures: enforcedClosures(this.#controls, this.sites) };
    }
    if (frame.crossings) {
      this.#crossings.set(zone, frame.crossings);
      this.#news.crossings = distinct([...this.#crossings.values()].flat(), JSON.stringify);
    }
  }

  /** A vehicle that two zones know is shown as the one whose ground it is on sees it. */
  #joined(time) {
    const frames = new Map([...this.#last].filter(([, frame]) => time - frame.time < STANDS_IN_FOR));
    const [all, news] = [[...frames.values()], this.#news];
    this.#news = { routes: {}, events: [], notices: [] };
    const vehicles = new Map();
    for (const [zone, frame] of frames) {
      for (const view of frame.vehicles) {
        if (!vehicles.has(view.id) || this.#isOnGround(zone, view)) vehicles.set(view.id, view);
      }
    }
    const ofFrames = (field) => all.flatMap((frame) => frame[field] ?? []);
    const ofCycles = (field) => all.flatMap(({ cycle }) => cycle?.[field] ?? []);
    const cycle = frames.get(this.id)?.cycle ?? all.find((frame) => frame.cycle)?.cycle;
    const lists = ["pairs", "conflicts", "fallbacks"].map((field) => [field, ofCycles(field)]);
    const pricedPairs = ofCycles("pairs").filter(({ multiplier }) => multiplier > 0).length;
    // Each zone's sensors number what they see by themselves, so an id alone does not tell two apart.
    const byIdAndPlace = ({ id, pose }) => JSON.stringify([id, pose.map(Math.round)]);
    return {
      ...news,
      time,
      cycle: cycle && { ...cycle, ...Object.fromEntries(lists), active_pairs: pricedPairs },
      vehicles: [...vehicles.values()],
      obstacles: withOwnIds(distinct(ofFrames("obstacles"), byIdAndPlace)),
      strangers: distinct(ofFrames("strangers"), byIdAndPlace),
    };
  }

  #isOnGround(zone, { state }) {
    const from = ([x, y]) => Math.hypot(state[0] - x, state[1] - y);
    return state && Object.values(this.sites).every((site) => from(site) >= from(this.sites[zone]));
  }
}

const distinct = (items, key) => [...new Map(items.map((item) => [key(item), item])).values()];

function withOwnIds(views) {
  const groups = [...Map.groupBy(views, ({ id }) => id).values()];
  return groups.flatMap((same) => same.map((view, n) => (n ? { ...view, id: `${view.id} (${n + 1})` } : view)));
}

/** The closures to draw, given each zone's control. One that not all have is closed only on the ground of those. */
export function enforcedClosures(controls, sites) {
  const rows = [...controls].flatMap(([zone, { closures }]) =>
    Object.values(closures).map(({ outline }) => ({ zone, outline })),
  );
  const outlines = [...Map.groupBy(rows, ({ outline }) => JSON.stringify(outline)).values()].flatMap((same) => {
    if (new Set(same.map(({ zone }) => zone)).size === Object.keys(sites).length) return [same[0].outline];
    return same.map(({ zone, outline }) =>
      Object.values(sites).reduce((kept, other) => nearerTo(sites[zone], other, kept), outline),
    );
  });
  return outlines.map((outline) => ({ outline }));
}

/** The part of a polygon that is no further from `site` than from `other`. */
function nearerTo([x, y], [u, v], outline) {
  const beyond = (point) => (point[0] - (x + u) / 2) * (u - x) + (point[1] - (y + v) / 2) * (v - y);
  return outline.flatMap((to, n) => {
    const from = outline.at(n - 1);
    const share = beyond(from) / (beyond(from) - beyond(to));
    const onTheBorder = share > 0 && share < 1 ? [from.map((value, k) => value + share * (to[k] - value))] : [];
    return beyond(to) <= 0 ? [...onTheBorder, to] : onTheBorder;
  });
}
