"""Runs the compiled peers. They are handed each draw's matrices and starting state, so their
times leave out the prison fit and the steady state, which hcvjax's include."""

import ctypes
import shutil
import subprocess
from pathlib import Path

import numpy as np
from scipy import sparse

from benchmarks.timing import fastest
from tests import dublin_reference as reference

HERE = Path(__file__).parent
REACHABLE = np.setdiff1d(reference.INDEX, reference.INDEX[: reference.C, :, 1:])


def pack(values):
    """The sparsity pattern, and the numbers, in the order that system.h reads them."""
    m = reference.system(values)
    rounds = [reference.screen(m.v, unit, 1.0) for unit in np.eye(567)]
    screening = sparse.csr_array(np.array([after for after, _ in rounds]).T - np.eye(567))
    round_cost = np.array([started for _, started in rounds]) * (
        m.v.daa_price + m.v.delivery_cost_prison
    )
    matrices = [
        each[REACHABLE][:, REACHABLE].sorted_indices() for each in (m.fixed, m.infection, screening)
    ]
    vectors = [
        each[REACHABLE] for each in (m.inflow, *m.mixing, *m.rewards[:2], round_cost, m.people)
    ]
    scalars = [m.infection_rate, *(coverage for _, coverage in reference.courses(m.v))]
    pattern = np.concatenate([part for each in matrices for part in (each.indptr, each.indices)])
    return pattern.astype(np.int32), np.concatenate(
        [*(each.data for each in matrices), *vectors, scalars]
    )


class Peers:
    def __init__(self, draws, folder):
        packed = [pack(values) for values in draws]
        self.pattern, self.numbers = packed[0][0], np.array([numbers for _, numbers in packed])
        self.folder, self.decay = Path(folder), float(np.log1p(draws[0]["discount_rate"]))

    def build(self, name, lanes):
        library = self.folder / (f"{name}.so" if lanes == 1 else f"{name}{lanes}.so")
        flags = ["-O3", "-march=native", "-ffast-math", "-fPIC", f"-DLANES={lanes}", "-Wno-psabi"]
        # Linked apart, since -ffast-math would have the library change the process's rounding.
        subprocess.run(["cc", *flags, "-c", HERE / f"{name}.c", "-o", f"{library}.o"], check=True)
        subprocess.run(["cc", "-shared", f"{library}.o", "-o", library, "-lm"], check=True)
        return library

    def rk4(self, lanes):
        """A function from the four courses' steps a year to (seconds, totals)."""
        solve = ctypes.CDLL(self.build("rk4", lanes)).solve
        blocks = np.ascontiguousarray(
            self.numbers.reshape(-1, lanes, self.numbers.shape[1]).swapaxes(1, 2)
        )

        def run(steps):
            totals, counts = np.zeros((len(blocks), 8, lanes)), np.array(steps, dtype=np.int32)

            def every_block():
                for block, out in zip(blocks, totals, strict=True):
                    solve(
                        self.pattern.ctypes,
                        block.ctypes,
                        ctypes.c_double(self.decay),
                        counts.ctypes,
                        out.ctypes,
                    )

            return fastest(every_block, 3), totals.swapaxes(1, 2).reshape(-1, 4, 2)

        return run

    def desolve(self):
        """A function from (method, tolerance) to (seconds, totals); None without R and deSolve."""
        if (
            not shutil.which("Rscript")
            or subprocess.run(["Rscript", "-e", "library(deSolve)"], capture_output=True).returncode
        ):
            return None
        self.build("desolve", 1)
        self.pattern.tofile(self.folder / "pattern.bin")
        self.numbers.tofile(self.folder / "numbers.bin")

        def run(setting):
            arguments = [HERE / "desolve.R", self.folder, len(self.numbers), self.decay, *setting]
            printed = subprocess.run(
                ["Rscript", *map(str, arguments)], capture_output=True, text=True, check=True
            )
            seconds, *totals = map(
                float, printed.stdout.replace("NA", "nan").split()[-1 - 8 * len(self.numbers) :]
            )
            return seconds, np.reshape(totals, (-1, 4, 2))

        return run
