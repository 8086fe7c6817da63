"""Ways to read a report that is open in a browser."""

from pathlib import Path

import numpy as np
from pypdfium2 import PdfDocument

_FRAME = "new Promise(r => requestAnimationFrame(() => setTimeout(r)))"


def column(page, title):
    """The cells of the table of links under this title."""
    return page.locator(f"#links td[data-title='{title}']").all_text_contents()


def cards(page):
    """Each card's figure and the rest of its text, by title."""
    found = page.eval_on_selector_all(
        ".cards > div", "all => all.map(own => [...own.children].map(part => part.innerText))"
    )
    return {title: (figure, " ".join(rest)) for title, figure, *rest in found}


def centre(page):
    """Scroll the first map to the middle of the screen, and give the pixel at its centre."""
    canvas = page.locator("canvas").first
    canvas.evaluate("own => own.scrollIntoView({block: 'center'})")
    # The page hears of a scroll in the next frame, and then hides any tip.
    page.evaluate("new Promise(r => requestAnimationFrame(() => setTimeout(r)))")
    box = canvas.bounding_box()
    return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])


def picture(page, number=0):
    """What a map shows, once it is drawn."""
    canvas = page.locator(".map").nth(number).locator("canvas").first
    return canvas.evaluate(f"async own => (await {_FRAME}, own.toDataURL())")


def drawn_box(page, band=-1):
    """The middle and the width, in pixels of the canvas, of one band of the first map."""
    script = f"""async canvas => {{
        await {_FRAME};
        const swatch = [...canvas.closest(".map").querySelectorAll(".legend i")].at({band});
        const wanted = getComputedStyle(swatch).color.match(/\\d+/g).map(Number);
        const {{ width, height }} = canvas;
        const {{ data }} = canvas.getContext("2d").getImageData(0, 0, width, height);
        const found = [];
        for (let n = 0; n < data.length / 4; n++)
            if (wanted.every((own, k) => data[4 * n + k] === own))
                found.push([n % width, Math.floor(n / width)]);
        return found;
    }}"""
    pixels = np.array(page.eval_on_selector("canvas", script))
    return (pixels.min(axis=0) + pixels.max(axis=0)) / 2, np.ptp(pixels[:, 0])


def on_screen(page, selector):
    """Whether all of the first such element is in sight."""
    box, screen = page.locator(selector).first.bounding_box(), page.viewport_size
    across = box["x"] >= -1 and box["x"] + box["width"] <= screen["width"] + 1
    return across and box["y"] >= -1 and box["y"] + box["height"] <= screen["height"] + 1


def printed(page):
    """The text of each sheet, when the page is printed on A4."""
    with PdfDocument(page.pdf(format="A4")) as sheets:
        return ["\n".join(own.get_textpage().get_text_bounded().splitlines()) for own in sheets]


def faults(page):
    """What makes the page hard to read."""
    return page.evaluate((Path(__file__).parent / "report" / "faults.js").read_text("utf-8"))
