// The far game in figures: the price of each conflict, and what each vehicle gives up to the others.

import { byId, element, fillList, setText } from "./dom.js";
import { formatMultiplier, multiplierWeight } from "./numbers.js";

const MOST_ROWS = 30;
const LONGEST_BAR = 64; // px

const span = (name, ...children) => element("span", { class: name }, ...children);

/** With a `selected` track, only what concerns that vehicle. Older recordings have neither list. */
export function fillConflicts({ cycle }, selected) {
  const concerns = (...ids) => !selected || ids.includes(selected.id);
  const conflicts = (cycle?.conflicts ?? []).filter(({ leader, follower }) => concerns(leader, follower));
  const counts = new Map();
  const rows = conflicts
    .toSorted((a, b) => b.price - a.price)
    .slice(0, MOST_ROWS)
    .map((conflict) => {
      const names = `${conflict.leader} before ${conflict.follower}`;
      counts.set(names, (counts.get(names) ?? 0) + 1); // two routes may cross twice
      return { names, price: conflict.price, key: `${names}\n${counts.get(names)}` };
    });
  fillList(byId("conflicts"), rows, {
    key: ({ key }) => key,
    create: ({ names }) => element("div", {}, span("name", names), span("bar"), span("value")),
    update: ({ children: [, bar, value] }, { price }) => {
      bar.style.width = `${3 + LONGEST_BAR * multiplierWeight(price)}px`;
      setText(value, formatMultiplier(price));
    },
  });

  const concessions = (cycle?.concessions ?? []).filter(({ vehicle }) => concerns(vehicle));
  fillList(byId("concessions"), concessions.toSorted((a, b) => b.seconds - a.seconds).slice(0, MOST_ROWS), {
    key: ({ vehicle }) => vehicle,
    create: ({ vehicle }) => element("div", {}, span("name", vehicle), span("value"), span("value")),
    update: ({ children: [, time, cost] }, concession) => {
      setText(time, `${Math.abs(concession.seconds).toFixed(2)} s ${concession.seconds < 0 ? "early" : "late"}`);
      setText(cost, concession.cost.toFixed(1));
    },
  });
}
