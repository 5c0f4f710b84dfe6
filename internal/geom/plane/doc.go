// Package plane holds the geometry of plane domains.
//
// An [Outline] is a set of closed loops of arcs, each smooth and monotone along both
// axes, with the inside on its left. Outlines come from polygons, from curves and
// level sets, which are traced into Chebyshev series, and from overlaying others.
//
// A [Figure] is a connected part of an outline's inside, bounded by parts of its arcs
// and by cuts along the axes. It gives a cell its sample points, sides, corners and
// quadrature.
//
// Tolerances are in ulps of the coordinates, on each axis apart, so that nothing
// depends on units or on the aspect of a domain.
//
// The tests on random shapes are in package geom, which can combine them.
package plane
