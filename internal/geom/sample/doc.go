// Package sample places points on intervals and boxes, and searches along a line:
// Gauss rules, Chebyshev points and series, and bisection. It also holds what the
// geometry's packages share: a limit on work, and their allowances for rounding.
package sample
