"""What a user does on the page, and sees there."""

import json

from playwright.sync_api import expect

MARKUP = "<img src=x onerror=alert(1)>"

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
