// Plays a film: keeps the map, the timeline and the inspector on the same moment.

import { Inspector } from "./inspector.js";
import { Player } from "./player.js";
import { Stage } from "./stage.js";
import { Transport } from "./transport.js";

const LONGEST_TICK = 0.25; // s; a tab that was hidden goes on from where it was
const LIST_PERIOD = 150; // ms; figures that change faster cannot be read

export class Screen {
  /** Is told of the track that is selected, or null. */
  onSelect = () => {};
  /** Is told when the user has paused, moved or resumed the playback. */
  onTransport = () => {};
  #player = null;
  #selected = null;
  #isStale = true;
  #drawn = "";
  #listed = "";
  #listedAt = 0;
  #tickedAt = 0;

  constructor() {
    const onChange = () => this.invalidate();
    const onSelect = (track) => {
      this.#selected = track;
      this.stage.bringIntoView(track);
      this.stage.cancelPicking();
      this.onSelect(track);
      onChange();
    };
    this.stage = new Stage({ onChange, onSelect });
    this.inspector = new Inspector({ onChange, onSelect, onSeek: (time) => this.seek(time) });
    this.transport = new Transport(() => {
      onChange();
      this.onTransport();
    });
    document.addEventListener("keydown", ({ key }) => key === "Escape" && onSelect(null));
    requestAnimationFrame((now) => this.#tick(now));
  }

  get player() {
    return this.#player;
  }

  invalidate() {
    this.#isStale = true;
  }

  seek(time) {
    this.#player?.seek(time);
    this.onTransport();
    this.invalidate();
  }

  /** Plays a film from its beginning, or with null shows none. */
  show(film) {
    this.#player = film && new Player(film);
    this.#selected = null;
    document.body.classList.toggle("watching", film !== null);
    this.stage.show(film);
    this.transport.show(this.#player);
    this.invalidate();
  }

  #tick(now) {
    requestAnimationFrame((next) => this.#tick(next));
    const seconds = Math.min((now - this.#tickedAt) / 1000, LONGEST_TICK);
    this.#tickedAt = now;
    if (!this.#player) return;
    this.#player.advance(seconds);

    const { film, time, isPlaying } = this.#player;
    const content = [time, isPlaying, film.revision].join();
    const mustDraw = this.#isStale || content !== this.#drawn;
    const mustList = this.#isStale || (content !== this.#listed && now - this.#listedAt >= LIST_PERIOD);
    if (!mustDraw && !mustList) return;
    const moment = film.at(time);
    document.body.classList.toggle("driven", film.isDriven);
    if (mustDraw) {
      this.stage.draw(moment, this.#selected);
      this.inspector.drawPlots(film, moment, this.#selected);
      this.transport.draw();
    }
    if (mustList) {
      this.inspector.fillLists(film, moment, this.#selected);
      [this.#listed, this.#listedAt] = [content, now];
    }
    [this.#drawn, this.#isStale] = [content, false];
  }
}
