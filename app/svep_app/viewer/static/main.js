// Joins the parts. The address after # says what is shown: run/ID, zone/ID, recording/ID[/TIME] or compare/ID,ID.

import { pause } from "./api.js";
import { compareRuns } from "./comparison.js";
import { byId } from "./dom.js";
import { Film } from "./film.js";
import { keepCheckingHealth } from "./health.js";
import { clearHeading, setHeading } from "./heading.js";
import { address, listExamples, markCurrent, refreshLibrary } from "./library.js";
import { setWaiting, showError } from "./messages.js";
import { listenForFiles } from "./picker.js";
import { ignoreSecondPresses } from "./presses.js";
import { dismissQuestion } from "./question.js";
import { isRecording, readRecording } from "./recording.js";
import { watchRun } from "./run.js";
import { Screen } from "./screen.js";
import { keepSession } from "./session.js";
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
let hasSubmitted = false;

/** Ends what is being shown, and lets `view` take the screen until its signal says otherwise. */
async function present(view) {
  showing.abort();
  const mine = (showing = new AbortController());
  screen.show(null);
  screen.onTransport = () => {};
  clearHeading();
  dismissQuestion();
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

/** One who has turned to something else meanwhile, such as a live zone, stays there. */
async function showWhenStarted(submission) {
  hasSubmitted = true;
  const from = location.hash;
  const id = await submission;
  if (id && location.hash === from) location.hash = address("run", id);
  if (id) scrollTo(0, 0);
  await refreshLibrary();
}

async function openFiles(files) {
  const [file] = files;
  if (files.length > 1 || !isRecording(await headOf(file))) return showWhenStarted(submitFiles(files));
  history.pushState(null, "", "#");
  return present((signal) => {
    const film = new Film();
    setHeading({ title: file.name, status: "recording" });
    screen.show(film);
    return readRecording(file.stream(), film, signal);
  });
}

async function keepLibrary() {
  await listExamples((name) => showWhenStarted(submitExample(name)));
  let liveliest;
  while ((liveliest = await refreshLibrary()) === undefined) await pause(LIBRARY_POLL);
  if (liveliest && !location.href.includes("#") && !hasSubmitted) location.replace(liveliest);
  for (;;) {
    await pause(LIBRARY_POLL);
    if (!document.hidden) await refreshLibrary();
  }
}

ignoreSecondPresses();
setUpTheme(byId("theme"), () => screen.invalidate());
listenForFiles((files) => openFiles(files).catch(() => showError(`${files[0].name} is not a file that can be read.`)));
addEventListener("hashchange", followAddress);
followAddress();
keepCheckingHealth();
keepSession();
keepLibrary().catch(({ message }) => showError(message));
