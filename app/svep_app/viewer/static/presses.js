// Makes a double click, a double tap or a key that is pressed twice count once, on every button of the page.
// The second press might otherwise hit whatever has moved under the pointer, such as the next row of a list.

const QUICK = 700; // ms
const SAME_PLACE = 16; // px
const PRESSING_KEYS = ["Enter", " "];

/** Buttons with `data-repeats` are exempt: those that are pressed repeatedly on purpose, and Stop. */
export function ignoreSecondPresses() {
  const isGuarded = (target) => target.closest?.("button:not([data-repeats])");
  let last = null;
  const isRepeat = (click) => {
    if (click.detail > 1) return true; // by the system's own setting, which may be slower
    if (!last || click.timeStamp - last.timeStamp > QUICK) return false;
    // A click that a key has caused has no `detail`, and no place.
    if (!click.detail || !last.detail) return click.detail === last.detail && click.target === last.target;
    return Math.hypot(click.clientX - last.clientX, click.clientY - last.clientY) < SAME_PLACE;
  };
  const onClick = (click) => {
    if (isGuarded(click.target) && isRepeat(click)) {
      click.preventDefault();
      click.stopPropagation();
    } else if (click.isTrusted) {
      last = click;
    }
  };
  const onKey = (event) => {
    if (!PRESSING_KEYS.includes(event.key)) last = null;
    const isEnterHeld = event.repeat && event.key === "Enter";
    if (isEnterHeld && event.target.closest("button, input")) event.preventDefault();
  };
  addEventListener("click", onClick, { capture: true });
  addEventListener("keydown", onKey, { capture: true });
  addEventListener("input", () => (last = null), { capture: true });
}
