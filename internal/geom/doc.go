// Package geom knows the shapes of domains: what lies inside one, where its
// boundary runs, how to integrate over it, and how to cut it into cells.
//
// A [Shape] describes a domain, and [New] validates it into a [Region]. A lattice
// needs only its Bounds, Boundary, Fill and Integrate. Cells start from
// [Region.Pieces] or [Region.Materials], divide each [Piece] with Split, and find
// where they meet with [Faces].
//
// This is the front of five packages. A region is a solid of package csg. In the
// plane it has an outline, which trace finds for a curve or a level set, and which
// plane overlays and cuts. In three dimensions volume cuts the solid itself.
//
// The tests on random shapes are here, where they can be combined.
package geom
