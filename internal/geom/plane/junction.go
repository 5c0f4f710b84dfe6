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

// shareCorners makes a corner of one material a corner of all that meet there, at the same place.
func shareCorners(loops [][]edge) {
	place := acrossSlightEdges(loops)
	leaving := map[outline.Vec][]*edge{}
	for _, loop := range loops {
		for i := range loop {
			if e := &loop[i]; e.kind != slightEdge {
				leaving[place(e.A)] = append(leaving[place(e.A)], e)
			}
		}
	}
	for _, edges := range leaving {
		if !slices.ContainsFunc(edges, func(e *edge) bool { return e.sharp }) {
			continue
		}
		// Faces end where their interface does, and must meet the corner.
		x := edges[max(slices.IndexFunc(edges, func(e *edge) bool { return e.kind == interfaceEdge }), 0)].A
		for _, e := range edges {
			e.sharp = true
			if e.A != x {
				e.shared = &x
			}
		}
	}
}

// acrossSlightEdges returns a map that takes both ends of a slight edge to one vertex,
// unless that edge is a side of a tiny material beyond it.
func acrossSlightEdges(loops [][]edge) func(outline.Vec) outline.Vec {
	edges, isSide := slices.Concat(loops...), map[[2]outline.Vec]bool{}
	for _, e := range edges {
		if e.kind != slightEdge {
			isSide[[2]outline.Vec{e.A, e.B}] = true
		}
	}
	same := merger{}
	for _, e := range edges {
		if e.kind == slightEdge && !isSide[[2]outline.Vec{e.B, e.A}] {
			same.merge(e.A, e.B)
		}
	}
	return same.find
}

// A merger is a union-find structure on vertices.
type merger map[outline.Vec]outline.Vec

func (m merger) find(v outline.Vec) outline.Vec {
	for to, ok := m[v]; ok; to, ok = m[v] {
		v = to
	}
	return v
}

// merge makes w stand where v does.
func (m merger) merge(v, w outline.Vec) {
	if v, w = m.find(v), m.find(w); v != w {
		m[w] = v
	}
}
