// The tables of a comparison: the inputs that differ, the measures of the two runs, and each vehicle's delay.

import { byId, element } from "./dom.js";
import { changedFields, changedLines } from "./inputs.js";

const MOST_ROWS = 100; // in each table
const LONGEST_VALUE = 300; // characters

const isNumber = (value) => typeof value === "number";

/** Each of the two `runs` has a `scenario`, a `result`, its `measures`, and its `source` or null. */
export function fillDifferences(runs) {
  const fields = changedFields(runs);
  const title = fields.length ? "Inputs that differ" : "The inputs are the same";
  byId("inputs").replaceChildren(...writtenDifferences(runs), table(title, fields, input));

  const titles = Object.entries(runs[0].measures.titles);
  const measures = titles.map(([name, text]) => [text, ...runs.map((run) => run.measures.run[name])]);
  const status = ["Status", ...runs.map(({ result }) => result.status)];
  const hasStragglers = runs.some(({ measures: { run } }) => run.arrived < run.due);
  const remark = hasStragglers ? "A vehicle that did not arrive counts with the time that it had lost by the end." : "";
  byId("measures").replaceChildren(table("Measures", [status, ...measures], figure), element("small", {}, remark));
  byId("delays").replaceChildren(table("Delay, s", delaysOf(runs), figure));
}

/** The greatest change first. */
function delaysOf(runs) {
  const [first, second] = runs.map(({ measures }) => new Map(measures.vehicles.map((one) => [one.id, one])));
  const rows = [...new Set([...first.keys(), ...second.keys()])].map((id) => {
    const both = [first.get(id), second.get(id)];
    const sides = ["A", "B"].filter((_, n) => both[n]?.has_arrived === false);
    return [sides.length ? `${id} (did not arrive in ${sides.join(" or ")})` : id, ...both.map((one) => one?.delay)];
  });
  const change = ([, a, b]) => (isNumber(a) && isNumber(b) ? Math.abs(b - a) : -1);
  return rows.sort((one, other) => change(other) - change(one));
}

function writtenDifferences([a, b]) {
  const lines = a.source && b.source && changedLines(a.source, b.source);
  if (!lines?.length) return [];
  const row = ({ side, number, text }) =>
    element("li", { "data-side": side }, element("small", {}, `${side} ${number}`), element("code", {}, cut(text)));
  const rest = lines.length > MOST_ROWS ? [element("li", {}, `and ${lines.length - MOST_ROWS} more`)] : [];
  const list = element("ul", { id: "written" }, ...lines.slice(0, MOST_ROWS).map(row), ...rest);
  return [element("h2", {}, "Lines that differ"), list];
}

const cut = (text) => (text.length > LONGEST_VALUE ? `${text.slice(0, LONGEST_VALUE - 1)}…` : text);

function figure(value) {
  if (!isNumber(value)) return value ?? "–";
  return Number.isInteger(value) || Math.abs(value) >= 100 ? value.toFixed(0) : value.toFixed(2).replace("-0.00", "0.00");
}

function input(value) {
  if (value === undefined) return "default";
  if (isNumber(value)) return String(+value.toPrecision(12));
  return cut(typeof value === "string" ? value : value === null ? "–" : JSON.stringify(value));
}

function table(title, rows, format) {
  const line = (tag, [name, ...values]) =>
    element("tr", {}, element("th", {}, name), ...values.map((value) => element(tag, {}, value)));
  const shown = rows.slice(0, MOST_ROWS).map(([name, a, b]) => {
    const difference = isNumber(a) && isNumber(b) ? `${b > a ? "+" : ""}${format(+(b - a).toPrecision(6))}` : "";
    return line("td", [name, format(a), format(b), difference]);
  });
  const rest = rows.length > MOST_ROWS ? [line("td", [`and ${rows.length - MOST_ROWS} more`])] : [];
  return element("table", {}, line("th", rows.length ? [title, "A", "B", "B − A"] : [title]), ...shown, ...rest);
}
