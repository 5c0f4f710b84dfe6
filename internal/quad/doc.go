// Package quad has Gauss rules, rules graded toward branch points, Chebyshev points
// and series, and searches along a line. It also holds what the geometry's packages
// share: a limit on work, and their allowances for rounding.
package quad
