"""What a user does on the page, and sees there."""

import json
import time

import pytest
from playwright.sync_api import expect

MARKUP = "<img src=x onerror=alert(1)>"

_BETWEEN_PRESSES = 0.15  # s
_DESKTOP = {"viewport": {"width": 1200, "height": 700}}
SCREENS = {
    "desktop": _DESKTOP,
    "keyboard": _DESKTOP,
    "phone": {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True},
}

_PAINTED = """([id, token]) => {
  const canvas = document.getElementById(id);
  const probe = document.body.appendChild(document.createElement("i"));
  probe.style.color = `var(--${token})`;
  const colour = getComputedStyle(probe).color.match(/\\d+/g);
  probe.remove();
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  let [count, x, y] = [0, 0, 0];
  for (let n = 0; n < data.length; n += 4) {
    if (data[n + 3] < 200 || colour.some((part, k) => Math.abs(data[n + k] - part) > 3)) continue;
    [count, x, y] = [count + 1, x + (n / 4) % canvas.width, y + Math.floor(n / 4 / canvas.width)];
  }
  return count ? { x: x / count, y: y / count } : null;
}"""


def everywhere(quick=None):
    """A test with a mouse, with a phone and with a keyboard. Only the `quick` one is run for every change."""
    devices = [pytest.param(device, marks=[pytest.mark.full] * (device != quick)) for device in SCREENS]
    return pytest.mark.parametrize("device", devices)


class User:
    """Works the page's controls with the mouse, a finger or the keys."""

    def __init__(self, page, device):
        self.page, self.device = page, device
        self._input = page.context.new_cdp_session(page)

    def button(self, name, within="body"):
        return self.page.locator(within).get_by_role("button", name=name, exact=True).first

    def press(self, control, times=1):
        """A second press lands wherever the first did, whatever is there by then."""
        control = self.button(control) if isinstance(control, str) else control
        events = self._key_press(control) if self.device == "keyboard" else self._pointer_press(control)
        began = time.time()
        for number in range(times):
            # They carry their own times, so that a busy machine does not turn a double press into two.
            for method, fields in events:
                self._input.send(f"Input.{method}", fields | {"timestamp": began + _BETWEEN_PRESSES * number})
            self.page.wait_for_timeout(1000 * _BETWEEN_PRESSES)

    def _key_press(self, control):
        expect(control).to_be_visible()
        self.page.keyboard.press("Shift")  # as a Tab would on the way, it parts this press from the last
        control.focus()
        key, text = ("Enter", "\r") if control.evaluate("node => node.matches('a')") else (" ", " ")
        fields = {"key": key, "text": text, "windowsVirtualKeyCode": ord(text)}
        return [("dispatchKeyEvent", fields | {"type": kind}) for kind in ("keyDown", "keyUp")]

    def _pointer_press(self, control):
        control.hover()  # it is scrolled to, and nothing covers it
        box = control.bounding_box()
        place = {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}
        if self.device == "phone":
            touches = {"touchStart": [place], "touchEnd": []}
            return [("dispatchTouchEvent", {"type": kind, "touchPoints": points}) for kind, points in touches.items()]
        fields = place | {"button": "left", "clickCount": 1}
        return [("dispatchMouseEvent", fields | {"type": kind}) for kind in ("mousePressed", "mouseReleased")]

    def think(self):
        """For long enough that the next press is no second one."""
        self.page.wait_for_timeout(750)

    def agree(self, times=1):
        self.think()
        self.press(self.page.locator("#confirm-yes"), times)

    def pick_corner(self, steps):
        """So many strides right and down from the middle of the map."""
        expect(self.page.locator("#notice")).to_contain_text("corner")
        if self.device == "keyboard":
            for key in ["0", *["ArrowRight", "ArrowDown"] * steps, *["ArrowLeft", "ArrowUp"] * -steps, "Enter"]:
                self.page.keyboard.press(key)
        else:
            box = self.page.locator("#traffic").bounding_box()
            place = {"x": box["width"] / 2 + 30 * steps, "y": box["height"] / 2 + 30 * steps}
            (self.page.tap if self.device == "phone" else self.page.click)("#traffic", position=place)

    def close_area(self, first, second):
        self.press("Close an area")
        self.pick_corner(first)
        self.pick_corner(second)


def choose(page, **files):
    """Choose files by their names and contents."""
    texts = {name: body if isinstance(body, str) else json.dumps(body) for name, body in files.items()}
    page.set_input_files("#files", [{"name": n, "mimeType": "", "buffer": t.encode()} for n, t in texts.items()])


def drop(page, name, text):
    transfer = page.evaluate_handle(
        "([name, text]) => { const t = new DataTransfer(); t.items.add(new File([text], name)); return t; }",
        [name, text],
    )
    page.dispatch_event("#stage", "drop", {"dataTransfer": transfer})


def seek(page, seconds):
    page.wait_for_function("t => Number(document.getElementById('scrub').max) >= t", arg=seconds)
    page.fill("#scrub", f"{seconds:g}")
    expect(page.locator("#play")).to_have_accessible_name("Play")
    expect(page.locator("#seconds")).to_contain_text(f"{seconds:.1f} /")


def painted(page, colour, canvas="traffic"):
    """The middle of all that is drawn in one of the style sheet's colours, in pixels, or None."""
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return page.evaluate(_PAINTED, [canvas, colour])


def wait_until_painted(page, colour, canvas="traffic"):
    page.wait_for_function(_PAINTED, arg=[canvas, colour], polling=100)


def row(page, name):
    return page.locator("#vehicles button", has=page.get_by_text(name, exact=True))


def lone_car(**more):
    """A scenario that takes 2 s."""
    car = {
        "id": "east",
        "state": {"x": 0, "y": 0, "speed": 10, "yaw": 0},
        "target_speed": 10,
        "route": {"centerline": [[0, 0], [23, 0]], "width": 3.5},
    }
    return {"name": "lone car", "duration": 10, "vehicles": [car]} | more
