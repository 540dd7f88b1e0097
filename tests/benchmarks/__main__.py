"""The speed benchmarks: python -m tests.benchmarks [NAME ...]. Run them on an idle machine."""

import os
import sys

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

from tests.benchmarks import (  # noqa: E402
    everyday,
    form_factor,
    peers,
    production,
    reading,
    reports,
    scaling,
    timing,
)

BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        everyday.one_fit_beside_lsqfit,
        everyday.scan_beside_lsqfit,
        everyday.mass_beside_lsqfit,
        everyday.matrix_beside_corrfitter,
        form_factor.joint_fit_beside_corrfitter,
        peers.bootstrap_beside_scipy,
        peers.bootstrap_beside_lsqfit,
        peers.smoothed_beside_scipy,
        peers.calibration_beside_eigh,
        peers.one_fit_beside_pyerrors,
        scaling.operators,
        scaling.ensembles,
        scaling.workers,
        scaling.masses,
        scaling.mass_workers,
        reading.text_beside_loadtxt,
        reading.channels,
        reading.refusals,
        production.hirep_beside_loadtxt,
        reports.report_of_200_channels,
    )
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
        sys.exit(f"Unknown benchmark {unknown.pop()}. Choose from {', '.join(BENCHMARKS)}.")
    for name in sys.argv[1:] or BENCHMARKS:
        BENCHMARKS[name]()
    sys.exit(f"Missed: {'; '.join(timing.MISSED)}" if timing.MISSED else 0)
