"""The speed benchmarks: python -m tests.benchmarks [NAME ...]. Run them on an idle machine."""

import os
import sys

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

from tests.benchmarks import peers, production, reading, scaling, timing  # noqa: E402

BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        peers.bootstrap_beside_scipy,
        peers.bootstrap_beside_lsqfit,
        peers.smoothed_beside_scipy,
        peers.calibration_beside_eigh,
        peers.one_fit_beside_pyerrors,
        scaling.operators,
        scaling.ensembles,
        scaling.workers,
        reading.text_beside_loadtxt,
        reading.channels,
        reading.refusals,
        production.hirep_beside_loadtxt,
    )
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
        sys.exit(f"Unknown benchmark {unknown.pop()}. Choose from {', '.join(BENCHMARKS)}.")
    for name in sys.argv[1:] or BENCHMARKS:
        BENCHMARKS[name]()
    sys.exit(f"Missed: {'; '.join(timing.MISSED)}" if timing.MISSED else 0)
