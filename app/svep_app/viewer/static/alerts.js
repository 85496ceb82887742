// What is wrong in a live zone now.

import { byId, element, fillList, setChip, setText } from "./dom.js";

const MOST_ALERTS = 20;

const span = (name) => element("span", { class: name });

/** An absent vehicle cannot be selected on the map, so its alert has the button that calls `onRemove`. */
export function showAlerts(alerts, onRemove) {
  const rest = { kind: "more", text: `and ${alerts.length - MOST_ALERTS} more` };
  fillList(byId("alerts"), alerts.length > MOST_ALERTS ? [...alerts.slice(0, MOST_ALERTS), rest] : alerts, {
    // Two sensors' clocks can be wrong at once, and their alerts differ only in their texts.
    key: ({ zone, kind, vehicle, text }) => JSON.stringify([zone?.id, kind, vehicle ?? text]),
    create: ({ kind, vehicle }) => {
      const row = element("div", {}, span("chip"), span("name"));
      setChip(row.firstChild, kind);
      if (kind === "absent") {
        row.appendChild(element("button", { class: "operator" }, "Remove…")).onclick = () => onRemove(vehicle);
      }
      return row;
    },
    update: (row, { text }) => setText(row.children[1], text),
  });
}
