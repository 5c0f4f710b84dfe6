// Package geom knows the shapes of domains: what lies inside one, where its
// boundary runs, how to integrate over it, and how to cut it into cells.
//
// A [Shape] describes a domain, and [New] validates it into a [Region]. A lattice
// needs only its Bounds, Boundary, Fill and Integrate. Cells start from
// [Region.Pieces] or [Region.Materials], divide each [Piece] with Split, and find
// where they meet with [Faces].
//
// Inside, a region is a solid: intervals, a box, a ball, a level set, a combination
// of two solids, or a plane outline. Package plane holds all that is peculiar to two
// dimensions. In three, a solid is explored by its chords along an axis; between the
// critical points of its spheres and planes, those vary smoothly.
package geom
