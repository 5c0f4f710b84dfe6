// Package trace follows a user's curve, or the boundary of a plane set that is known
// only by a test of membership, and returns it as an outline of Chebyshev series.
package trace
