// The playback clock.

import { clamp } from "./numbers.js";

const LIVE_LAG = 0.3; // s behind the newest frame, so that jitter does not show
const CATCH_UP = 2; // 1/s, how firmly that lag is held
const TOO_FAR_BEHIND = 2; // s

export class Player {
  rate = 1;
  isPlaying = true;

  constructor(film) {
    this.film = film;
    this.time = film.start;
    this.isLive = film.isLive;
  }

  advance(seconds) {
    const { start, end, isGrowing } = this.film;
    if (this.isLive) {
      const behind = end - LIVE_LAG - this.time;
      this.time += Math.abs(behind) > TOO_FAR_BEHIND ? behind : seconds * Math.max(1 + CATCH_UP * behind, 0);
    } else if (this.isPlaying) {
      this.time += seconds * this.rate;
    }
    this.time = clamp(this.time, start, end);
    if (this.time >= end && !isGrowing) this.isPlaying = this.isLive = false;
  }

  toggle() {
    this.isPlaying = !this.isPlaying;
    this.isLive = false;
    if (this.isPlaying && this.time >= this.film.end && !this.film.isGrowing) this.time = this.film.start;
  }

  /** Goes to a time and stays there. */
  seek(time) {
    this.time = clamp(time, this.film.start, this.film.end);
    this.isPlaying = this.isLive = false;
  }

  goLive() {
    this.isPlaying = this.isLive = true;
  }
}
