// Package volume cuts solids in three dimensions into cells, and integrates over a
// solid of any dimension.
//
// A [Volume] is all of a solid that lies in a box, and a [Patch] is one of its sides.
// Both are explored by a sweep of lines along an axis. Where the walls are planes and
// spheres, a cubature gives them rules that are exact to rounding. A level set takes
// a slicer, which finds its features by sampling.
package volume
