// Light and dark, and the style sheet's colours in a form that a canvas takes.

const ROLES = "panel line text muted accent grid road kerb marking obstacle stranger priced fallback silent closed".split(" ");
const VEHICLE_COLOURS = 8;
const root = document.documentElement;
const prefersDark = matchMedia("(prefers-color-scheme: dark)");

export const palette = {};

export const vehicleColour = (track) => palette.vehicles[track.number % VEHICLE_COLOURS];

function readPalette() {
  const probe = document.body.appendChild(document.createElement("span"));
  const resolve = (name) => {
    probe.style.color = `var(--${name})`;
    return getComputedStyle(probe).color;
  };
  for (const role of ROLES) palette[role] = resolve(role);
  palette.vehicles = Array.from({ length: VEHICLE_COLOURS }, (_, n) => resolve(`vehicle-${n}`));
  palette.font = getComputedStyle(probe).fontFamily;
  probe.remove();
}

export function setUpTheme(button, onChange) {
  const apply = () => {
    if (localStorage.getItem("svep.theme")) root.dataset.theme = localStorage.getItem("svep.theme");
    readPalette();
    onChange();
  };
  button.addEventListener("click", () => {
    const isDark = root.dataset.theme ? root.dataset.theme === "dark" : prefersDark.matches;
    localStorage.setItem("svep.theme", isDark ? "light" : "dark");
    apply();
  });
  prefersDark.addEventListener("change", apply);
  apply();
}
