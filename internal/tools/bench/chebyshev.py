"""Time adaptive Chebyshev interpolation of one function: JSON on standard input, JSON on standard output.

Each axis has 2^k + 1 points of the second kind, and is doubled until the last eighth of its coefficients is under
the tolerance. No value is computed twice, f works on whole arrays, and two points off the grid check the result.
"""
import json
import sys
import time
from functools import lru_cache
from typing import Callable

import numpy as np
from numpy import cos, exp, log, sin, sqrt, tanh
from numpy.typing import NDArray
from scipy.fft import dct
from scipy.special import erf, j0

Array = NDArray[np.float64]
Function = Callable[..., Array]

# These match functions.go, which has their domains.
FUNCTIONS: dict[str, Function] = {
    "exp x": exp,
    "Runge": lambda x: 1 / (1 + 25 * x * x),
    "sin 50x": lambda x: sin(50 * x),
    "J0": j0,
    "erf": erf,
    "tanh 50x": lambda x: tanh(50 * x),
    "sin x + sin x²": lambda x: sin(x) + sin(x * x),
    "log(1.01 + x)": lambda x: log(1.01 + x),
    "exp sin 6x": lambda x: exp(sin(6 * x)),
    "Gaussian": lambda x: exp(-100 * (x - 0.2) ** 2),
    "cos 7x·sin exp x": lambda x: cos(7 * x) * sin(exp(x)),
    "three spikes": lambda x: exp(-100 * (x - 0.2) ** 2) + exp(-1e3 * (x - 0.5) ** 2) + exp(-1e4 * (x - 0.8) ** 2),
    "exp(x + y)": lambda x, y: exp(x + y),
    "Runge in 2-D": lambda x, y: 1 / (1 + 25 * (x * x + y * y)),
    "Franke": lambda x, y: (
        0.75 * exp(-((9 * x - 2) ** 2 + (9 * y - 2) ** 2) / 4)
        + 0.75 * exp(-((9 * x + 1) ** 2) / 49 - (9 * y + 1) / 10)
        + 0.5 * exp(-((9 * x - 7) ** 2 + (9 * y - 3) ** 2) / 4)
        - 0.2 * exp(-((9 * x - 4) ** 2) - (9 * y - 7) ** 2)
    ),
    "Genz oscillatory": lambda x, y: cos(1 + 30 * x + 20 * y),
    "Genz product peak": lambda x, y: 1 / ((0.04 + (x - 0.4) ** 2) * (0.01 + (y - 0.7) ** 2)),
    "Genz corner peak": lambda x, y: 1 / (1 + 5 * x + 8 * y) ** 3,
    "Genz Gaussian": lambda x, y: exp(-64 * (x - 0.4) ** 2 - 144 * (y - 0.7) ** 2),
    "cos 10xy": lambda x, y: cos(10 * x * y),
    "rings": lambda x, y: sin(20 * (x * x + y * y)),
    "tanh 10(x − y)": lambda x, y: tanh(10 * (x - y)),
    "dome": lambda x, y: sqrt(2.2 - x * x - y * y),
    "SIAM 4": lambda x, y: (
        exp(sin(50 * x)) + sin(60 * exp(y)) + sin(70 * sin(x)) + sin(sin(80 * y))
        - sin(10 * (x + y)) + (x * x + y * y) / 4
    ),
}
FIRST_DEGREE = 16
CHECKS = np.array([-0.357998918959666, 0.736785641195074])


@lru_cache
def nodes(degree: int) -> Array:
    return np.asarray(cos(np.pi * np.arange(degree + 1) / degree))


def evaluate(coef: Array, t: Array) -> Array:
    """Return the series at the product of t with itself."""
    for _ in range(coef.ndim):
        coef = coef.T @ cos(np.arange(len(coef))[:, None] * np.arccos(t))
    return coef


def interpolate(f: Function, dim: int, low: float, high: float, tol: float) -> tuple[Array, int]:
    """Return the coefficients of f on [low, high]^dim, and the number of its values that they took."""

    def sample(*axes: Array) -> Array:
        x = [(low + high) / 2 + (high - low) / 2 * t for t in axes]
        return f(x[0]) if dim == 1 else f(x[0][:, None], x[1])

    values = sample(*[nodes(FIRST_DEGREE)] * dim)
    while True:
        coef, limit = values, tol * abs(values).max()
        for _ in range(dim):
            coef = dct(coef, 1, axis=0) / (len(coef) - 1)
            coef[0] /= 2
            coef[-1] /= 2
            coef = coef.T
        coarse = [k for k, c in enumerate((coef, coef.T)[:dim]) if abs(c[-(len(c) // 8):]).max() > limit]
        if not coarse:
            if abs(evaluate(coef, CHECKS) - sample(*[CHECKS] * dim)).max() <= 10 * limit:
                return coef, values.size + len(CHECKS) ** dim
            coarse = list(range(dim))
        for k in coarse:
            axes = [nodes(n - 1) for n in values.shape]
            degree = 2 * (values.shape[k] - 1)
            axes[k] = nodes(degree)[1::2]
            finer = np.empty(values.shape[:k] + (degree + 1,) + values.shape[k + 1:])
            lines = finer.T if k else finer
            lines[::2] = values.T if k else values
            lines[1::2] = sample(*axes).T if k else sample(*axes)
            values = finer


def main() -> None:
    job = json.load(sys.stdin)
    f, dim, low, high = FUNCTIONS[job["Name"]], job["Dim"], job["Low"], job["High"]
    times: list[float] = []
    total = 0.0
    while total < 0.5:
        start = time.perf_counter()
        coef, calls = interpolate(f, dim, low, high, job["Tol"])
        times.append(time.perf_counter() - start)
        total += times[-1]
    t = np.random.default_rng(1).uniform(-1, 1, 4000 if dim == 1 else 64)
    x = (low + high) / 2 + (high - low) / 2 * t
    want = f(x) if dim == 1 else f(x[:, None], x)
    error = abs(evaluate(coef, t) - want).max() / abs(want).max()
    json.dump({"Seconds": float(np.median(times)), "Calls": calls, "Error": float(error)}, sys.stdout)


main()
