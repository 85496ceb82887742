// The table beside a comparison: the outcomes of two runs, the inputs that differ, and each vehicle's delay.

import { element } from "./dom.js";

const MOST_ROWS = 40; // in each part
const LONGEST_VALUE = 40; // characters

const mean = (values) => (values.length ? values.reduce((sum, value) => sum + value, 0) / values.length : null);
const isNumber = (value) => typeof value === "number";

/** Each of the two `runs` has a `scenario` and a `result`. */
export function fillDifferences(table, runs) {
  const both = (read) => runs.map(read);
  const outcomes = [
    ["Status", ...both(({ result }) => result.status)],
    ["Mean delay, s", ...both(({ result }) => result.mean_delay)],
    ["Least clearance, m", ...both(({ result }) => result.least_clearance)],
    ["Rounds a cycle", ...both(({ result }) => mean(result.cycles.map(({ rounds }) => rounds)))],
  ];
  const inputs = paired(both(inputsOf)).filter(([, a, b]) => a !== b);
  const delays = paired(both(({ result }) => new Map(result.vehicles.map(({ id, delay }) => [id, delay]))));
  const change = ([, a, b]) => (isNumber(a) && isNumber(b) ? Math.abs(b - a) : Number.MAX_VALUE);
  delays.sort((first, second) => change(second) - change(first));
  table.replaceChildren(
    part("Outcome", outcomes, figure),
    part(inputs.length ? "Inputs that differ" : "The inputs are the same", inputs, input),
    part("Delay, s", delays, figure),
  );
}

/** Rows of [key, value in the first, value in the second]. */
function paired([first, second]) {
  return [...new Set([...first.keys(), ...second.keys()])].map((key) => [key, first.get(key), second.get(key)]);
}

/** Every setting by its path, such as planner.method or vehicles.east.target_speed. */
function inputsOf({ scenario, result }) {
  const found = new Map([["svep", result.made_by && `${result.made_by.version} ${result.made_by.source}`]]);
  const visit = (value, path) => {
    const isNamedList = Array.isArray(value) && value.every((item) => item?.id !== undefined);
    if (isNamedList) for (const { id, ...rest } of value) visit(rest, [...path, id]);
    else if (Array.isArray(value)) found.set(path.join("."), JSON.stringify(value));
    else if (value === null || typeof value !== "object") found.set(path.join("."), value);
    else for (const [key, item] of Object.entries(value)) visit(item, [...path, key]);
  };
  visit({ ...scenario, name: null }, []);
  return found;
}

const figure = (value) => (isNumber(value) ? value.toFixed(2).replace("-0.00", "0.00") : (value ?? "–"));

function input(value) {
  const text = String(isNumber(value) ? +value.toPrecision(6) : (value ?? "–"));
  return text.length > LONGEST_VALUE ? `${text.slice(0, LONGEST_VALUE - 1)}…` : text;
}

function part(title, rows, format) {
  const line = (tag, [name, ...values]) =>
    element("tr", {}, element("th", {}, name), ...values.map((value) => element(tag, {}, value)));
  const shown = rows.slice(0, MOST_ROWS).map(([name, a, b]) => {
    const difference = isNumber(a) && isNumber(b) ? `${b > a ? "+" : ""}${format(b - a)}` : "";
    return line("td", [name, format(a), format(b), difference]);
  });
  const rest = rows.length > MOST_ROWS ? [line("td", [`and ${rows.length - MOST_ROWS} more`])] : [];
  return element("tbody", {}, line("th", rows.length ? [title, "A", "B", "B − A"] : [title]), ...shown, ...rest);
}
