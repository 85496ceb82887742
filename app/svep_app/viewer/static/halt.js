// Stop and Resume. They are separate controls: Stop never asks and never moves, and Resume always asks.

import { byId } from "./dom.js";
import { alertsOf } from "./liveness.js";
import { ask, dismissQuestion } from "./question.js";
import { isObserver } from "./session.js";

const IF_STOP_FAILS = "Use the test bed's own stop.";
const MOST_ALERTS = 3; // in the question

const namesOf = (zones) => zones.map(({ id }) => id).join(", ");
const matterOf = (zones) => `${zones.own.id}/halt`;

/** Until `signal` aborts. It waits for nothing, so that a server which is slow to show the zone can still stop it. */
export function offerStop(zones, signal) {
  const stop = () => {
    dismissQuestion();
    zones.command(`Stop ${namesOf(zones.all)}`, "POST", "stop", { matter: matterOf(zones), ifOverdue: IF_STOP_FAILS });
  };
  const onKey = (event) => {
    const isShiftS = event.shiftKey && event.key.toLowerCase() === "s" && !(event.ctrlKey || event.metaKey);
    const isTyping = event.target.matches("[type=text], [type=search], [type=password]");
    if (isShiftS && !isTyping && !event.repeat && !isObserver()) stop();
  };
  byId("halt").addEventListener("click", stop, { signal });
  document.addEventListener("keydown", onKey, { signal });
  byId("halt-bar").hidden = false;
  signal.addEventListener("abort", () => (byId("halt-bar").hidden = byId("resume").hidden = true));
}

/** Until `signal` aborts. Call what it returns when a zone has changed. */
export function offerResume(zones, isLive, signal) {
  const stopped = () => zones.known.filter(({ info }) => info.control.stopped);
  const resume = async () => {
    const [to, alerts] = [stopped(), alertsOf(zones)];
    const text = [
      "Vehicles drive on at once. Make sure that the road is clear.",
      !isLive() && "The picture is not live.",
      ...alerts.slice(0, MOST_ALERTS).map((alert) => `Alert: ${alert.text}.`),
      alerts.length > MOST_ALERTS && `There are ${alerts.length - MOST_ALERTS} more.`,
    ];
    const title = `Resume ${namesOf(to)}`;
    const question = { title: `${title}?`, text: text.filter(Boolean).join("\n"), topic: "resume" };
    if (await ask({ ...question, yes: "The road is clear: resume" })) {
      await zones.command(title, "POST", "resume", { to, matter: matterOf(zones) });
    }
  };
  byId("resume").addEventListener("click", resume, { signal });
  return () => {
    byId("resume").hidden = !stopped().length;
    if (!stopped().length) dismissQuestion("resume");
  };
}
