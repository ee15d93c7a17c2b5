"""How soon Dublin's numbers follow a slider, in a real browser. Exits 1 if the median is too slow.

Run it from the repository: python benchmarks/explore.py
"""

import statistics
import sys
from pathlib import Path

from timing import hardware

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.browser import chromium, exploring

LIMIT_MS = 300
SLIDERS = ("daa_price", "antibody_prevalence", "yearly.screening_coverage", "willingness_to_pay")
MOVES = 10

# From the slider's event to the first frame with a new table and new plots.
FOLLOW = """async ([name, steps]) => {
  const slider = document.querySelector(`[data-name="${name}"] [type=range]`);
  const frame = () => new Promise(requestAnimationFrame);
  const table = document.getElementById("table"), plane = document.getElementById("plane");
  const before = [table.textContent, plane.innerHTML], start = performance.now();
  slider.stepDown(steps);
  slider.dispatchEvent(new Event("input", { bubbles: true }));
  while (table.textContent === before[0] || plane.innerHTML === before[1]) await frame();
  await frame();
  if (!table.textContent) throw new Error("the study refused the value");
  return performance.now() - start;
}"""


def main():
    medians = []
    with exploring("dublin") as address, chromium() as browser:
        page = browser.new_page()
        page.goto(address)
        page.wait_for_selector("#table table")
        print(hardware())
        for name in SLIDERS:
            times = []
            for _ in range(MOVES):
                page.wait_for_timeout(400)  # so that the search for flips is under way, as in use
                times.append(page.evaluate(FOLLOW, [name, 5]))
            medians.append(statistics.median(times))
            print(f"{name:<28}median {medians[-1]:4.0f} ms, slowest {max(times):4.0f} ms")
    sys.exit(max(medians) > LIMIT_MS)


if __name__ == "__main__":
    main()
