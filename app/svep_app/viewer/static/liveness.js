// The one notion of "live": the picture is of the present, and every zone in it is heard from.

const NOT_PLANNING = {
  stopped: "The zone is stopped.",
  starting: "The zone is starting.",
  awaiting_vehicles: "After a restart, the zone waits for its vehicles before it plans.",
  feed_stale: "The obstacle feed is stale, so the zone does not plan.",
};

/** What is wrong now in any of the zones, as rows of { kind, vehicle, text, zone }. */
export function alertsOf(zones) {
  const isCorridor = zones.all.length > 1;
  return zones.all.flatMap((zone) => {
    const unheard = (text) => [{ kind: "no signal", zone, text: `${zone.id} ${text}` }];
    if (zone.isMissing) return unheard("is not on this server, so it is not shown and no command reaches it");
    const alerts = (zone.info?.alerts ?? []).map((alert) => {
      return { ...alert, zone, text: isCorridor ? `${zone.id}: ${alert.text}` : alert.text };
    });
    return zone === zones.own || zone.hasSignal ? alerts : [...unheard("is not heard from"), ...alerts];
  });
}

/** The `status` and `tone` of the label, a `note` for the map, and whether the picture `isLive`. */
export function liveness(zones, player) {
  const { own } = zones;
  if (!own.hasSignal) {
    const age = own.hasFrames ? ` All that is shown is ${own.pictureAge.toFixed(0)} s old.` : "";
    const note = own.pictureAge > 1 ? `There is no signal from the zone.${age}` : "The zone's state is not known.";
    return { status: "no signal", note, isLive: false };
  }
  if (!own.info || !(own.hasFrames || own.info.status === "starting")) {
    return { status: "connecting", note: "", isLive: false };
  }
  const state = stateOf(zones);
  if (!player.isLive) {
    const behind = `This was ${(player.film.end - player.time).toFixed(0)} s ago. Press Live for the present.`;
    return { status: player.isPlaying ? "delayed" : "paused", note: `${behind} ${state.note}`.trim(), isLive: false };
  }
  if (state.status !== "open") return { ...state, isLive: true };
  // Green is only for a zone in which nothing is wrong.
  const tone = alertsOf(zones).length ? "uneasy" : "live";
  return { status: "live", tone, note: zones.vehicles.length ? "" : "No vehicle is in the zone.", isLive: true };
}

/** The zone's status and a `note` on it. A corridor is stopped only if all of it is known to be. */
export function stateOf(zones) {
  const stopped = zones.known.filter((zone) => zone.answers && zone.info.control.stopped);
  if (stopped.length && stopped.length < zones.all.length) {
    return { status: "partly stopped", note: `Stopped only in ${stopped.map(({ id }) => id).join(", ")}.` };
  }
  const { status } = zones.own.info;
  return { status, note: NOT_PLANNING[status] ?? "" };
}
