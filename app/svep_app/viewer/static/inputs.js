// How the inputs of two runs differ: line by line as they were written, and field by field as they were run.

const LONGEST_WHOLE = 40; // characters of a list that is shown whole
const MOST_LISTED = 3; // items of a list that are named one by one
const MOST_COMPARED = 4e6; // pairs of lines

const isRecord = (value) => value !== null && typeof value === "object" && !Array.isArray(value);
const isNamedList = (value) => Array.isArray(value) && value.every((item) => item?.id !== undefined);
const isSame = (a, b) => JSON.stringify(a) === JSON.stringify(b);

/** Rows of [path, value in A, value in B]. The settings come first, so that a crowd of vehicles cannot hide them. */
export function changedFields(runs) {
  const [a, b] = runs.map(({ scenario: { vehicles, ...settings }, result: { made_by: maker } }) => {
    return { svep: maker ? `${maker.version} ${maker.source}` : null, ...settings, name: null, vehicles };
  });
  const last = (row) => /^(vehicles|road_users|obstacles|streets)\b/.test(row[0]);
  return changes(a, b, "").toSorted((one, other) => last(one) - last(other));
}

/** A field that is left out has its default. */
function changes(a, b, path) {
  if (isSame(a, b)) return [];
  if (isRecord(a ?? {}) && isRecord(b ?? {})) {
    const keys = Object.keys({ ...a, ...b });
    return keys.flatMap((key) => changes(a?.[key], b?.[key], path ? `${path}.${key}` : key));
  }
  if (isNamedList(a ?? []) && isNamedList(b ?? [])) return changedItems(a ?? [], b ?? [], path);
  const isLong = [a, b].some((value) => JSON.stringify(value)?.length > LONGEST_WHOLE);
  if (!(isLong && Array.isArray(a) && Array.isArray(b))) return [[path, a, b]];
  const places = (a.length > b.length ? a : b).map((_, n) => n).filter((n) => !isSame(a[n], b[n]));
  const more = places.length > 1 ? `, and ${places.length - 1} more of it` : "";
  return [[`${path}.${places[0]}${more}`, a[places[0]] ?? null, b[places[0]] ?? null]];
}

/** A field that differs in many items is one row, with the values of the first. */
function changedItems(a, b, path) {
  const [first, second] = [a, b].map((items) => new Map(items.map((item) => [item.id, item])));
  const onlyIn = (ours, theirs) => {
    const ids = [...ours.keys()].filter((id) => !theirs.has(id));
    const more = ids.length > MOST_LISTED ? ` and ${ids.length - MOST_LISTED} more` : "";
    return ids.slice(0, MOST_LISTED).join(", ") + more || null;
  };
  const alone = [onlyIn(first, second), onlyIn(second, first)];
  const rows = [...first]
    .filter(([id]) => second.has(id))
    .flatMap(([id, item]) => changes(item, second.get(id), "").map(([field, ...values]) => ({ id, field, values })));
  const row = ({ id, field, values }, more = "") => [`${path}.${id}.${field}${more}`, ...values];
  const byField = [...Map.groupBy(rows, ({ field }) => field.replace(/\.\d.*/, "")).values()];
  return [
    ...(alone.some(Boolean) ? [[`${path} in one run only`, ...alone]] : []),
    ...byField.flatMap((same) =>
      same.length > MOST_LISTED ? [row(same[0], `; ${same.length - 1} others differ there too`)] : same.map((one) => row(one)),
    ),
  ];
}

/** Rows of { side, number, text } for the lines that only text A or only text B has; null if they are too long. */
export function changedLines(first, second) {
  const [a, b] = [first, second].map((text) => text.trimEnd().split("\n"));
  if (a.length * b.length > MOST_COMPARED) return null;
  // shared[i][j] is the length of the longest common subsequence of a from i on and b from j on.
  const shared = Array.from({ length: a.length + 1 }, () => new Uint16Array(b.length + 1));
  for (let i = a.length - 1; i >= 0; i--) {
    for (let j = b.length - 1; j >= 0; j--) {
      shared[i][j] = a[i] === b[j] ? shared[i + 1][j + 1] + 1 : Math.max(shared[i + 1][j], shared[i][j + 1]);
    }
  }
  const rows = [];
  for (let [i, j] = [0, 0]; i < a.length || j < b.length; ) {
    if (a[i] === b[j]) [i, j] = [i + 1, j + 1];
    else if (j === b.length || shared[i + 1]?.[j] >= shared[i][j + 1]) rows.push({ side: "A", text: a[i], number: ++i });
    else rows.push({ side: "B", text: b[j], number: ++j });
  }
  return rows;
}
