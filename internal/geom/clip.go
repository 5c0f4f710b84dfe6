package geom

import (
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/errs"
)

// clip returns the loops that bound c, given the outlines of its operands.
func (c *combinedSolid) clip(ctx context.Context, a, b *outline) (loops [][]arc, err error) {
	e := &effort{ctx: ctx, task: "the " + string(c.op), left: 1 << 25}
	// Sides about one tolerance apart can be taken as shared from one operand
	// and not from the other. A wider tolerance settles it.
	for ulps := float64(arcSlack); ulps <= 256*arcSlack; ulps *= 4 {
		if loops, err = c.clipWithin(e, a, b, ulps2(opUnion.Bounds(a.box, b.box), ulps)); err == nil || e.err != nil {
			break
		}
	}
	return loops, err
}

// clipWithin cuts each arc where it meets the other operand, keeps the parts
// that have the result on one side only, and joins them up.
func (c *combinedSolid) clipWithin(e *effort, a, b *outline, tol vec2) ([][]arc, error) {
	arcs := [2][]arc{slices.Concat(a.loops...), slices.Concat(b.loops...)}
	var kept []arc
	for operand, other := range []*outline{b, a} {
		tree := newArcTree(arcs[1-operand], 0)
		for i := range arcs[operand] {
			whole := &arcs[operand][i]
			cuts := []float64{1}
			tree.near(e, whole, tol, 0, func(_ int, d *arc) {
				if !whole.clearOf(d, tol) {
					whole.meet(d, tol, func(u float64, _ bool) { cuts = append(cuts, u) })
				}
			})
			slices.Sort(cuts)
			var from float64
			for _, u := range cuts {
				part := whole.part(from, u)
				if part.b.minus(part.a).over(tol).length() <= 4 {
					continue
				}
				from = u
				left, right := part.flanks(other, tol)
				inLeft, inRight := c.op.apply(true, left), c.op.apply(false, right)
				if operand == 1 {
					inLeft, inRight = c.op.apply(left, true), c.op.apply(right, false)
				}
				switch {
				case inLeft == inRight, operand == 1 && left != right: // a shared side is a's
				case inLeft:
					kept = append(kept, part)
				default:
					kept = append(kept, part.part(1, 0))
				}
			}
			if !e.spend(float64(len(cuts))) {
				return nil, e.err
			}
		}
	}
	return c.join(e, kept, tol)
}

// flanks reports whether o holds the points just to the left and right of c,
// which does not cross its boundary. They differ only along a shared side: a
// mere tangency is outvoted by another place on c.
func (c *arc) flanks(o *outline, tol vec2) (left, right bool) {
	for _, u := range []float64{0.47, 0.13, 0.89} {
		p, _ := c.at(u)
		v := c.tangent(u).over(tol).unit()
		dx, dy := -2*v[1]*tol[0], 2*v[0]*tol[1]
		left, right = o.inside([]float64{p[0] + dx, p[1] + dy}), o.inside([]float64{p[0] - dx, p[1] - dy})
		if left == right {
			break
		}
	}
	return left, right
}

// join chains arcs into closed loops, each arc followed by the one that starts
// nearest to its end.
func (c *combinedSolid) join(e *effort, arcs []arc, tol vec2) ([][]arc, error) {
	if len(arcs) == 0 {
		return nil, nil
	}
	// Arcs that are nearly tangent meet only to about the root of rounding.
	box := arcBounds(arcs)
	var loose vec2
	for k := range loose {
		loose[k] = 64*tol[k] + 16*math.Sqrt(tol[k])*math.Sqrt(box.Span(k))
	}
	tree, used := newArcTree(arcs, 0), make([]bool, len(arcs))
	var loops [][]arc
	for first := range arcs {
		if used[first] {
			continue
		}
		var loop []arc
		for i := first; ; {
			used[i] = true
			end := &arcs[i]
			next, gap := -1, math.Inf(1)
			tree.near(e, &arc{a: end.b, b: end.b}, loose, 0, func(j int, d *arc) {
				if g := d.a.minus(end.b); (!used[j] || j == first) && g.over(loose).length() <= 1 && g.over(tol).length() < gap {
					next, gap = j, g.over(tol).length()
				}
			})
			if e.err != nil {
				return nil, e.err
			}
			if next < 0 {
				return nil, errs.Errorf(errs.Invalid, "the boundaries in a %s are too close to tell apart near %.6g", c.op, end.b)
			}
			start := &arcs[next]
			if gap > 64 {
				loop = append(loop, *end, arc{a: end.b, b: start.a})
			} else {
				for k := range 2 {
					if !end.level(k) { // sides along an axis stay exact
						end.b[k] = start.a[k]
					} else if !start.level(k) {
						start.a[k] = end.b[k]
					}
				}
				loop = append(loop, *end)
			}
			if i = next; i == first {
				loop[0].a = start.a
				break
			}
		}
		if loop = slices.DeleteFunc(loop, func(c arc) bool { return c.a == c.b }); winding(loop, tol) != 0 {
			loops = append(loops, loop)
		}
	}
	return loops, nil
}
