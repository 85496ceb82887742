// A live zone, with its neighbours if it is in a corridor: what each last said, and commands to them all.

import { pause, poll } from "./api.js";
import { command } from "./commands.js";

export const NO_SIGNAL_AFTER = 3; // s
const POLL = 1; // s

export const zonePath = (id) => `v1/zones/${encodeURIComponent(id)}`;

const clock = () => performance.now() / 1000;

class Zone {
  /** What GET /v1/zones/ID last gave, or null. */
  info = null;
  isMissing = false;
  #heardAt = clock();
  #frameTime = null;
  #framedAt = clock();

  constructor(id) {
    Object.assign(this, { id, path: zonePath(id) });
  }

  /** The zone's own time. It is never too late, since the answer that it counts from took some time to come. */
  get now() {
    return this.info && this.info.time + clock() - this.#heardAt;
  }

  get answers() {
    return clock() - this.#heardAt < NO_SIGNAL_AFTER;
  }

  get hasFrames() {
    return this.#frameTime !== null;
  }

  /** Seconds since the newest frame was made. One that has just come may have waited on its way. */
  get pictureAge() {
    return Math.max(clock() - this.#framedAt, this.info && this.hasFrames ? this.now - this.#frameTime : 0);
  }

  get hasSignal() {
    return this.answers && (this.info?.status === "starting" || this.pictureAge < NO_SIGNAL_AFTER);
  }

  knows(vehicle) {
    return Boolean(this.info?.vehicles.some(({ id }) => id === vehicle) || this.info?.absent.includes(vehicle));
  }

  take(info) {
    // An answer that was under way must not undo a later one. After a gap, the clock may have been set back.
    if (this.answers && info.time < this.info?.time) return;
    Object.assign(this, { info, isMissing: false });
    this.#heardAt = clock();
  }

  noteFrame({ time }) {
    if (this.hasFrames && time <= this.#frameTime) return;
    this.#frameTime = time;
    this.#framedAt = clock();
  }
}

export class Zones {
  /** Is called whenever a zone has answered. */
  onChange = () => {};

  constructor(id) {
    this.own = new Zone(id);
    this.all = [this.own];
  }

  /** Those that have answered at some time. */
  get known() {
    return this.all.filter((zone) => zone.info && !zone.isMissing);
  }

  /** Each vehicle once, though two zones know one that is near their border. */
  get vehicles() {
    return [...new Map(this.known.flatMap(({ info }) => info.vehicles).map((one) => [one.id, one])).values()];
  }

  get sites() {
    return this.own.info?.corridor;
  }

  /** Keeps asking every zone how it is. It rejects when the page's own zone is gone. */
  async keepAsking(signal) {
    const keep = async (zone) => {
      for (; ; await pause(POLL)) {
        try {
          this.#take(zone, await poll(zone.path, signal));
        } catch (error) {
          if (zone === this.own || signal.aborted) throw error;
          zone.isMissing = true;
        }
      }
    };
    const keepNeighbours = async () => {
      await this.whenKnown(signal);
      await Promise.all(this.all.slice(1).map(keep));
    };
    await Promise.all([keep(this.own), keepNeighbours()]);
  }

  async whenKnown(signal) {
    while (!this.own.info) {
      await pause(0.02);
      signal.throwIfAborted();
    }
  }

  /** Gives a command to the zones `to`. It says when it was issued, so that none obeys it late. */
  command(title, method, route, { body, to = this.all, ...options } = {}) {
    const requests = to.map((zone) => {
      const issued = zone.now ?? this.own.now;
      return {
        method,
        path: `${zone.path}/${route}${issued ? `?issued=${issued.toFixed(3)}` : ""}`,
        body: body && JSON.stringify(body),
        where: zone.id,
        onAnswer: (info) => this.#take(zone, info),
      };
    });
    return command(title, requests, { matter: `${this.own.id}/${route}`, ...options });
  }

  #take(zone, info) {
    if (!info) return;
    zone.take(info);
    if (zone === this.own && this.all.length === 1) {
      const neighbours = Object.keys(this.sites ?? {}).filter((id) => id !== zone.id);
      this.all.push(...neighbours.map((id) => new Zone(id)));
    }
    this.onChange();
  }
}
