"""Time RBFInterpolator on one job, in CPU seconds: JSON on standard input, JSON on standard output."""
import json
import sys
import time
from typing import Any, Callable

import numpy as np
from scipy.interpolate import RBFInterpolator


def seconds(work: Callable[[], Any]) -> float:
    start, count = time.process_time(), 0
    while time.process_time() - start < 0.25:
        work()
        count += 1
    return (time.process_time() - start) / count


def main() -> None:
    job = json.load(sys.stdin)
    x, y, at, ours = (np.array(job[name]) for name in ("X", "Y", "At", "Ours"))
    spline = RBFInterpolator(x, y)
    difference = abs(spline(at[: len(ours)]) - ours).max() / np.ptp(y)
    fit, evaluate = seconds(lambda: RBFInterpolator(x, y)), seconds(lambda: spline(at))
    json.dump({"Fit": fit, "Eval": evaluate, "Difference": difference}, sys.stdout)


main()
