"""Time one job with NumPy or SciPy: JSON on standard input, JSON on standard output."""
import json
import sys
import time
from functools import reduce
from pathlib import Path
from typing import Any, Callable

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import RBFInterpolator
from scipy.linalg import lstsq, svd
from scipy.spatial.distance import cdist

Array = NDArray[np.float64]
Job = dict[str, Any]
# The work to time, and the relative maximum error of what it returns.
Task = tuple[Callable[[], Any], Callable[[Any], float]]
TAU = 1e-14


def relative_error(got: Array, want: Array) -> float:
    return float(abs(got - want).max() / abs(want).max())


def least_squares(job: Job) -> Task:
    """Solve the system that the Go side built. Only the solver is timed."""
    shape = np.array(job["Shape"])

    def squares(name: str) -> Array:
        return np.asarray(cdist(np.array(job[name]) * shape, np.array(job["Centers"]) * shape, "sqeuclidean"))

    def kernel(s: Array) -> Array:
        # Subnormal tails would slow LAPACK down, so they are cut as in Go.
        return np.asarray(np.exp(-s) * (s < 44) if job["Kernel"] == "gaussian" else 1 / np.sqrt(1 + s))

    s, b, pde = squares("Samples"), np.array(job["Values"]), job["Interior"]
    a = kernel(s)
    a[:pde] *= 1 - s[:pde]  # minus the Laplacian, over 4 eps^2
    b[:pde] /= 4 * shape[0] ** 2
    a = np.asfortranarray(a)
    return (
        lambda: lstsq(a, b, TAU, check_finite=False, lapack_driver=job["Method"])[0],
        lambda coef: relative_error(kernel(squares("Checks")) @ coef, np.array(job["Exact"])),
    )


def kronecker(job: Job) -> Task:
    """Fit Runge's function on a cube by the Kronecker truncated SVD, from one 1-D SVD."""
    x, centers, dim = np.array(job["Samples"])[:, 0], np.array(job["Centers"])[:, 0], job["Size"]

    def basis(t: Array) -> Array:
        s = (job["Shape"][0] * (t[:, None] - centers)) ** 2
        return np.asarray(np.exp(-np.minimum(s, 44)) * (s < 44))

    def runge(t: Array) -> Array:
        return np.asarray(1 / (1 + reduce(np.add.outer, [10 * t * t] * dim)))

    def along_each_axis(matrix: Array, values: Array) -> Array:
        for _ in range(dim):
            values = np.tensordot(values, matrix, (0, 1))
        return values

    def fit() -> Array:
        u, sigma, vt = svd(basis(x), full_matrices=False, check_finite=False)
        products = reduce(np.multiply.outer, [sigma] * dim)
        products[products <= TAU * sigma[0] ** dim] = np.inf
        return along_each_axis(vt.T, along_each_axis(u.T, runge(x)) / products)

    t = np.cos(np.linspace(0, np.pi, 97))
    return fit, lambda coef: relative_error(along_each_axis(basis(t), coef), runge(t))


def dgemm(job: Job) -> Task:
    a, b = np.random.default_rng(1).random((2, job["Size"], job["Size"]))
    return lambda: a @ b, lambda _: 0


def evaluate(job: Job) -> Task:
    """Evaluate an interpolant with as many centers as ours."""
    centers, checks = np.array(job["Centers"]), np.array(job["Checks"])
    model = RBFInterpolator(centers, centers[:, 0], None, 1e-6, job["Kernel"], job["Shape"][0])
    return lambda: model(checks), lambda _: 0


def neighbors(job: Job) -> Task:
    """Fit Franke's function at random points with 50 neighbors, and evaluate at as many."""

    def franke(p: Array) -> Array:
        u, v = 9 * p.T
        return np.asarray(
            0.75 * np.exp(-((u - 2) ** 2 + (v - 2) ** 2) / 4)
            + 0.75 * np.exp(-((u + 1) ** 2) / 49 - (v + 1) / 10)
            + 0.5 * np.exp(-((u - 7) ** 2 + (v - 3) ** 2) / 4)
            - 0.2 * np.exp(-((u - 4) ** 2) - (v - 7) ** 2)
        )

    x, checks = np.random.default_rng(1).random((2, job["Size"], 2))
    y, checks = franke(x), 0.02 + 0.96 * checks
    return lambda: RBFInterpolator(x, y, 50)(checks), lambda got: relative_error(got, franke(checks))


def status(field: str) -> int:
    """Return a size from /proc/self/status, in bytes."""
    return 1024 * int(Path("/proc/self/status").read_text().split(field + ":")[1].split()[0])


def main() -> None:
    job = json.load(sys.stdin)
    methods = {"kronecker": kronecker, "dgemm": dgemm, "evaluate": evaluate, "neighbors": neighbors}
    work, error = methods.get(job["Method"], least_squares)(job)
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before, peak = status("VmRSS"), 0
    times: list[float] = []
    while sum(times) < 0.25:
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
        peak = peak or status("VmHWM")
    json.dump({"Seconds": float(np.median(times)), "Bytes": peak - before, "Error": error(result)}, sys.stdout)


main()
