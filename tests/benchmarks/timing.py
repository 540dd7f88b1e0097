"""Timing two pieces of work in the same run, and printing their ratio."""

import time

MISSED = []
clock = time.perf_counter


def best_of(*works, repeats=5):
    """The shortest time of each work. They take turns, so that both meet the same machine."""
    times = [[] for _ in works]
    for _ in range(repeats):
        for own, work in zip(times, works, strict=True):
            start = clock()
            work()
            own.append(clock() - start)
    return [min(own) for own in times]


def repeated(work, runs):
    """A short work, made as long as its peer: only a short one fits into a busy machine's lulls."""

    def all_runs():
        for _ in range(runs):
            work()

    return all_runs


def report(name, ratio, detail, *, least=None, most=None):
    met = (least is None or ratio >= least) and (most is None or ratio <= most)
    target = f"at least {least}" if least else f"at most {most}" if most else "no target"
    print(f"{name:58}{ratio:8.2f}  ({target}{'' if met else ', MISSED'})  {detail}", flush=True)
    if not met:
        MISSED.append(name)
