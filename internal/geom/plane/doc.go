// Package plane overlays outlines, and cuts what they enclose into cells.
//
// A [Figure] is a connected part of an outline's inside, bounded by parts of its arcs
// and by cuts along the axes. It gives a cell its sample points, sides, corners and
// quadrature. A [Polygon] that touches or crosses itself is overlaid with itself.
package plane
