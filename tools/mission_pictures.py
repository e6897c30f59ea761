"""Takes the pictures of the manual from the scenarios' own reports: all, or those named."""

import shutil
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import sim

PICTURES = Path(__file__).resolve().parents[1] / "docs/pictures"
CHARTS = {
    "tandem-x": "Radial-normal plane",
    "proba-3": "Relative motion",
    "gateway-nrho": "Range",
    "l2-interferometer": "Relative motion",
    "starshade": "Error from the line, during its windows",
    "launch-to-formation": "Range",
    "safe-approach": "Along-track and radial, close up",
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for name in sys.argv[1:] or CHARTS:
            page = browser.new_page(viewport={"width": 700, "height": 900})
            page.goto((sim.run(name, Path(folder, name)).folder / "report.html").as_uri())
            card = page.locator(".charts > *", has=page.get_by_text(CHARTS[name], exact=True)).first
            card.scroll_into_view_if_needed()
            card.locator(".main-svg").first.wait_for()
            page.wait_for_timeout(1500)
            card.screenshot(path=PICTURES / f"{name}.png")
            page.close()
