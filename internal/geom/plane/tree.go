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

// ray is rayHitsSegment for a connected run of arcs: crosses is the parity.
func (t *arcTree) ray(x vec2) (crosses, on bool) {
	if x[1] < t.lo[1] || x[1] > t.hi[1] || !(x[0] <= t.hi[0]) {
		return false, false
	}
	c := &t.arcs[0]
	straddles := (c.a[1] <= x[1]) != (t.arcs[len(t.arcs)-1].b[1] <= x[1])
	switch {
	case x[0] < t.lo[0]:
		return straddles, false
	case t.left != nil:
		c1, on1 := t.left.ray(x)
		c2, on2 := t.right.ray(x)
		return c1 != c2, on1 || on2
	}
	return c.ray(x)
}

// parityTest returns the test of membership in the set that unbroken runs of arcs
// bound together.
func parityTest(runs [][]arc) func(x []float64) bool {
	trees := make([]*arcTree, len(runs))
	for i, run := range runs {
		trees[i] = newArcTree(run, 0)
	}
	return func(x []float64) bool {
		in := false
		for _, tree := range trees {
			crosses, on := tree.ray(vec2(x))
			if on {
				return true
			}
			in = in != crosses
		}
		return in
	}
}
