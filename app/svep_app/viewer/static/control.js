// The operator's commands other than Stop: limit, close, and hold, bar or remove a vehicle.
// No button toggles. What undoes a command is in the list of what is in force.

import { byId, element, fillList, setText } from "./dom.js";
import { setNotice } from "./messages.js";
import { ask } from "./question.js";

const MOVING = 0.05; // m/s
const LEAST_SIDE = 6; // px of an area; two clicks that are nearer were a slip

/** It is shown until `signal` aborts. Each command goes to every one of the `zones` that it concerns. */
export class ControlPanel {
  #selected = null;

  constructor({ zones, lanes, screen, signal }) {
    Object.assign(this, { zones, stage: screen.stage });
    const on = (id, type, action) => byId(id).addEventListener(type, action, { signal });
    const onSubmit = (id, action) =>
      on(id, "submit", (event) => {
        event.preventDefault();
        action();
      });
    onSubmit("limit-form", () => {
      const speed = byId("limit").valueAsNumber;
      zones.command(`Limit speed to ${speed} m/s`, "PUT", "speed-limit", { body: { speed } });
    });
    onSubmit("lane-form", () => this.#close(byId("lane").value, { lane: byId("lane").value }));
    on("close-area", "click", () => this.#closeArea());
    on("hold", "click", () => this.#toVehicle("Hold", "PUT", "held", this.#selected));
    on("bar", "click", () => zones.command(`Bar ${this.#selected}`, "PUT", routeOf("barred", this.#selected)));
    on("remove", "click", () => this.remove(this.#selected));
    byId("lane").replaceChildren(...lanes.map(({ id }) => element("option", { value: id }, id)));
    byId("lane-form").hidden = !lanes.length;
    screen.onSelect = (track) => {
      this.#selected = track?.id ?? null;
      this.show();
    };
    signal.addEventListener("abort", () => {
      byId("control").hidden = true;
      byId("in-force").replaceChildren();
      screen.onSelect = () => {};
      screen.stage.cancelPicking();
    });
  }

  show() {
    const isKnown = this.zones.vehicles.some(({ id }) => id === this.#selected);
    byId("control").hidden = false;
    byId("vehicle-actions").hidden = !isKnown;
    byId("select-hint").hidden = isKnown;
    setText(byId("selected-name"), this.#selected ?? "");
    this.#listWhatIsInForce();
  }

  /** Asks first, since others will be sent through the vehicle's place. */
  async remove(id) {
    const vehicle = this.zones.vehicles.find((known) => known.id === id);
    const risks = [
      vehicle?.speed > MOVING && `It is moving at ${vehicle.speed.toFixed(1)} m/s, and this does not stop it.`,
      "Others will be sent through its place. Remove it only if it is off the road.",
      vehicle?.connected && "Its client is connected, and can join again unless it is barred.",
    ];
    const text = risks.filter(Boolean).join("\n");
    if (await ask({ title: `Remove ${id}?`, text, yes: "It is off the road: remove it" })) {
      await this.#toVehicle("Remove", "DELETE", "vehicles", id);
    }
  }

  /** If no zone knows it any longer, the page's own zone says so. */
  #toVehicle(verb, method, folder, id) {
    const knowing = this.zones.known.filter((zone) => zone.knows(id));
    const to = knowing.length ? knowing : [this.zones.own];
    return this.zones.command(`${verb} ${id}`, method, routeOf(folder, id), { to });
  }

  #close(name, body) {
    return this.zones.command(`Close ${name}`, "PUT", routeOf("closures", name), { body });
  }

  async #closeArea() {
    if (this.stage.isPicking) return;
    const pick = (which, from) => {
      setNotice("picking", `Click ${which} on the map, or pan the cross there and press Enter. Escape cancels.`);
      return this.stage.pick(from);
    };
    const hasSize = (a, b) => a.every((value, n) => Math.abs(b[n] - value) * this.stage.camera.scale >= LEAST_SIDE);
    const first = await pick("one corner of the area");
    let second = first && (await pick("the opposite corner", first));
    while (second && !hasSize(first, second)) second = await pick("a corner that gives the area a size", first);
    setNotice("picking", "");
    if (!second) return;
    const [[x0, x1], [y0, y1]] = [0, 1].map((n) => [first[n], second[n]].map((v) => +v.toFixed(2)).sort((a, b) => a - b));
    const area = [
      [x0, y0],
      [x1, y0],
      [x1, y1],
      [x0, y1],
    ];
    // A closure replaces one of its name, so the name says all that there is to say of the area.
    await this.#close(`area (${x0}, ${y0}) to (${x1}, ${y1})`, { area });
  }

  #listWhatIsInForce() {
    const { known, all } = this.zones;
    const rows = known.flatMap((zone) => inForce(zone.info.control).map((row) => ({ ...row, zone })));
    fillList(byId("in-force"), [...Map.groupBy(rows, ({ text }) => text).values()], {
      key: ([{ text }]) => text,
      create: () => element("div", {}, element("span", { class: "name" }), element("button", { class: "operator" })),
      update: ({ children: [name, button] }, same) => {
        const [{ text, undo, what, route }] = same;
        const to = same.map(({ zone }) => zone);
        setText(name, to.length < all.length ? `${text}, only in ${to.map(({ id }) => id).join(", ")}` : text);
        setText(button, undo);
        button.onclick = () => this.zones.command(`${undo} ${what}`, "DELETE", route, { to });
      },
    });
  }
}

const routeOf = (folder, name) => `${folder}/${encodeURIComponent(name)}`;

function inForce({ speed_limit: limit, held, barred, closures }) {
  const named = (names, state, undo, folder) =>
    names.map((what) => ({ text: `${what} is ${state}`, undo, what, route: routeOf(folder, what) }));
  return [
    ...(limit ? [{ text: `Speed limit ${limit} m/s`, undo: "Lift", what: "the speed limit", route: "speed-limit" }] : []),
    ...named(Object.keys(closures), "closed", "Open", "closures"),
    ...named(held, "held", "Release", "held"),
    ...named(barred, "barred", "Unbar", "barred"),
  ];
}
