// The bars above the map that say what is wrong, or what is being waited for.

import { byId, setText } from "./dom.js";

const notices = new Map();

/** Several matters can have a notice at once. An empty text withdraws one. */
export function setNotice(matter, text) {
  notices.set(matter, text);
  const all = [...notices.values()].filter(Boolean).join(" ");
  setText(byId("notice"), all);
  byId("notice").hidden = !all;
}

export function showError(text) {
  setText(byId("error-text"), text);
  byId("error").hidden = !text;
  if (text) byId("error").scrollIntoView({ block: "nearest" });
}

/** A line over the map while it has nothing to show. */
export function setWaiting(text) {
  setText(byId("waiting"), text);
  byId("waiting").hidden = !text;
}

byId("dismiss").addEventListener("click", () => showError(""));
