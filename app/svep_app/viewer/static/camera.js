// Maps metres to pixels. It does so here, in doubles, because a canvas transform has single precision,
// which at UTM coordinates is half a metre.

import { clamp } from "./numbers.js";

const LEAST_SCALE = 0.01; // px/m
const MOST_SCALE = 200;
const MOST_FITTED_SCALE = 12; // so that a short route is seen with what surrounds it
const MARGIN = 24; // px

export class Camera {
  x = 0;
  y = 0;
  scale = 8;

  constructor(surface) {
    this.surface = surface;
  }

  toScreen(x, y) {
    const { width, height } = this.surface;
    return [width / 2 + (x - this.x) * this.scale, height / 2 - (y - this.y) * this.scale];
  }

  toWorld(left, top) {
    const { width, height } = this.surface;
    return [this.x + (left - width / 2) / this.scale, this.y - (top - height / 2) / this.scale];
  }

  sees({ west, east, south, north }) {
    const [left, top] = this.toScreen(west, north);
    const [right, bottom] = this.toScreen(east, south);
    return right >= 0 && bottom >= 0 && left <= this.surface.width && top <= this.surface.height;
  }

  pan(right, down) {
    this.x -= right / this.scale;
    this.y += down / this.scale;
  }

  /** Zooms about a pixel, which keeps its place on the ground. */
  zoom(factor, left = this.surface.width / 2, top = this.surface.height / 2) {
    const anchor = this.toWorld(left, top);
    this.scale = clamp(this.scale * factor, LEAST_SCALE, MOST_SCALE);
    const [movedLeft, movedTop] = this.toScreen(...anchor);
    this.pan(left - movedLeft, top - movedTop);
  }

  fit({ west, east, south, north }) {
    const { width, height } = this.surface;
    [this.x, this.y] = [(west + east) / 2, (south + north) / 2];
    const scale = Math.min((width - 2 * MARGIN) / (east - west), (height - 2 * MARGIN) / (north - south));
    this.scale = clamp(scale, LEAST_SCALE, MOST_FITTED_SCALE);
  }
}

export function boundsOf(points, margin = 0) {
  const box = { west: Infinity, east: -Infinity, south: Infinity, north: -Infinity };
  for (const [x, y] of points) {
    box.west = Math.min(box.west, x - margin);
    box.east = Math.max(box.east, x + margin);
    box.south = Math.min(box.south, y - margin);
    box.north = Math.max(box.north, y + margin);
  }
  return box;
}
