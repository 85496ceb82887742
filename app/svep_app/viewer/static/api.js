// Requests to the service. Addresses are relative to the page, so that it works under a proxy's prefix.

import { currentToken, replaceToken } from "./token.js";

const NORMAL_CLOSURE = 1000;
const RETRY = 1; // s
const POLL_PATIENCE = 3; // s

/** A failure whose message is fit to show. `status` is 0 if the server did not answer. */
export class ApiError extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

export async function request(path, options = {}) {
  for (;;) {
    const token = currentToken();
    const headers = { ...options.headers, ...(token && { Authorization: `Bearer ${token}` }) };
    const response = await fetch(path, { ...options, headers }).catch(() => {
      options.signal?.throwIfAborted();
      throw new ApiError("The server does not answer.", 0);
    });
    if (response.ok) return response;
    // A token that may not even read, such as a vehicle's, is of no use here.
    const wantsToken = response.status === 401 || (response.status === 403 && token && !options.method);
    const replacing = wantsToken && replaceToken(token);
    // Only reading is tried again. By the time there is a token, a command may no longer be wanted.
    if (!wantsToken || options.method) throw new ApiError(await complaint(response), response.status);
    await replacing;
  }
}

/** Waits out a server that is away or still starting. */
export async function getJson(path, signal) {
  for (;;) {
    try {
      return await (await request(path, { signal })).json();
    } catch (error) {
      if (![0, 502, 503].includes(error.status)) throw error;
      await pause(RETRY);
    }
  }
}

/** One look at something that is looked at again and again. It gives null on any failure but that of a 404. */
export async function poll(path, signal) {
  // A browser has six connections to a server, and requests that hang must not keep them from a command.
  const signals = [AbortSignal.timeout(1000 * POLL_PATIENCE), signal].filter(Boolean);
  try {
    return await (await request(path, { signal: AbortSignal.any(signals) })).json();
  } catch (error) {
    signal?.throwIfAborted();
    if (error.status === 404) throw error;
    return null;
  }
}

/** Hands over each frame of a watch socket. Resolves when it closes: to true if the server had sent them all. */
export function watch(path, signal, onFrame) {
  signal.throwIfAborted();
  const socket = openSocket(path);
  const close = () => socket.close();
  signal.addEventListener("abort", close);
  socket.onmessage = ({ data }) => signal.aborted || onFrame(JSON.parse(data));
  return new Promise((resolve, reject) => {
    socket.onclose = ({ code }) => {
      signal.removeEventListener("abort", close);
      if (signal.aborted) reject(signal.reason);
      else resolve(code === NORMAL_CLOSURE);
    };
  });
}

function openSocket(path) {
  const url = new URL(path, location.href);
  url.protocol = url.protocol.replace("http", "ws");
  const token = currentToken();
  // A browser's WebSocket takes no headers, and a URL would be logged.
  const encoded = token && btoa(token).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
  return new WebSocket(url, token ? ["svep", `bearer.${encoded}`] : ["svep"]);
}

export const pause = (seconds) => new Promise((resolve) => setTimeout(resolve, 1000 * seconds));

async function complaint(response) {
  const detail = await response.json().then(
    (body) => body?.detail,
    () => null,
  );
  if (typeof detail === "string") return detail;
  if (!Array.isArray(detail)) return `The server answered ${response.status} ${response.statusText}.`;
  return detail.map(({ loc = [], msg }) => [fieldName(loc), msg].filter(Boolean).join(": ")).join("\n");
}

function fieldName(location) {
  const parts = ["body", "query", "path"].includes(location[0]) ? location.slice(1) : location;
  return parts.map((part, n) => (typeof part === "number" ? `[${part}]` : n ? `.${part}` : part)).join("");
}
