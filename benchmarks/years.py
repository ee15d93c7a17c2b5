"""What results and inputs by year add to a Dublin draw: python -m benchmarks.years"""

import tempfile

from benchmarks.side_by_side import FIRST_RELEASE, ROOT, check_out, seconds_a_draw
from benchmarks.timing import hardware

# As in a run of up to 20,000 draws, which shares its program with the base case.
AS_RUN = "study = replace(study, detailed=True)"
TEN_SERIES = f"""
import warnings
warnings.simplefilter("ignore")
names = (
    "daa_price treatment_rate testing_rate_community testing_rate_prison engagement_rate "
    "loss_to_follow_up_rate svr_share cost_cirrhosis cessation_rate death_rate_injecting"
)
base = study.base_values
study = study.with_series(
    {{name: {{year: base[name] * 0.995**year for year in range(50)}} for name in names.split()}}
)
{AS_RUN}
"""


def main():
    with tempfile.TemporaryDirectory() as folder:
        seconds = seconds_a_draw(
            {
                f"{FIRST_RELEASE}, with totals alone": (check_out(FIRST_RELEASE, folder), ""),
                "Every result by year": (ROOT, ""),
                "And the breakdown and the trace": (ROOT, AS_RUN),
                "And ten series of 50 years": (ROOT, TEN_SERIES),
            }
        )
    first = next(iter(seconds.values()))
    for name, each in seconds.items():
        print(f"{name:<36}{1e3 * each:7.2f} ms a draw{each / first:7.2f} times the first")
    print(hardware())


if __name__ == "__main__":
    main()
