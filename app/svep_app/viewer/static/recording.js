// Reads a recording, one frame to a line, piece by piece: it can be played before it has all arrived.

import { pause } from "./api.js";

const LONGEST_TURN = 25; // ms

export const isRecording = (head) => /^\s*\{\s*"v"\s*:\s*\d+\s*,\s*"time"/.test(head);

export async function readRecording(stream, film, signal) {
  let [rest, number, busySince] = ["", 0, performance.now()];
  const take = (line) => {
    number += 1;
    if (!line.trim()) return;
    try {
      const frame = JSON.parse(line);
      if (frame.v !== 1 || !Number.isFinite(frame.time)) throw new TypeError("unknown version or time");
      film.addFrame(frame);
    } catch (cause) {
      throw new Error(`Line ${number} of the recording is not a frame that this page can read.`, { cause });
    }
  };
  const reader = stream.pipeThrough(new TextDecoderStream(), { signal }).getReader();
  try {
    for (let piece = await reader.read(); !piece.done; piece = await reader.read()) {
      const lines = (rest + piece.value).split("\n");
      rest = lines.pop();
      lines.forEach(take);
      // Pieces that are at hand would otherwise follow each other with no turn for drawing.
      if (performance.now() > busySince + LONGEST_TURN) busySince = await pause(0).then(() => performance.now());
    }
    signal.throwIfAborted();
    take(rest);
  } finally {
    film.finish();
  }
}
