// Says so while the server is starting or away.

import { pause } from "./api.js";
import { setNotice } from "./messages.js";

const POLL = 2; // s
const PATIENCE = 3; // s
const STARTING = "The planner is getting ready. On its first start it compiles its kernels, which takes about 30 s.";
const AWAY = "The server does not answer. The page keeps trying.";

export async function keepCheckingHealth() {
  for (;;) {
    const status = await fetch("healthz", { signal: AbortSignal.timeout(1000 * PATIENCE) }).then(
      (response) => response.status,
      () => 0,
    );
    setNotice("health", status === 200 ? "" : status === 503 ? STARTING : AWAY);
    await pause(POLL);
  }
}
