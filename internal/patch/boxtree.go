package patch

import "github.com/rbf/rbf/internal/space"

// A boxTree finds those of a list of boxes that hold a point. The boxes come in
// the order of a k-d tree, so halving their list gives compact groups.
type boxTree struct {
	dim, count int
	corners    []float64 // see around
}

// newBoxTree returns the tree of count boxes, which fill writes to dst.
func newBoxTree(dim, count int, fill func(i int, dst space.Box)) boxTree {
	t := boxTree{dim, count, make([]float64, 4*dim*count)}
	var join func(lo, hi int) space.Box
	join = func(lo, hi int) space.Box {
		s := t.around(lo, hi)
		if hi-lo == 1 {
			fill(lo, s)
			return s
		}
		a, b := join(lo, (lo+hi)/2), join((lo+hi)/2, hi)
		for k := range s.Min {
			s.Min[k], s.Max[k] = min(a.Min[k], b.Min[k]), max(a.Max[k], b.Max[k])
		}
		return s
	}
	if count > 0 {
		join(0, count)
	}
	return t
}

// around returns the box around the boxes lo to hi−1, a range that halving
// reaches. It is stored where that range is cut.
func (t *boxTree) around(lo, hi int) space.Box {
	d, at := t.dim, (lo+hi)&^1-1
	if hi-lo == 1 {
		at = 2 * lo
	}
	return space.Box{Min: t.corners[2*d*at:][:d], Max: t.corners[2*d*at+d:][:d]}
}

// holding visits, in order, those of the boxes lo to hi−1 that hold x.
func (t *boxTree) holding(lo, hi int, x []float64, visit func(i int)) {
	switch {
	case lo == hi || !t.around(lo, hi).Holds(x):
	case hi-lo == 1:
		visit(lo)
	default:
		t.holding(lo, (lo+hi)/2, x, visit)
		t.holding((lo+hi)/2, hi, x, visit)
	}
}
