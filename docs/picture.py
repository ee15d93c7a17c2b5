"""Makes the README's picture from a real run: `python docs/picture.py`. It needs Chromium."""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

import hcvjax as hx

PICTURE = Path(__file__).with_name("picture.png")
BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
PLOTS = ("Cost-effectiveness plane", "Budget impact")
WIDTH, HEIGHT = 1500, 1020
LAYOUT = """<style>
body { max-width: none; padding: 1rem 2rem; display: grid; grid-template-columns: 3fr 2fr;
       gap: 3rem; }
aside h2 { font-size: 1.1rem; margin-top: 1rem; }
aside figure { margin: .5rem 0; }
</style>"""


def excerpt(report: str) -> str:
    """The first page, with some of the plots beside it."""
    plots = [
        f"<h2>{title}</h2>" + re.search(rf"{title}</h2>.*?(<figure>.*?</figure>)", report, re.S)[1]
        for title in PLOTS
    ]
    return f"{report.partition('<nav')[0]}{LAYOUT}<aside>{''.join(plots)}</aside>"


def main() -> None:
    browser = next(filter(None, map(shutil.which, BROWSERS)), None)
    if browser is None:
        sys.exit(f"One of these must be on the PATH: {', '.join(BROWSERS)}")
    with tempfile.TemporaryDirectory() as name:
        folder = hx.run(hx.load("dublin")).save(Path(name) / "run")
        page, shot = folder / "excerpt.html", folder / "shot.png"
        page.write_text(excerpt((folder / "report.html").read_text("utf-8")), "utf-8")
        # The sandbox cannot start in a container, and the page is our own, with no script.
        options = ["--headless", "--no-sandbox", "--hide-scrollbars", "--disable-lcd-text"]
        options += [f"--user-data-dir={name}/profile", f"--screenshot={shot}"]
        options += [f"--window-size={WIDTH},{HEIGHT + 200}"]  # some versions count the toolbar
        subprocess.run([browser, *options, page.as_uri()], check=True, capture_output=True)
        with Image.open(shot) as image:
            picture = image.convert("RGB").crop((0, 0, WIDTH, HEIGHT))
    picture.quantize(256, Image.Quantize.FASTOCTREE).save(PICTURE, optimize=True)


if __name__ == "__main__":
    main()
