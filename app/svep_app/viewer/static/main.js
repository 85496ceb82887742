// Joins the parts. The address after # says what is shown: run/ID, zone/ID, recording/ID[/TIME] or compare/ID,ID.

import { pause, request } from "./api.js";
import { compareRuns } from "./comparison.js";
import { byId } from "./dom.js";
import { keepSource } from "./editor.js";
import { Film } from "./film.js";
import { keepCheckingHealth } from "./health.js";
import { clearHeading, setHeading } from "./heading.js";
import { address, listExamples, markCurrent, refreshLibrary } from "./library.js";
import { setNotice, setWaiting, showError } from "./messages.js";
import { listenForFiles } from "./picker.js";
import { isRecording, readRecording } from "./recording.js";
import { watchRun } from "./run.js";
import { Screen } from "./screen.js";
import { headOf, submitExample, submitFiles } from "./submit.js";
import { setUpTheme } from "./theme.js";
import { replayZone, watchZone } from "./zone.js";

const LIBRARY_POLL = 2; // s
const VIEWS = new Map([
  ["run", watchRun],
  ["zone", watchZone],
  ["recording", replayZone],
  ["compare", compareRuns],
]);

const screen = new Screen();
let showing = new AbortController();
let isSubmitting = false;

/** Ends what is being shown, and lets `view` take the screen until its signal says otherwise. */
async function present(view) {
  showing.abort();
  const mine = (showing = new AbortController());
  screen.show(null);
  clearHeading();
  showError("");
  setWaiting("");
  markCurrent();
  byId("welcome").hidden = Boolean(view);
  try {
    await view?.(mine.signal);
  } catch (error) {
    if (mine.signal.aborted) return;
    mine.abort();
    showError(error.message);
    byId("welcome").hidden = document.body.classList.contains("watching");
  }
}

function followAddress() {
  const [kind, id, moment] = location.hash.slice(1).split("/");
  const view = (signal) => VIEWS.get(kind)(decodeURIComponent(id), screen, signal, moment);
  present(id && VIEWS.has(kind) ? view : null);
}

async function startRun(name, submit, source) {
  if (isSubmitting) return;
  isSubmitting = true;
  showError("");
  setNotice("submission", `Reading ${name}…`);
  scrollTo(0, 0);
  try {
    const id = await submit();
    if (source) await keepSource(id, await source());
    location.hash = address("run", id);
    refreshLibrary().catch(({ message }) => showError(message));
  } catch (error) {
    showError(`${name} cannot be run.\n${error.message}`);
  }
  setNotice("submission", "");
  isSubmitting = false;
}

async function openFiles(files) {
  const [file] = files;
  if (files.length > 1 || !isRecording(await headOf(file))) {
    const source = files.length === 1 && (() => file);
    return startRun(files.map(({ name }) => name).join(" with "), () => submitFiles(files), source);
  }
  history.pushState(null, "", "#");
  return present((signal) => {
    const film = new Film();
    setHeading({ title: file.name, status: "recording" });
    screen.show(film);
    return readRecording(file.stream(), film, signal);
  });
}

async function keepLibrary() {
  const example = async (name) => (await request(`v1/examples/${encodeURIComponent(name)}`)).blob();
  const [liveliest] = await Promise.all([
    refreshLibrary(),
    listExamples((name) => startRun(name, () => submitExample(name), () => example(name))),
  ]);
  if (liveliest && !location.href.includes("#") && !isSubmitting) location.replace(liveliest);
  for (;;) {
    await pause(LIBRARY_POLL);
    if (!document.hidden) await refreshLibrary();
  }
}

setUpTheme(byId("theme"), () => screen.invalidate());
listenForFiles((files) => openFiles(files).catch(() => showError(`${files[0].name} is not a file that can be read.`)));
addEventListener("hashchange", followAddress);
followAddress();
keepCheckingHealth();
keepLibrary().catch(({ message }) => showError(message));
