package plane

import (
	"cmp"
	"slices"

	"github.com/rbf/rbf/internal/geom/outline"
)

// A junction holds the edges, of any materials, that start at one vertex, each with the one before it.
type junction [][2]*edge

// junctions groups the vertices of the loops that lie within tol of each other.
func junctions(loops [][]edge, tol outline.Vec) []junction {
	var all junction
	for _, loop := range loops {
		for i := range loop {
			all = append(all, [2]*edge{&loop[(i+len(loop)-1)%len(loop)], &loop[i]})
		}
	}
	groups := []junction{all}
	for k := range tol {
		var finer []junction
		for _, g := range groups {
			slices.SortStableFunc(g, func(a, b [2]*edge) int { return cmp.Compare(a[1].A[k], b[1].A[k]) })
			for from, to := 0, 1; to <= len(g); to++ {
				if to == len(g) || g[to][1].A[k]-g[to-1][1].A[k] > tol[k] {
					if to-from > 1 {
						finer = append(finer, g[from:to])
					}
					from = to
				}
			}
		}
		groups = finer
	}
	return groups
}

// weld gives the vertices of j the same bits. An edge between two of them is left with no length.
func (j junction) weld() {
	x := j[0][1].A
	for _, kind := range []edgeKind{interfaceEdge, outerEdge} { // sides along an axis stay exact, the outer above all
		for _, pair := range j {
			for k := range x {
				if slices.ContainsFunc(pair[:], func(e *edge) bool { return e.kind == kind && e.source.Level(k) }) {
					x[k] = pair[1].A[k]
				}
			}
		}
	}
	for _, pair := range j {
		pair[0].B, pair[1].A = x, x
	}
}

// shareCorner makes j a corner of all its materials, if it is one of any.
func (j junction) shareCorner() {
	if slices.ContainsFunc(j, func(pair [2]*edge) bool { return pair[1].sharp }) {
		for _, pair := range j {
			pair[1].sharp = pair[1].kind != slightEdge
		}
	}
}
