// The one way to send a command. Each is sent once, and is shown as pending until it is done or has failed.

import { request } from "./api.js";
import { byId, element, fillList, setChip, setText } from "./dom.js";

const PATIENCE = 5; // s, which is also how long a zone takes a command to be good for
const DONE_FOR = 4; // s for which a success is shown
const UNANSWERED = [0, 500, 502, 504];
const STORAGE_FAILED = 507; // the server then says itself what is in force

/** By matter, the latest command: { title, state, text }. */
const shown = new Map();

/**
 * Sends `requests`, each { method, path, body, where, onAnswer }, and resolves to their answers if all succeed.
 * A `body` that has yet to be fetched is a function of an abort signal.
 *
 * A later command on the same `matter` takes this one's place on the page. A failure stays there until it is
 * dismissed, unless `onFailure` takes its cause, which it may for a single request. A command is given up after
 * `patience` seconds, except that one with advice for `ifOverdue` stays on its way.
 */
export async function command(title, requests, { matter = title, patience = PATIENCE, ifOverdue, onFailure } = {}) {
  const earlier = shown.get(matter);
  if (earlier?.title === title && earlier.state === "pending") return null;
  const mine = { title };
  const report = (state, text = "") => {
    Object.assign(mine, { state, text });
    draw();
  };
  const withdraw = () => shown.get(matter) === mine && shown.delete(matter) && draw();
  shown.set(matter, mine);
  report("pending");

  const signal = ifOverdue ? undefined : AbortSignal.timeout(1000 * patience);
  const outcomes = requests.map(({ where }) => ({ where, error: { status: 0, message: "The server does not answer." } }));
  const overdue = ifOverdue && setTimeout(() => report("failed", `${failureOf(outcomes)} ${ifOverdue}`), 1000 * patience);
  await Promise.all(requests.map(async (one, n) => Object.assign(outcomes[n], await send(one, signal))));
  clearTimeout(overdue);

  if (outcomes.every(({ error }) => !error)) {
    report("done");
    setTimeout(withdraw, 1000 * DONE_FOR);
    return outcomes.map(({ answer }) => answer);
  }
  report("failed", [failureOf(outcomes), ifOverdue].filter(Boolean).join(" "));
  if (onFailure) {
    withdraw();
    const { status, message } = outcomes[0].error;
    onFailure(UNANSWERED.includes(status) ? mine.text : message);
  }
  return null;
}

async function send({ method, path, body, onAnswer }, signal) {
  let answer;
  try {
    const content = typeof body === "function" ? await body(signal) : body;
    const response = await request(path, { method, body: content, signal, priority: "high" });
    answer = response.status === 204 ? null : await response.json();
  } catch (error) {
    return error.status ? { error } : {};
  }
  if (answer) onAnswer?.(answer);
  return { answer, error: null };
}

function failureOf(outcomes) {
  const said = ({ where, error }) => {
    const place = outcomes.length > 1 ? ` in ${where}` : "";
    if (!error) return `It was done${place}.`;
    if (error.status === STORAGE_FAILED) return `The disk failed${place}: ${error.message}`;
    const verdict = UNANSWERED.includes(error.status) ? "It may not have been done" : "It was not done";
    return `${verdict}${place}: ${error.message}`;
  };
  const sentences = outcomes.toSorted((a, b) => !a.error - !b.error).map(said);
  return sentences.map((sentence) => sentence.replace(/(?<![.?)])$/, ".")).join("\n");
}

function draw() {
  fillList(byId("commands"), [...shown], {
    key: ([, one]) => one,
    create: ([matter, { title }]) => {
      const dismiss = element("button", {}, "Dismiss");
      dismiss.addEventListener("click", () => shown.delete(matter) && draw());
      const words = element("p", {}, element("strong", {}, title), element("span"));
      return element("div", {}, element("span", { class: "chip" }), words, dismiss);
    },
    update: (row, [, { state, text }]) => {
      const [chip, words, dismiss] = row.children;
      row.dataset.status = state;
      row.role = state === "failed" ? "alert" : null;
      setChip(chip, state);
      setText(words.lastChild, text);
      dismiss.hidden = state !== "failed";
    },
  });
}
