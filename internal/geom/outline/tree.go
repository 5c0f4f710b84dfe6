package outline

import "github.com/rbf/rbf/internal/quad"

// A Tree is a hierarchy of boxes around runs of consecutive arcs.
type Tree struct {
	Lo, Hi      Vec
	Arcs        []Arc
	first       int // index of Arcs[0] in the root
	left, right *Tree
}

// NewTree returns the tree of at least one arc, and numbers them from first.
func NewTree(arcs []Arc, first int) *Tree {
	t := &Tree{Arcs: arcs, first: first}
	p, q := [2]Vec{arcs[0].A, arcs[0].A}, [2]Vec{arcs[0].B, arcs[0].B}
	m := len(arcs) / 2
	if m > 0 {
		t.left, t.right = NewTree(arcs[:m], first), NewTree(arcs[m:], first+m)
		p, q = [2]Vec{t.left.Lo, t.left.Hi}, [2]Vec{t.right.Lo, t.right.Hi}
	}
	for k := range 2 {
		t.Lo[k], t.Hi[k] = min(p[0][k], q[0][k]), max(p[1][k], q[1][k])
	}
	return t
}

// Near visits the arcs, from index start on, whose boxes come within tol of c's.
func (t *Tree) Near(e *quad.WorkLimit, c *Arc, tol Vec, start int, visit func(i int, d *Arc)) {
	for k := range 2 {
		if min(c.A[k], c.B[k]) > t.Hi[k]+tol[k] || max(c.A[k], c.B[k]) < t.Lo[k]-tol[k] {
			return
		}
	}
	switch {
	case t.first+len(t.Arcs) <= start:
	case t.left != nil:
		t.left.Near(e, c, tol, start, visit)
		t.right.Near(e, c, tol, start, visit)
	case e.Spend(1):
		visit(t.first, &t.Arcs[0])
	}
}

// ray returns how often a connected run of arcs crosses the ray of [RayHitsSegment]
// upward, less downward, and whether x is on it.
func (t *Tree) ray(x Vec) (winding int, on bool) {
	if x[1] < t.Lo[1] || x[1] > t.Hi[1] || !(x[0] <= t.Hi[0]) {
		return 0, false
	}
	if t.left != nil && x[0] >= t.Lo[0] {
		w1, on1 := t.left.ray(x)
		w2, on2 := t.right.ray(x)
		return w1 + w2, on1 || on2
	}
	starts, ends := t.Arcs[0].A[1] <= x[1], t.Arcs[len(t.Arcs)-1].B[1] <= x[1] // below the ray
	crosses := starts != ends
	if x[0] >= t.Lo[0] {
		crosses, on = t.Arcs[0].Ray(x)
	}
	switch {
	case !crosses:
		return 0, on
	case starts:
		return 1, on
	}
	return -1, on
}

// A Forest holds unbroken runs of arcs that together form closed loops.
type Forest []*Tree

// NewForest returns a tree for each run.
func NewForest(runs [][]Arc) Forest {
	trees := make(Forest, len(runs))
	for i, run := range runs {
		trees[i] = NewTree(run, 0)
	}
	return trees
}

// Winding returns how often the loops go around x, and whether it is on one.
func (f Forest) Winding(x Vec) (winding int, on bool) {
	for _, tree := range f {
		w, touches := tree.ray(x)
		winding, on = winding+w, on || touches
	}
	return winding, on
}

// Contains reports whether x is on a loop, or they wind around it.
func (f Forest) Contains(x []float64) bool {
	winding, on := f.Winding(Vec(x))
	return on || winding != 0
}
