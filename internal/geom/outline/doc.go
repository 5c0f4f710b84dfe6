// Package outline holds the boundaries of plane domains.
//
// An [Outline] is a set of closed loops of arcs, each smooth and monotone along both
// axes, with the inside on its left.
//
// Tolerances are in ulps of the coordinates, on each axis apart, so that nothing
// depends on units or on the aspect of a domain.
package outline
