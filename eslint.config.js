import js from "@eslint/js";
import globals from "globals";

// These files are not linted. Every other one is, so a new file needs no entry here.
const PAGE = `
  api backdrop camera docs dom film gestures heading health inspector library main markings messages numbers picker
  player plot recording result roads run screen stage submit surface theme token track traffic transport zone`;
const VEHICLE = `clock connection driver lane motion plan vehicle`;

const within = (folder, names) => names.match(/\S+/g).map((name) => `${folder}/${name}.js`);

export default [
  {
    ignores: [
      ".venv",
      "out",
      "clients/node/main.js",
      ...within("clients/node/src", VEHICLE),
      ...within("app/svep_app/viewer/static", PAGE),
    ],
  },
  js.configs.recommended,
  {
    rules: {
      eqeqeq: "error",
      "no-shadow": "error",
      "no-var": "error",
      "prefer-const": "error",
      // What users wrote must only ever become text.
      "no-restricted-properties": [
        "error",
        ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => ({ property })),
      ],
    },
  },
  { files: ["app/**"], languageOptions: { globals: globals.browser } },
  { files: ["clients/node/**", "tests/node/**"], languageOptions: { globals: globals.node } },
];
