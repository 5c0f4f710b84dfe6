#!/usr/bin/env python3
"""Print splines.csv: values of SciPy's RBFInterpolator with degree 1.

A row has the dimension, the number of points, the power, the index of a query
point, and the two outputs there. TestSplineAgreesWithSciPy makes the same tables.
"""
import numpy as np
from scipy.interpolate import RBFInterpolator

KERNELS = ("linear", "thin_plate_spline", "cubic")
SIZES = ((1, 25), (2, 60), (3, 100), (5, 200), (2, 3000), (3, 7000))
QUERIES = 6


def points(dim: int, count: int, first: int) -> np.ndarray:
    return np.outer(np.arange(first, first + count), np.sqrt([2, 3, 5, 7, 11][:dim])) % 1


def main() -> None:
    for dim, count in SIZES:
        x = points(dim, count, 1)
        y = np.column_stack([np.sin(3 * x.sum(axis=1)), np.abs(x[:, 0] - 0.4)])
        for power, kernel in enumerate(KERNELS, 1):
            values = RBFInterpolator(x, y, kernel=kernel, degree=1)(2 * points(dim, QUERIES, 100_000) - 0.5)
            for i, (first, second) in enumerate(values):
                print(f"{dim},{count},{power},{i},{first:.12f},{second:.12f}")


if __name__ == "__main__":
    main()
