// Whether this user may give commands, and whether the server keeps its data. The style sheets do the rest.

import { pause, poll } from "./api.js";
import { byId } from "./dom.js";
import { changeToken } from "./token.js";

const POLL = 5; // s

export const isObserver = () => document.body.dataset.role === "observer";

export async function keepSession() {
  const refresh = async () => {
    const session = await poll("v1/session");
    if (!session) return false;
    document.body.dataset.role = session.role;
    document.body.classList.toggle("keeps-nothing", !session.keeps_data);
    return true;
  };
  byId("change-token").addEventListener("click", changeToken);
  byId("sign-in").addEventListener("close", () => pause(0).then(refresh));
  for (;;) await pause((await refresh()) ? POLL : 1);
}
