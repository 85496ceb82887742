// Asks before something that must be deliberate. The question is not modal, so that Stop stays in reach.

import { byId, setText } from "./dom.js";

const [dialog, field] = [byId("confirm"), byId("confirm-field")];
let open = null;

/** Resolves to whether the user agreed. With a `value` to edit, it resolves to the new value, or to false. */
export function ask({ title, text = "", yes, value, topic = title }) {
  dismissQuestion();
  setText(byId("confirm-title"), title);
  setText(byId("confirm-text"), text);
  setText(byId("confirm-yes"), yes);
  field.hidden = field.disabled = value === undefined;
  field.value = value ?? "";
  byId("confirm-yes").className = field.hidden ? "grave" : "primary";
  dialog.show();
  // A key that is pressed once too often then declines.
  (field.hidden ? byId("confirm-no") : field).focus();
  field.select();
  return new Promise((resolve) => (open = { topic, resolve }));
}

/** Declines the open question; with a `topic`, only if it is about that. */
export function dismissQuestion(topic) {
  if (!topic || open?.topic === topic) settle(false);
}

function settle(answer) {
  dialog.close();
  open?.resolve(answer);
  open = null;
}

byId("confirm-no").addEventListener("click", () => settle(false));
dialog.addEventListener("submit", (event) => {
  event.preventDefault();
  settle(field.hidden || field.value.trim());
});
document.addEventListener("keydown", ({ key }) => key === "Escape" && settle(false));
