"""Takes the README's picture of a report: python docs/pictures/photograph_report.py"""

import io
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from support.browser import chromium
from support.cli import unspoken

if __name__ == "__main__":
    with TemporaryDirectory() as folder, chromium() as browser:
        unspoken("simulate", "demo", "--out", recording := Path(folder) / "demo.xdf")
        unspoken("train", recording, "--out", results := Path(folder) / "results")
        size = {"width": 1000, "height": 760, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        browser.execute_cdp_cmd("Emulation.setScrollbarsHidden", {"hidden": True})
        browser.get((results / "report.html").as_uri())
        picture = Image.open(io.BytesIO(browser.get_screenshot_as_png())).convert("RGB")
        picture = picture.quantize(256, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
        picture.save(Path(__file__).with_name("report.png"), optimize=True)
