// One quantity of every vehicle over the seconds around the present.

import { clamp, indexAt, roundStep, ticks } from "./numbers.js";
import { Surface } from "./surface.js";
import { palette, vehicleColour } from "./theme.js";

const WINDOW = 16; // s
const MOST_LINES = 40; // more could not be told apart
const PAD = { left: 30, right: 6, top: 6, bottom: 16 }; // px

export class Plot {
  /** `quantity` names a field of a track's samples. The axis reaches at least `reach`, to both sides if `isSigned`. */
  constructor(canvas, { quantity, reach, isSigned = false }, onResize) {
    Object.assign(this, { quantity, reach, isSigned, surface: new Surface(canvas, onResize) });
  }

  draw(film, moment, selected) {
    const { width, height } = this.surface;
    const context = this.surface.begin();
    const from = clamp(moment.time - WINDOW / 2, film.start, Math.max(film.end - WINDOW, film.start));
    const to = from + (film.isGrowing ? WINDOW : clamp(film.end - film.start, 1, WINDOW));
    const peak = Math.max(film.peaks[this.quantity], this.reach);
    const step = roundStep(peak / (this.isSigned ? 2 : 4));
    const most = Math.ceil(peak / step - 0.05) * step;
    const least = this.isSigned ? -most : 0;
    const left = (t) => PAD.left + ((t - from) / (to - from)) * (width - PAD.left - PAD.right);
    const top = (value) => PAD.top + ((most - value) / (most - least)) * (height - PAD.top - PAD.bottom);

    context.textAlign = "right";
    for (const value of ticks(least, most, step)) {
      Object.assign(context, { fillStyle: palette.line }).fillRect(PAD.left, top(value), left(to) - PAD.left, 1);
      Object.assign(context, { fillStyle: palette.muted }).fillText(+value.toFixed(3), PAD.left - 5, top(value));
    }
    context.textAlign = "center";
    for (const t of ticks(from, to, roundStep((to - from) / 5))) {
      const text = `${+t.toFixed(1)} s`;
      context.fillText(text, Math.min(left(t), width - context.measureText(text).width / 2), height - 5);
    }
    context.fillRect(left(moment.time), PAD.top, 1, height - PAD.top - PAD.bottom);

    context.beginPath();
    context.rect(PAD.left, 0, width - PAD.left - PAD.right, height);
    context.clip();
    const present = new Map(moment.bodies.map((body) => [body.track, body]));
    const absent = film.tracks.filter((track) => !present.has(track) && track.end >= from && track.start <= to);
    const tracks = [...present.keys(), ...absent].filter((track) => track !== selected).slice(0, MOST_LINES);
    for (const track of selected ? [selected, ...tracks].reverse() : tracks.reverse()) {
      const isFaint = selected ? track !== selected : !present.has(track);
      const colour = vehicleColour(track);
      Object.assign(context, { strokeStyle: colour, fillStyle: colour, globalAlpha: isFaint ? 0.2 : 1 });
      context.lineWidth = track === selected ? 2.2 : isFaint || present.size > MOST_LINES / 2 ? 1 : 1.4;
      context.beginPath();
      const samples = track.samples.slice(Math.max(indexAt(track.samples, from), 0), indexAt(track.samples, to) + 2);
      for (const sample of samples) context.lineTo(left(sample.t), top(sample[this.quantity]));
      context.stroke();
      if (isFaint || !present.has(track)) continue;
      context.beginPath();
      context.arc(left(moment.time), top(present.get(track).sample[this.quantity]), 2.5, 0, 2 * Math.PI);
      context.fill();
    }
  }
}
