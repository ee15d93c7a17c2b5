"""What results and inputs by year add to a Dublin draw: python -m benchmarks.years"""

import tempfile

from benchmarks.side_by_side import FIRST_RELEASE, ROOT, check_out, seconds_a_draw
from benchmarks.timing import hardware

# As in a run, which also keeps the breakdown and the trace.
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
        without, by_year, series = seconds_a_draw(
            {
                "without": (check_out(FIRST_RELEASE, folder), ""),
                "by year": (ROOT, AS_RUN),
                "series": (ROOT, TEN_SERIES),
            }
        ).values()
    print(f"At {FIRST_RELEASE}, with totals alone: {1e3 * without:.2f} ms a draw")
    print(f"With every result by year: {1e3 * by_year:.2f} ms, {by_year / without:.2f} times that")
    print(f"And ten series of 50 years: {1e3 * series:.2f} ms, {series / by_year:.2f} times that")
    print(hardware())


if __name__ == "__main__":
    main()
