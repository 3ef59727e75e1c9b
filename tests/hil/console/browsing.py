"""What the tests of the page share."""

from playwright.sync_api import expect

BRISK = ["--set=spacecraft.inertia=3", "--set=controller.k2=30", "--set=controller.feedforward=true"]

# Each piece of text, cut to the boxes that scroll or clip it. Text may pass under the header, which covers it.
OVERLAPS = """() => {
  const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), pieces = [], found = [];
  while (walker.nextNode()) {
    const node = walker.currentNode, range = document.createRange(), text = node.data.trim();
    range.selectNodeContents(node);
    for (let {left, right, top, bottom, height} of text ? range.getClientRects() : []) {
      [top, bottom] = [top + height / 5, bottom - height / 5];
      for (let box = node.parentElement; box !== document.body; box = box.parentElement) {
        const edge = box.getBoundingClientRect();
        if (getComputedStyle(box).overflow !== "visible") {
          [left, right] = [Math.max(left, edge.left), Math.min(right, edge.right)];
          [top, bottom] = [Math.max(top, edge.top), Math.min(bottom, edge.bottom)];
        } else if (box.matches("section, td, label, button") && bottom > top) {
          if (right > edge.right + 1 || bottom > edge.bottom + 1) found.push([text, "spills out"]);
        }
      }
      for (const other of pieces.filter((other) => other.node !== node)) {
        const across = Math.min(right, other.right) - Math.max(left, other.left);
        if (across > 1 && Math.min(bottom, other.bottom) - Math.max(top, other.top) > 1) found.push([text, other.text]);
      }
      pieces.push({node, text, left, right, top, bottom});
    }
  }
  return document.documentElement.scrollWidth > innerWidth ? [...found, "the page is too wide"] : found;
}"""

# What a thumb cannot use: a small target, one off the screen, or a field whose text would make a phone zoom.
AWKWARD = """() => [...document.querySelectorAll("button, a, input, select")].filter((each) => {
  const {width, height, left, right} = each.getBoundingClientRect();
  const zooms = each.matches("input, select") && parseFloat(getComputedStyle(each).fontSize) < 16;
  return each.checkVisibility() && (Math.min(width, height) < 44 || left < 0 || right > innerWidth || zooms);
}).map((each) => each.outerHTML)"""


def open_tab(page, name):
    page.get_by_role("radio", name=name, exact=True).press("Space")


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def enter(page, label, text):
    page.get_by_label(label).fill(text)
    page.keyboard.press("Enter")


def commands_sent(page):
    """Returns a list that fills with the commands that the page sends."""
    sent = []
    page.on("request", lambda request: "/api/commands" in request.url and sent.append(request.post_data_json))
    return sent


def check_layout(page, tabs=()):
    for width, height in ((390, 844), (1920, 1080), (1366, 768)):
        page.set_viewport_size({"width": width, "height": height})
        for tab in tabs or [None]:
            if tab:
                open_tab(page, tab)
            assert page.evaluate(f"scrollTo(0, 0), ({OVERLAPS})()") == [], (width, tab)
            assert width > 390 or page.evaluate(AWKWARD) == [], tab
        page.evaluate("scrollTo(0, 1e6)")
        for part in page.locator("#safe, #worst" if width == 390 else "#safe, #worst, section:visible").all():
            expect(part).to_be_in_viewport(ratio=0.99)
