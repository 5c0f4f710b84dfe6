package plane

import "github.com/rbf/rbf/internal/geom/sample"

// An arcTree is a hierarchy of boxes around runs of consecutive arcs.
type arcTree struct {
	lo, hi      vec2
	arcs        []arc
	first       int // index of arcs[0] in the root
	left, right *arcTree
}

func newArcTree(arcs []arc, first int) *arcTree {
	t := &arcTree{arcs: arcs, first: first}
	p, q := [2]vec2{arcs[0].a, arcs[0].a}, [2]vec2{arcs[0].b, arcs[0].b}
	m := len(arcs) / 2
	if m > 0 {
		t.left, t.right = newArcTree(arcs[:m], first), newArcTree(arcs[m:], first+m)
		p, q = [2]vec2{t.left.lo, t.left.hi}, [2]vec2{t.right.lo, t.right.hi}
	}
	for k := range 2 {
		t.lo[k], t.hi[k] = min(p[0][k], q[0][k]), max(p[1][k], q[1][k])
	}
	return t
}

// near visits the arcs, from index start on, whose boxes come within tol of c's.
func (t *arcTree) near(e *sample.WorkLimit, c *arc, tol vec2, start int, visit func(i int, d *arc)) {
	for k := range 2 {
		if min(c.a[k], c.b[k]) > t.hi[k]+tol[k] || max(c.a[k], c.b[k]) < t.lo[k]-tol[k] {
			return
		}
	}
	switch {
	case t.first+len(t.arcs) <= start:
	case t.left != nil:
		t.left.near(e, c, tol, start, visit)
		t.right.near(e, c, tol, start, visit)
	case e.Spend(1):
		visit(t.first, &t.arcs[0])
	}
}

// ray returns how often a connected run of arcs crosses the ray of [rayHitsSegment]
// upward, less downward, and whether x is on it.
func (t *arcTree) ray(x vec2) (winding int, on bool) {
	if x[1] < t.lo[1] || x[1] > t.hi[1] || !(x[0] <= t.hi[0]) {
		return 0, false
	}
	if t.left != nil && x[0] >= t.lo[0] {
		w1, on1 := t.left.ray(x)
		w2, on2 := t.right.ray(x)
		return w1 + w2, on1 || on2
	}
	starts, ends := t.arcs[0].a[1] <= x[1], t.arcs[len(t.arcs)-1].b[1] <= x[1] // below the ray
	crosses := starts != ends
	if x[0] >= t.lo[0] {
		crosses, on = t.arcs[0].ray(x)
	}
	switch {
	case !crosses:
		return 0, on
	case starts:
		return 1, on
	}
	return -1, on
}

// A forest holds unbroken runs of arcs that together form closed loops.
type forest []*arcTree

func newForest(runs [][]arc) forest {
	trees := make(forest, len(runs))
	for i, run := range runs {
		trees[i] = newArcTree(run, 0)
	}
	return trees
}

// winding returns how often the loops go around x, and whether it is on one.
func (f forest) winding(x vec2) (winding int, on bool) {
	for _, tree := range f {
		w, touches := tree.ray(x)
		winding, on = winding+w, on || touches
	}
	return winding, on
}

func (f forest) contains(x []float64) bool {
	winding, on := f.winding(vec2(x))
	return on || winding != 0
}
