// Lane markings where there is no map: the edges of the routes' corridors, but for where another corridor covers them.

const SPACING = 0.5; // m
const CELL = 4; // m
const DEPTH = 0.2; // m inside a corridor from which an edge counts as covered
const SHORTEST = 6; // m; shorter pieces are scraps between the turns of a junction
const GRAIN = 0.25; // m; routes share most of their way, and discs this close are kept once

export class Markings {
  /** Discs that together fill the corridors, by cell. */
  #discs = new Map();
  #known = new Set();
  #lines = [];
  #isSifted = true;

  add([left, right]) {
    const rungs = left.flatMap((_, n) => (n ? rungsBetween(left[n - 1], right[n - 1], left[n], right[n]) : []));
    for (const [[x0, y0], [x1, y1]] of rungs) {
      this.#addDisc((x0 + x1) / 2, (y0 + y1) / 2, Math.hypot(x1 - x0, y1 - y0) / 2 - DEPTH);
    }
    this.#lines.push(...[0, 1].map((side) => rungs.map((rung) => rung[side])));
    this.#isSifted = false;
  }

  get lines() {
    if (!this.#isSifted) this.#lines = this.#lines.flatMap((line) => this.#uncovered(line));
    this.#isSifted = true;
    return this.#lines;
  }

  #addDisc(x, y, radius) {
    const key = [x, y, radius].map((value) => Math.round(value / GRAIN)).join();
    if (this.#known.has(key)) return;
    this.#known.add(key);
    for (let column = cellOf(x - radius); column <= cellOf(x + radius); column += 1) {
      for (let row = cellOf(y - radius); row <= cellOf(y + radius); row += 1) {
        const cell = `${column},${row}`;
        if (!this.#discs.has(cell)) this.#discs.set(cell, []);
        this.#discs.get(cell).push({ x, y, radius });
      }
    }
  }

  #uncovered(line) {
    const pieces = [[]];
    for (const point of line) {
      const [x, y] = point;
      const discs = this.#discs.get(`${cellOf(x)},${cellOf(y)}`) ?? [];
      if (!discs.some((disc) => (disc.x - x) ** 2 + (disc.y - y) ** 2 < disc.radius ** 2)) pieces.at(-1).push(point);
      else if (pieces.at(-1).length) pieces.push([]);
    }
    return pieces.filter((piece) => piece.length * SPACING > SHORTEST);
  }
}

const cellOf = (value) => Math.floor(value / CELL);
const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
const between = (a, b, share) => [a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1])];

function rungsBetween(left, right, nextLeft, nextRight) {
  const count = Math.ceil(distance(left, nextLeft) / Math.max(SPACING, distance(left, right) / 4));
  return Array.from({ length: count + 1 }, (_, n) => n / (count || 1)).map((share) => [
    between(left, nextLeft, share),
    between(right, nextRight, share),
  ]);
}
