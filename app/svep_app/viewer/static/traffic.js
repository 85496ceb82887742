// Draws one moment on the map: paths, bodies, the interaction graph, and labels.

import { boundsOf } from "./camera.js";
import { formatMultiplier, multiplierWeight } from "./numbers.js";
import { edgesOf, ring, trace } from "./roads.js";
import { palette, vehicleColour } from "./theme.js";
import { wordFor } from "./words.js";

const LEAST_BODY = 3; // px
const DETAILED_BODY = 14; // px of length from which windows are drawn
const NAMED_SCALE = 2.5; // px/m from which names are drawn
const CROWD = 60; // bodies in view, above which ornaments would cost more than they show
const MOST_LABELS = 80;
const LONGEST_LABEL = 18;
const TROUBLE = { fallback: "fallback", held: "fallback", manual: "stranger", silent: "silent", astray: "silent" }; // a status, and its colour
const DASHES = { silent: [4, 3], stranger: [2, 2] };
const UNCONFIRMED = ["silent", "astray"]; // statuses in which a vehicle may be elsewhere than its plan

export function drawTraffic(context, camera, moment, { layers, selected }) {
  const isInView = ({ x, y }, reach) => camera.sees(boundsOf([[x, y]], reach));
  const seen = moment.bodies.filter((body) => isInView(body, body.track.length));
  const isCrowded = seen.length > CROWD;
  const pairs = moment.pairs.filter(({ from, to }) => from && to);
  const priced = layers.pairs ? pairs.filter((pair) => pair.multiplier > 0) : [];

  if (selected?.route) drawCorridor(context, camera, selected);
  if (layers.paths) {
    for (const body of moment.bodies) drawPath(context, camera, body, isCrowded);
    for (const obstacle of moment.obstacles) drawPrediction(context, camera, obstacle);
  }
  if (layers.edges)
    drawNeighbours(
      context,
      camera,
      pairs.filter((pair) => pair.multiplier <= 0),
    );
  for (const obstacle of moment.obstacles) drawObstacle(context, camera, obstacle);
  for (const body of seen) drawBody(context, camera, body, body.track === selected, isCrowded, moment.isDriven);
  for (const pair of priced) drawPricedPair(context, camera, pair);

  const labels = new Labels(context, camera, isCrowded ? [] : seen);
  for (const { from, to, multiplier } of camera.scale >= NAMED_SCALE ? priced : []) {
    if (isInView(from, 0) || isInView(to, 0)) labels.price(from, to, formatMultiplier(multiplier));
  }
  const namesAll = layers.names && camera.scale >= NAMED_SCALE && !isCrowded;
  for (const body of seen) {
    const { track, status } = body;
    if (TROUBLE[status] && (layers.names || track === selected)) {
      labels.name(body, `${shorten(track.id)} · ${wordFor(status)}`, palette[TROUBLE[status]]);
    } else if (namesAll || track === selected) {
      labels.name(body, shorten(track.id), palette.text);
    }
  }
  if (namesAll) for (const body of moment.obstacles) labels.name(body, shorten(body.track.id), palette.muted);
}

const shorten = (id) => (id.length > LONGEST_LABEL ? `${id.slice(0, LONGEST_LABEL - 1)}…` : id);

function drawCorridor(context, camera, track) {
  context.save();
  Object.assign(context, { fillStyle: vehicleColour(track), globalAlpha: 0.14 });
  context.fill(trace([ring(edgesOf(track.route))], camera, true));
  context.restore();
}

/** A ribbon up to the horizon, and a dotted line for the rest of the plan. */
function drawPath(context, camera, body, isCrowded) {
  const { near, far } = body.track.pathFrom(body);
  context.save();
  context.strokeStyle = vehicleColour(body.track);
  if (!isCrowded) {
    Object.assign(context, { globalAlpha: 0.22, lineWidth: body.track.width * camera.scale });
    context.stroke(trace([near], camera));
    Object.assign(context, { globalAlpha: 0.6, lineWidth: 1.5 });
    context.setLineDash([2, 4]);
    context.stroke(trace([far], camera));
    context.setLineDash([]);
  }
  Object.assign(context, { globalAlpha: 0.9, lineWidth: isCrowded ? 1 : 1.5 });
  context.stroke(trace([near], camera));
  context.restore();
}

function drawPrediction(context, camera, obstacle) {
  context.save();
  Object.assign(context, { strokeStyle: palette.obstacle, lineWidth: 1.5 }).setLineDash([2, 4]);
  context.stroke(trace([obstacle.track.pathFrom(obstacle).near], camera));
  context.restore();
}

const ends = ({ from, to }) => [
  [from.x, from.y],
  [to.x, to.y],
];

function drawNeighbours(context, camera, pairs) {
  context.save();
  Object.assign(context, { strokeStyle: palette.muted, globalAlpha: 0.55 });
  if (pairs.length <= CROWD) context.setLineDash([3, 3]);
  for (const pair of pairs) context.stroke(trace([ends(pair)], camera));
  context.restore();
}

function drawPricedPair(context, camera, pair) {
  const width = Math.min(1.2 + 2.8 * multiplierWeight(pair.multiplier), Math.max(camera.scale / 2, 1));
  Object.assign(context, { strokeStyle: palette.priced, fillStyle: palette.priced, lineWidth: width });
  context.stroke(trace([ends(pair)], camera));
  if (camera.scale < NAMED_SCALE) return;
  for (const end of ends(pair)) {
    context.beginPath();
    context.arc(...camera.toScreen(...end), width / 2 + 1.2, 0, 2 * Math.PI);
    context.fill();
  }
}

/** Calls `draw` with the body's length and width in pixels, in a frame at its centre whose x points ahead. */
function inBodyFrame(context, camera, { x, y, yaw, track }, draw) {
  context.save();
  context.translate(...camera.toScreen(x, y));
  context.rotate(-(yaw % (2 * Math.PI)));
  draw(...[track.length, track.width].map((size) => Math.max(size * camera.scale, LEAST_BODY)));
  context.restore();
}

function box(context, length, width, radius) {
  context.beginPath();
  context.roundRect(-length / 2, -width / 2, length, width, radius);
}

function drawObstacle(context, camera, obstacle) {
  inBodyFrame(context, camera, obstacle, (length, width) => {
    Object.assign(context, { fillStyle: palette.obstacle, strokeStyle: palette.text, lineWidth: 1 });
    box(context, length, width, 0);
    context.fill();
    context.stroke();
  });
}

function drawBody(context, camera, body, isSelected, isCrowded, isDriven) {
  inBodyFrame(context, camera, body, (length, width) => {
    const halo = (gap, strokeStyle, dash) => {
      Object.assign(context, { strokeStyle, lineWidth: 2 }).setLineDash(dash);
      box(context, length + 2 * gap, width + 2 * gap, gap + 2);
      context.stroke();
    };
    const trouble = TROUBLE[body.status];
    if (trouble) halo(3, palette[trouble], DASHES[trouble] ?? []);
    if (isSelected) halo(trouble ? 7 : 3, palette.text, []);
    if (!isDriven && UNCONFIRMED.includes(body.status)) return halo(-1, vehicleColour(body.track), []);
    context.fillStyle = vehicleColour(body.track);
    box(context, length, width, isCrowded ? 0 : width / 5);
    context.fill();
    if (length < DETAILED_BODY || isCrowded) return;
    // A windscreen shows which way the body faces. A long body has it at the very front, as a lorry does.
    const screen = length / 2 - width * (length > 3.2 * width ? 0.5 : 0.95);
    Object.assign(context, { fillStyle: palette.panel, globalAlpha: 0.75 }).beginPath();
    context.roundRect(screen, -0.38 * width, 0.34 * width, 0.76 * width, [0, width / 4, width / 4, 0]);
    context.fill();
  });
}

/** Places labels in the order given, and leaves out one that has no free place. */
class Labels {
  #count = 0;

  constructor(context, camera, bodies) {
    Object.assign(this, { context, camera });
    this.taken = bodies.map((body) => this.#footprint(body));
    Object.assign(context, { textAlign: "center", font: `600 11px ${palette.font}` });
  }

  /** On the pair's line if there is room, and otherwise beside its middle. */
  price(from, to, text) {
    const along = (share) => this.camera.toScreen(from.x + share * (to.x - from.x), from.y + share * (to.y - from.y));
    const width = this.context.measureText(text).width + 12;
    const [left, top] = along(0.5);
    const beside = [-1, 1].flatMap((side) => [
      [left, top + side * 18],
      [left + side * (width / 2 + 10), top],
    ]);
    const spot = this.#claim([...[0.5, 0.62, 0.38, 0.74, 0.26].map(along), ...beside], width, 16);
    if (!spot) return;
    Object.assign(this.context, { fillStyle: palette.priced }).beginPath();
    this.context.roundRect(spot[0] - width / 2, spot[1] - 8, width, 16, 8);
    this.context.fill();
    Object.assign(this.context, { fillStyle: palette.panel }).fillText(text, spot[0], spot[1] + 0.5);
  }

  name(body, text, fillStyle) {
    this.context.font = `500 11px ${palette.font}`;
    const { left, top, width: across, height: down } = this.#footprint(body);
    const width = this.context.measureText(text).width;
    const vertical = [-1, 1].map((side) => [left, top + side * (down / 2 + 12)]);
    const sideways = [1, -1].map((side) => [left + side * ((across + width) / 2 + 8), top]);
    const spot = this.#claim(across > down ? [...vertical, ...sideways] : [...sideways, ...vertical], width, 13);
    if (!spot) return;
    Object.assign(this.context, { fillStyle, strokeStyle: palette.grid, lineWidth: 3 });
    this.context.strokeText(text, ...spot);
    this.context.fillText(text, ...spot);
  }

  #footprint({ x, y, yaw, track }) {
    const [left, top] = this.camera.toScreen(x, y);
    const [cos, sin] = [Math.cos(yaw), Math.sin(yaw)].map((part) => Math.abs(part) * this.camera.scale);
    return { left, top, width: track.length * cos + track.width * sin, height: track.length * sin + track.width * cos };
  }

  #claim(spots, width, height) {
    if (this.#count >= MOST_LABELS) return undefined;
    const clears = ([left, top], other) =>
      2 * Math.abs(left - other.left) >= width + other.width || 2 * Math.abs(top - other.top) >= height + other.height;
    const spot = spots.find((place) => this.taken.every((other) => clears(place, other)));
    if (spot) {
      this.taken.push({ left: spot[0], top: spot[1], width, height });
      this.#count += 1;
    }
    return spot;
  }
}
