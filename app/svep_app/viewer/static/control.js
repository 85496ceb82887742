// The operator's hand on a live zone: stop, limit, close, and hold, bar or remove a vehicle.

import { request } from "./api.js";
import { byId, element, fillList, setText } from "./dom.js";
import { setNotice, showError } from "./messages.js";

const MOVING = 0.05; // m/s

/** It is shown until `signal` aborts. `onAnswer` gets the zone as each action has left it. */
export class ControlPanel {
  #zone = null;
  #selected = null;

  constructor({ path, lanes, screen, signal, onAnswer }) {
    Object.assign(this, { path, screen, onAnswer });
    const on = (id, type, action) => byId(id).addEventListener(type, action, { signal });
    const onSubmit = (id, action) =>
      on(id, "submit", (event) => {
        event.preventDefault();
        action();
      });
    // What the button says is what it does, even if another operator has just changed the zone.
    on("halt", "click", () => this.#send("POST", byId("halt").dataset.action));
    onSubmit("limit-form", () => this.#send("PUT", "speed-limit", { speed: byId("limit").valueAsNumber }));
    onSubmit("lane-form", () => this.#close(byId("lane").value, { lane: byId("lane").value }));
    on("close-area", "click", () => this.#closeArea());
    on("hold", "click", () => this.#toggle("held"));
    on("bar", "click", () => this.#toggle("barred"));
    on("remove", "click", () => this.remove(this.#selected));
    byId("lane").replaceChildren(...lanes.map(({ id }) => element("option", { value: id }, id)));
    byId("lane-form").hidden = !lanes.length;
    screen.onSelect = (track) => this.#select(track?.id ?? null);
    this.#select(null);
    signal.addEventListener("abort", () => {
      byId("control").hidden = byId("halt").hidden = true;
      byId("in-force").replaceChildren();
      byId("confirm").close();
      screen.onSelect = () => {};
      screen.stage.cancelPicking();
    });
  }

  show(zone) {
    this.#zone = zone;
    const { stopped } = zone.control;
    setText(byId("halt"), stopped ? "Resume" : "Stop all vehicles");
    byId("halt").dataset.action = stopped ? "resume" : "stop";
    byId("control").hidden = byId("halt").hidden = false;
    this.#listWhatIsInForce(zone.control);
    this.#select(this.#selected);
  }

  /** Asks first, since others will be sent through the vehicle's place. */
  async remove(id) {
    const vehicle = this.#zone.vehicles.find((known) => known.id === id);
    const risks = [
      vehicle?.speed > MOVING && `It is moving at ${vehicle.speed.toFixed(1)} m/s, and this does not stop it.`,
      "Others will be sent through its place. Remove it only if it is off the road.",
      vehicle?.connected && "Its client is connected, and can join again unless it is barred.",
    ];
    if (await confirmed(`Remove ${id}?`, risks.filter(Boolean).join("\n"), "It is off the road: remove it")) {
      await this.#send("DELETE", `vehicles/${encodeURIComponent(id)}`);
    }
  }

  #select(id) {
    this.#selected = id;
    const isKnown = this.#zone?.vehicles.some((vehicle) => vehicle.id === id);
    byId("vehicle-actions").hidden = !isKnown;
    byId("select-hint").hidden = Boolean(isKnown);
    if (!isKnown) return;
    setText(byId("selected-name"), id);
    setText(byId("hold"), this.#zone.control.held.includes(id) ? "Release" : "Hold");
    setText(byId("bar"), this.#zone.control.barred.includes(id) ? "Unbar" : "Bar");
  }

  #toggle(state) {
    const method = this.#zone.control[state].includes(this.#selected) ? "DELETE" : "PUT";
    return this.#send(method, `${state}/${encodeURIComponent(this.#selected)}`);
  }

  #close(name, what) {
    return this.#send("PUT", `closures/${encodeURIComponent(name)}`, what);
  }

  async #closeArea() {
    if (byId("stage").classList.contains("picking")) return;
    const corners = [];
    for (const which of ["one corner of the area", "the opposite corner"]) {
      setNotice("picking", `Click ${which} on the map. Escape cancels.`);
      corners.push(await this.screen.stage.pick());
      setNotice("picking", "");
      if (!corners.at(-1)) return;
    }
    const [[x0, y0], [x1, y1]] = corners.map((corner) => corner.map((value) => +value.toFixed(2)));
    const area = [
      [x0, y0],
      [x1, y0],
      [x1, y1],
      [x0, y1],
    ];
    await this.#close(`area at ${((x0 + x1) / 2).toFixed(1)}, ${((y0 + y1) / 2).toFixed(1)}`, { area });
  }

  #listWhatIsInForce({ speed_limit: limit, held, barred, closures }) {
    const named = (names, state, undo, folder) =>
      names.map((name) => ({ text: `${name} is ${state}`, undo, path: `${folder}/${encodeURIComponent(name)}` }));
    const rows = [
      ...(limit ? [{ text: `Speed limit ${limit} m/s`, undo: "Lift", path: "speed-limit" }] : []),
      ...named(Object.keys(closures), "closed", "Open", "closures"),
      ...named(held, "held", "Release", "held"),
      ...named(barred, "barred", "Unbar", "barred"),
    ];
    fillList(byId("in-force"), rows, {
      key: ({ text }) => text,
      create: ({ text, undo, path }) => {
        const button = element("button", {}, undo);
        button.addEventListener("click", () => this.#send("DELETE", path));
        return element("div", {}, element("span", { class: "name" }, text), button);
      },
    });
  }

  async #send(method, path, body) {
    showError("");
    try {
      const answer = await request(`${this.path}/${path}`, { method, body: body && JSON.stringify(body) });
      if (answer.status !== 204) this.onAnswer(await answer.json());
    } catch (error) {
      const outcome = { 0: "It may not have been done.", 507: "" }[error.status] ?? "It was not done.";
      showError(`${outcome} ${error.message}`);
    }
  }
}

function confirmed(title, text, yes) {
  const dialog = byId("confirm");
  setText(byId("confirm-title"), title);
  setText(byId("confirm-text"), text);
  setText(byId("confirm-yes"), yes);
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue === "yes")));
}
