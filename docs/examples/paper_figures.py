"""Draw the three figures of Michael and McKerrell, Phys. Rev. D51 (1995) 3745.

python paper_figures.py                                         # from the synthetic stand-in
python paper_figures.py pion.dat --period 64 --fold --t 14 24   # from a file
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import xarray as xr

import xcorrfit


def figures(data: xr.DataArray, function: str, t: tuple[int, int] | None, n: int) -> dict:
    """The axes of each figure, for blocks of `n` configurations."""
    plot = data.corrfit.plot
    one_operator = not {"operator", "source", "sink"} & set(data.dims)
    banded = ["tridiagonal", "pentadiagonal"] if one_operator else []
    keeping = [f"{name}(keep={keep})" for name in ("smoothed", "truncated") for keep in (4, 6, 8)]
    models = ["uncorrelated", *banded, *keeping[:3], "full", *keeping[3:]]
    return {
        "correlation": plot.correlation(banded[::-1] or "smoothed", t=t),
        "eigenvalues": plot.eigenvalues("smoothed(keep=6)", t=t, n=n),
        # The figure shows chi2 alone, which needs no calibration.
        "stability": plot.stability(
            function, t=t, n=n, correlations=models, errors="hessian", n_calibration=0
        ),
    }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("file", nargs="?", help="anything that xcorrfit.read opens")
    parser.add_argument("--key", help="which correlator of the file")
    parser.add_argument("--period", type=int, help="the lattice's time extent")
    parser.add_argument("--fold", action="store_true", help="average C(t) with C(period - t)")
    parser.add_argument("--function", default="cosh", help="the fit function (default: cosh)")
    parser.add_argument("--t", type=int, nargs=2, metavar=("FIRST", "LAST"), help="the fit range")
    parser.add_argument("--n", type=int, default=30, help="the size of a block (default: 30)")
    parser.add_argument("--output", type=Path, default=Path(), help="the folder for the figures")
    args = parser.parse_args()
    if args.file and not args.t:
        parser.error("a file needs the fit range, as in --t 14 24")

    try:
        if args.file:
            data = xcorrfit.read(args.file, key=args.key, period=args.period)
        else:
            data = xcorrfit.synthetic(420)
        if isinstance(data, xr.Dataset):
            parser.error(f"pick one of {', '.join(map(str, data))} with --key")
        data = data.corrfit.fold() if args.fold else data
        drawn = figures(data, args.function, args.t and tuple(args.t), args.n)
    except (ValueError, OSError) as error:
        parser.exit(1, f"Error: {error}\n")
    args.output.mkdir(parents=True, exist_ok=True)
    for name, ax in drawn.items():
        ax.figure.savefig(path := args.output / f"{name}.png", dpi=130)
        plt.close(ax.figure)
        print(path)


if __name__ == "__main__":
    main()
