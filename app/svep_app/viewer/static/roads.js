// The roads: a map's lanes where there is a map, and otherwise the corridors of the vehicles' routes.

import { boundsOf } from "./camera.js";
import { Markings } from "./markings.js";
import { roundStep, ticks } from "./numbers.js";
import { palette } from "./theme.js";

const KERB = 0.45; // m
const MARKING = 0.14; // m
const OVERRUN = 6; // m of road drawn past a route's ends, where bodies still reach
const MOST_ROUTES = 500; // a zone with no map could otherwise gather them for ever
const LEAST_PIECE = 2; // px
const GRID = 70; // px, at least

export class Roads {
  /** Counts changes, so that the picture is drawn again only after one. */
  revision = 0;
  #shapes = [];
  #known = new Set();
  #markings = new Markings();
  #isMapped = false;
  #focus = null;

  addMap({ lanes, areas = [] }) {
    this.#isMapped = true;
    for (const outline of areas) this.#add(outline);
    for (const lane of lanes) {
      const edges = edgesOf(lane);
      this.#add(lane.outline ?? ring(edges), lane.junction ? [] : edges);
    }
  }

  /** A run's roads: its map if it has one, of which the view fits the part that its routes take. */
  addRun(routes, map) {
    if (!map) return routes.forEach((route) => this.addRoute(route));
    this.addMap(map);
    const { west, east, south, north } = boundsOf(routes.flatMap(({ centerline }) => centerline), OVERRUN);
    this.#focus = [
      [west, south],
      [east, north],
    ];
  }

  addRoute(route) {
    if (this.#isMapped || this.#known.size >= MOST_ROUTES) return;
    const key = JSON.stringify([route.centerline, route.width]);
    if (this.#known.has(key)) return;
    this.#known.add(key);
    const edges = edgesOf(route, OVERRUN);
    this.#add(ring(edges));
    this.#markings.add(edges);
  }

  get size() {
    return this.#shapes.length;
  }

  get corners() {
    return this.#focus ?? this.#shapes.flatMap(({ box }) => [
      [box.west, box.south],
      [box.east, box.north],
    ]);
  }

  #add(outline, markings = []) {
    if (outline.length < 3) return;
    this.#shapes.push({ outline, markings, box: boundsOf(outline, KERB) });
    this.revision += 1;
  }

  draw(context, camera) {
    drawGrid(context, camera);
    const seen = this.#shapes.filter(({ box }) => camera.sees(box));
    const outlines = seen.map(({ outline }) => trace([outline], camera, true));
    const marking = Math.max(MARKING * camera.scale, 0.6);
    Object.assign(context, { strokeStyle: palette.kerb, lineWidth: Math.max(2 * KERB * camera.scale, 1.5) });
    for (const outline of outlines) context.stroke(outline);
    // The stroke closes the hairline cracks between shapes that only touch.
    Object.assign(context, { fillStyle: palette.road, strokeStyle: palette.road, lineWidth: KERB * camera.scale });
    for (const outline of outlines) {
      context.fill(outline);
      context.stroke(outline);
    }
    Object.assign(context, { strokeStyle: palette.marking, lineWidth: marking });
    context.stroke(trace(this.#isMapped ? seen.flatMap(({ markings }) => markings) : this.#markings.lines, camera));
  }
}

/** The left and right edges of a corridor. */
export function edgesOf({ centerline, width = 3.5 }, overrun = 0) {
  const points = centerline
    .map(([x, y], n) => ({ x, y, half: (width[n] ?? width) / 2 }))
    .filter((point, n, all) => n === 0 || Math.hypot(point.x - all[n - 1].x, point.y - all[n - 1].y) > 1e-6);
  if (points.length < 2) return [[], []];
  const headings = points.slice(1).map(({ x, y }, n) => Math.atan2(y - points[n].y, x - points[n].x));
  return [1, -1].map((side) =>
    points.map(({ x, y, half }, n) => {
      const [before, after] = [headings[n - 1] ?? headings[n], headings[n] ?? headings[n - 1]];
      const heading = Math.atan2(Math.sin(before) + Math.sin(after), Math.cos(before) + Math.cos(after));
      const aside = (side * half) / Math.max(Math.cos(after - heading), 0.5);
      const ahead = n === 0 ? -overrun : n === points.length - 1 ? overrun : 0;
      const [cos, sin] = [Math.cos(heading), Math.sin(heading)];
      return [x + ahead * cos - aside * sin, y + ahead * sin + aside * cos];
    }),
  );
}

export const ring = ([left, right]) => [...left, ...right.toReversed()];

export function trace(lines, camera, isClosed = false) {
  const path = new Path2D();
  for (const line of lines) {
    let drawn = null;
    line.forEach(([x, y], n) => {
      const [left, top] = camera.toScreen(x, y);
      // Zoomed out, most points fall on the pixel of the one before.
      if (drawn && n < line.length - 1 && Math.abs(left - drawn[0]) + Math.abs(top - drawn[1]) < LEAST_PIECE) return;
      path[drawn ? "lineTo" : "moveTo"](left, top);
      drawn = [left, top];
    });
    if (isClosed) path.closePath();
  }
  return path;
}

function drawGrid(context, camera) {
  const step = roundStep(GRID / camera.scale);
  const [west, north] = camera.toWorld(0, 0);
  const [east, south] = camera.toWorld(camera.surface.width, camera.surface.height);
  const meridians = ticks(west, east, step).map((x) => [
    [x, south],
    [x, north],
  ]);
  const parallels = ticks(south, north, step).map((y) => [
    [west, y],
    [east, y],
  ]);
  context.strokeStyle = palette.grid;
  context.stroke(trace([...meridians, ...parallels], camera));
}
