// Says what is being watched and how it went, and offers its downloads.

import { request } from "./api.js";
import { byId, element, setChip, setText } from "./dom.js";
import { showError } from "./messages.js";

const MOST_REASONS = 200;

export function setHeading({ title = "", status = "", tone, facts = [] }) {
  document.title = title ? `${title} · svep` : "svep";
  setText(byId("title"), title || "Roadside unit");
  setChip(byId("status"), status, tone);
  setText(byId("facts"), facts.filter(Boolean).join(" · "));
}

export function clearHeading() {
  setHeading({});
  setRemarks();
  setDownloads();
  for (const id of ["stop", "other-view", "edit", "rename", "compare"]) byId(id).hidden = true;
  byId("compare").open = false;
}

export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

export function setRemarks(summary = "", lines = [], status = "") {
  const rest = lines.length > MOST_REASONS ? [`and ${lines.length - MOST_REASONS} more`] : [];
  setText(byId("reasons-summary"), summary);
  byId("reason-list").replaceChildren(
    ...[...lines.slice(0, MOST_REASONS), ...rest].map((line) => element("li", {}, line)),
  );
  if (byId("reasons").dataset.status !== status) byId("reasons").open = status === "failed";
  byId("reasons").dataset.status = status;
  byId("reasons").hidden = !lines.length;
}

/** Offers each { label, path, name }. They are fetched and not linked, because a link cannot carry the token. */
export function setDownloads(downloads = []) {
  const buttons = downloads.map(({ label, path, name }) => {
    const button = element("button", {}, label);
    button.addEventListener("click", () => {
      byId("downloads").open = false;
      byId("downloads").firstElementChild.focus();
      save(path, name).catch((error) => showError(`${name} could not be downloaded. ${error.message}`));
    });
    return button;
  });
  byId("download-list").replaceChildren(...buttons);
  byId("downloads").hidden = !buttons.length;
}

async function save(path, name) {
  const href = URL.createObjectURL(await (await request(path)).blob());
  element("a", { href, download: name }).click();
  URL.revokeObjectURL(href);
}

document.addEventListener("click", ({ target }) => {
  if (!target.closest("#downloads")) byId("downloads").open = false;
  if (!target.closest("#compare")) byId("compare").open = false;
});
document.addEventListener("keydown", ({ key }) => {
  if (key === "Escape") byId("downloads").open = byId("compare").open = false;
});
