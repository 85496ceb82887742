// The operator's token. It lasts as long as the tab, and is asked for only when the server wants one.

import { byId } from "./dom.js";

const KEY = "svep.token";
let asking = null;

export const currentToken = () => sessionStorage.getItem(KEY);

/** Resolves once there is another token to try than `refused`. Requests that fail together share one dialog. */
export async function replaceToken(refused) {
  if (currentToken() !== refused) return;
  asking ??= ask(refused !== null).finally(() => (asking = null));
  await asking;
}

export const changeToken = () => ask(false, true);

function ask(wasRefused, isOptional = false) {
  const [dialog, field] = [byId("sign-in"), byId("token")];
  byId("token-refused").hidden = !wasRefused;
  dialog.showModal();
  return new Promise((resolve) => {
    // Nothing works without a token, so Escape does not dismiss the question.
    dialog.oncancel = (event) => isOptional || event.preventDefault();
    dialog.onclose = () => {
      if (field.value && field.checkValidity()) sessionStorage.setItem(KEY, field.value.trim());
      field.value = "";
      resolve();
    };
  });
}
