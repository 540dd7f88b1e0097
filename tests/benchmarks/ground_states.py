"""How often `mass` is right: python -m tests.benchmarks.ground_states [CASE ...] [options].

Every trial goes into a file in --folder as it ends, and a second run goes on from there.
"""

import argparse
import json
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtr

from tests.benchmarks.spectra import CASES

TRIALS = {30: 300, 100: 100}
STEP = 20


def by_mass(case, data, **options):
    table = data.corrfit.mass(keep_samples=False, **options).corrfit.table()
    return table.rename(columns=lambda name: name.removesuffix("[0]"))[
        ["energy", "energy_err", "verdict", "reason"]
    ]


def by_one_state(case, data, **_):
    """The usual recipe, told the function and the range. Only its central values are used."""
    prepared, function, firsts, last = case.by_hand(data)
    with warnings.catch_warnings(action="ignore"):
        scan = prepared.corrfit.scan(
            function, t_min=firsts, t_max=last, n_calibration=49, keep_samples=False
        )
        mean = scan.corrfit.average(debias=True).isel(state=0)
    return pd.DataFrame({name: mean[name].values for name in ("energy", "energy_err")})


def trials(method, name, n, count, folder, **options):
    """The first `count` trials of a case, from the file as far as it goes."""
    path, case = folder / f"{method.__name__}-{name}-{n}.jsonl", CASES[name]
    rows = [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []
    while len(rows) < count:
        data, start = case.draw(n, range(len(rows), len(rows) + STEP)), time.process_time()
        found = method(case, data, **options)
        rows += found.assign(seconds=(time.process_time() - start) / STEP).to_dict("records")
        path.write_text("".join(f"{json.dumps(row)}\n" for row in rows))
    return pd.DataFrame(rows[:count])


def beyond(found, case, errors):
    """The chance for each trial that the truth is further off than so many `errors`.

    A set's result less that of all the configurations scatters too little, by the variance of the
    latter, and is independent of it. So the truth is spread by its own error, which restores that.
    """
    offset, limit = found["energy"] - case.truth, errors * found["energy_err"]
    spread = max(case.truth_err, 1e-12)
    return ndtr((offset - limit) / spread) + ndtr((-offset - limit) / spread)


def rms(found, case):
    return float(np.sqrt(((found["energy"] - case.truth) ** 2).mean() + case.truth_err**2))


def figures(case, found, usual):
    measured = found["verdict"] == "measured"
    own, bounds = found[measured], found[found["verdict"] == "upper_bound"]
    row = {
        "trials": len(found),
        "measured": 100 * measured.mean(),
        "no_signal": 100 * (found["verdict"] == "no_signal").mean(),
        "covered": 100 * (1 - beyond(own, case, 1)).mean(),
        "beyond 3": 100 * beyond(own, case, 3).mean(),
        "wrong": 100 * beyond(own, case, 2).sum() / len(found),
        "bound broken": 100 * (bounds["energy"] + 2 * bounds["energy_err"] < case.truth).mean(),
        "pull": ((own["energy"] - case.truth) / own["energy_err"]).mean(),
        "seconds": found["seconds"].mean(),
    }
    if usual is not None:
        row["rms ratio"] = rms(own, case) / rms(usual[measured], case)
        row["one state covered"] = 100 * (1 - beyond(usual, case, 1)).mean()
        row["one state beyond 3"] = 100 * beyond(usual, case, 3).mean()
    return row


def misses(case, row):
    """`wrong` is the share of all trials that are measured, and over two errors off."""
    if case.expects == "no_signal":
        limits = {"no_signal": (95, 100)}
    elif case.expects == "upper_bound":
        limits = {"wrong": (0, 10)}
    else:
        limits = {"measured": (80, 100), "covered": (60, 82), "beyond 3": (0, 4)}
        limits["rms ratio"] = (0, 1.5)
    return [name for name, (low, high) in limits.items() if not low <= row[name] <= high]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), metavar="CASE")
    parser.add_argument("--folder", type=Path, default=Path("ground-states"))
    parser.add_argument("--share", type=float, default=1, help="of the usual number of trials")
    parser.add_argument("--sizes", type=int, nargs="+", default=list(TRIALS), choices=list(TRIALS))
    parser.add_argument("--draws", type=int, default=999)
    given = parser.parse_args()
    given.folder.mkdir(exist_ok=True)
    rows = {}
    for n in given.sizes:
        for name in given.cases:
            count = max(TRIALS[n], CASES[name].fewest_trials)
            case, which = CASES[name], (name, n, round(given.share * count), given.folder)
            found = trials(by_mass, *which, n_calibration=given.draws)
            row = figures(case, found, case.by_hand and trials(by_one_state, *which))
            rows[name, n] = row | {"misses": ", ".join(misses(case, row))}
    print(pd.DataFrame(rows).T.infer_objects().to_string(float_format="{:.2f}".format, na_rep=""))
    raise SystemExit(any(row["misses"] for row in rows.values()))


if __name__ == "__main__":
    main()
