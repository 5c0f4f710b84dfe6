package geom

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/geom/sample"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/space"
)

// A setOp is named for the function that applies it.
type setOp string

const (
	opUnion        setOp = "Union"
	opIntersection setOp = "Intersection"
	opDifference   setOp = "Difference"
)

func (op setOp) apply(a, b bool) bool {
	if op == opUnion {
		return a || b
	}
	return a && b == (op == opIntersection)
}

// Bounds returns a box around the result, given boxes around the operands.
func (op setOp) Bounds(a, b space.Box) space.Box {
	n := len(a.Min)
	if len(a.Max) != n || len(b.Min) != n || len(b.Max) != n {
		return space.Box{}
	}
	a = a.Clone()
	for k := range a.Min {
		switch op {
		case opUnion:
			a.Min[k], a.Max[k] = min(a.Min[k], b.Min[k]), max(a.Max[k], b.Max[k])
		case opIntersection:
			a.Min[k], a.Max[k] = max(a.Min[k], b.Min[k]), min(a.Max[k], b.Max[k])
		}
	}
	return a
}

// diagonal returns coordinate k of the i'th of diagonals(dim) directions, one
// in each orthant up to four dimensions, and none parallel to a likely side.
func diagonal(i, k int) float64 { return float64(i>>(k%4)&1*2-1) * (1 + 0.37*float64(k%5)) }

func diagonals(dim int) int { return 1 << min(dim, 4) }

// Contains reports whether x is in the result. It overwrites y, if not nil.
func (op setOp) Contains(x, y []float64, a, b func([]float64) bool) bool {
	in := a(x)
	switch {
	case op == opUnion:
		return in || b(x)
	case op == opIntersection || !in:
		return in && b(x)
	case !b(x):
		return true
	}
	if y == nil {
		y = make([]float64, len(x))
	}
	// A difference is closed: it holds the points of b that adjoin the rest of a.
	for i := range diagonals(len(x)) {
		for k, v := range x {
			y[k] = v + diagonal(i, k)*(2*num.Epsilon*math.Abs(v)+1e-150)
		}
		if !b(y) && a(y) {
			return true
		}
	}
	return false
}

// A combinedSolid is a combination that has no outline.
type combinedSolid struct {
	op   setOp
	a, b solid
	box  space.Box
}

func (c *combinedSolid) Bounds() space.Box { return c.box }

func (c *combinedSolid) Contains(x []float64) bool {
	return c.box.Contains(x) && c.op.Contains(x, nil, c.a.Contains, c.b.Contains)
}

func combineSolids(ctx context.Context, op setOp, a, b solid) (solid, error) {
	dim := len(a.Bounds().Min)
	empty := op.emptyError(dim)
	c := &combinedSolid{op, a, b, op.Bounds(a.Bounds(), b.Bounds())}
	if c.box.Hollow() {
		return nil, empty
	}
	var s solid = c
	oa, ob := asOutline(trimmed(a, c.box)), asOutline(trimmed(b, c.box))
	switch {
	case dim == 1:
		ends := a.(spans).combine(op, b.(spans), 4*c.box.Ulp(0))
		if len(ends) == 0 {
			return nil, empty
		}
		s = ends
	case oa != nil && ob != nil:
		o, err := c.clip(ctx, oa, ob)
		if err != nil {
			return nil, err
		}
		s, c.box = planeSolid{o}, o.Bounds()
	case op == opUnion:
	case op == opDifference && space.Within(b.Bounds(), c.box.Grown(-0.01, 0)):
		// A hole leaves the extremes of a in place.
	case op == opDifference && solidWithin(a, b):
		return nil, empty
	default:
		box, err := c.tighten(ctx)
		if err != nil {
			return nil, err
		}
		c.box = box
		if box.Hollow() {
			return nil, empty
		}
	}
	return s, s.Bounds().Check(string(op) + " bounds")
}

// An emptyError says that a combination has no volume, which is no fault in an
// operand of a larger one.
type emptyError struct {
	err error
	dim int
}

func (e emptyError) Error() string { return e.err.Error() }
func (e emptyError) Unwrap() error { return e.err }

func (op setOp) emptyError(dim int) error {
	return emptyError{errs.Errorf(errs.Invalid, "the %s is empty, or too thin to find", op), dim}
}

// operands returns those of c and of the like combinations within it, as a loop over
// islands or holes nests them. The first of a difference is what the rest are cut from.
func (c *combination) operands() []Shape {
	var all []Shape
	for stack := []Shape{c}; len(stack) > 0; {
		s := stack[len(stack)-1]
		stack = stack[:len(stack)-1]
		inner, ok := s.(*combination)
		if ok && inner.op == c.op && (c.op != opDifference || len(all) == 0) {
			stack = append(stack, inner.b, inner.a)
		} else {
			all = append(all, s)
		}
	}
	return all
}

// prepareCombination prepares the operands, any of which may be empty, and combines them.
func (r *Region) prepareCombination(ctx context.Context, c *combination) (solid, error) {
	var solids []solid
	var empty error
	dim := 0
	for i, operand := range c.operands() {
		s, err := r.prepare(ctx, operand)
		var none emptyError
		n := 0
		switch {
		case err == nil:
			solids, n = append(solids, s), len(s.Bounds().Min)
		case !errors.As(err, &none):
			return nil, err
		case c.op == opIntersection, i == 0 && c.op == opDifference:
			empty = err
		}
		n = max(n, none.dim)
		if i > 0 && n != dim {
			return nil, errs.Errorf(errs.Invalid, "%s of domains with %d and %d dimensions", c.op, dim, n)
		}
		dim = n
	}
	switch {
	case empty != nil:
		return nil, empty
	case len(solids) == 0:
		return nil, c.op.emptyError(dim)
	case c.op == opUnion:
		return unite(ctx, solids)
	}
	// Holes are cut all at once, but for huge ones, whose rounding would blur the rest.
	s, near := solids[0], solids[0].Bounds().Grown(1, 0)
	var holes, others []solid
	for _, operand := range solids[1:] {
		if c.op == opDifference && space.Within(operand.Bounds(), near) {
			holes = append(holes, operand)
		} else {
			others = append(others, operand)
		}
	}
	if len(holes) > 0 {
		all, err := unite(ctx, holes)
		if err != nil {
			return nil, err
		}
		others = append(others, all)
	}
	for _, operand := range others {
		var err error
		s, err = combineSolids(ctx, c.op, s, operand)
		if err != nil {
			return nil, err
		}
	}
	return s, nil
}

// unite returns the union of the solids as a balanced tree of neighbors. So n of them are
// overlaid in n·log n steps, and a point or a line visits only those that it comes near.
func unite(ctx context.Context, solids []solid) (solid, error) {
	if len(solids) == 1 {
		return solids[0], ctx.Err()
	}
	if len(solids) > 2 {
		corners := space.Empty(len(solids[0].Bounds().Min))
		for _, s := range solids {
			corners.Include(s.Bounds().Min)
		}
		k := corners.LongestAxis()
		slices.SortStableFunc(solids, func(a, b solid) int { return cmp.Compare(a.Bounds().Min[k], b.Bounds().Min[k]) })
	}
	a, err := unite(ctx, solids[:len(solids)/2])
	if err != nil {
		return nil, err
	}
	b, err := unite(ctx, solids[len(solids)/2:])
	if err != nil {
		return nil, err
	}
	return combineSolids(ctx, opUnion, a, b)
}

// tighten shrinks the bounds: exactly for boxes and balls in three dimensions, and
// else by a scan, helped by boundary points, which reveal thinner parts.
func (c *combinedSolid) tighten(ctx context.Context) (space.Box, error) {
	if len(c.box.Min) == 3 && !sampledWalls(wallsOf(c, margin(c.box))) {
		volumes, err := volumesOf(ctx, c)
		reached := space.Empty(3)
		for _, v := range volumes {
			reached = opUnion.Bounds(reached, v.box.Grown(0, 8*sample.SnapUlps))
		}
		return opIntersection.Bounds(c.box, reached), err
	}
	var seeds [][]float64
	dim := len(c.box.Min)
	if dim <= 3 {
		step := make([]float64, dim)
		for k := range step {
			step[k] = c.box.Span(k) / 48
		}
		e := sample.NewWorkLimit(ctx, "", 1<<22)
		// Without seeds the scan still runs, and meets a cancellation again.
		_ = c.walk(boundaryWalk{e, step, 0.3, c.box, func(x, _ []float64) { seeds = append(seeds, slices.Clone(x)) }})
	}
	reached := space.Empty(len(c.box.Min))
	for _, x := range seeds {
		reached.Include(x)
	}
	if len(seeds) > 0 && space.Within(c.box, reached.Grown(0.01, 0)) {
		return c.box, ctx.Err()
	}
	return surveyBounds(ctx, c.box, seeds, func(x []float64) float64 {
		if c.Contains(x) {
			return -1
		}
		return 1
	})
}

// solidWithin reports whether a is certainly inside b.
func solidWithin(a, b solid) bool {
	c, ok := a.(*combinedSolid)
	if ok {
		if c.op == opDifference {
			return solidWithin(c.a, b)
		}
		return !c.op.apply(!solidWithin(c.a, b), !solidWithin(c.b, b))
	}
	switch b := b.(type) {
	case boxSolid:
		return space.Within(a.Bounds(), b.box)
	case *ballSolid:
		inner, ok := a.(*ballSolid)
		if ok {
			gap, _ := space.Point(inner.ball.Center).Distances(b.ball.Center)
			return gap+inner.ball.Radius <= b.ball.Radius
		}
		_, far := a.Bounds().Distances(b.ball.Center)
		return far <= b.ball.Radius
	case *combinedSolid:
		if b.op == opDifference {
			return solidWithin(a, b.a) && solidsApart(a, b.b)
		}
		return b.op.apply(solidWithin(a, b.a), solidWithin(a, b.b))
	}
	return false
}

// solidsApart reports whether a and b certainly share no volume.
func solidsApart(a, b solid) bool {
	if opIntersection.Bounds(a.Bounds(), b.Bounds()).Hollow() {
		return true
	}
	for _, pair := range [][2]solid{{a, b}, {b, a}} {
		c, ok := pair[0].(*combinedSolid)
		if ok {
			if c.op == opDifference {
				return solidWithin(pair[1], c.b) || solidsApart(c.a, pair[1])
			}
			return !c.op.apply(!solidsApart(c.a, pair[1]), !solidsApart(c.b, pair[1]))
		}
	}
	_, ok := a.(*ballSolid)
	if !ok {
		a, b = b, a
	}
	s, ok := a.(*ballSolid)
	if !ok {
		return false
	}
	core, pad := b.Bounds(), 0.0
	t, ok := b.(*ballSolid)
	if ok {
		core, pad = space.Point(t.ball.Center), t.ball.Radius
	}
	near, _ := core.Distances(s.ball.Center)
	return near >= s.ball.Radius+pad
}

// walk keeps those boundary points of the operands that have the result on
// one side and not on the other.
func (c *combinedSolid) walk(w boundaryWalk) error {
	dim := len(c.box.Min)
	delta, across, in, out := make([]float64, dim), make([]float64, dim), make([]float64, dim), make([]float64, dim)
	for k := range delta {
		delta[k] = 1e-10*c.box.Span(k) + 64*c.box.Ulp(k)
	}
	sub := w
	sub.window = opIntersection.Bounds(w.window, c.box).Grown(0.01, 64)
	for operand, s := range []solid{c.a, c.b} {
		other := []solid{c.b, c.a}[operand].Bounds().Grown(0.01, 1024)
		survivesAlone := c.op.apply(operand == 0, operand == 1)
		sub.emit = func(x, n []float64) {
			if !sub.window.Contains(x) {
				return
			}
			if !other.Contains(x) {
				if survivesAlone {
					w.emit(x, n)
				}
				return
			}
			for k := range n {
				across[k] = n[k] * delta[k]
			}
			makeUnit(across)
			// Look across the surface at several places around x. They
			// disagree only at an edge.
			votes, flip := 0, false
			for i := range diagonals(dim) {
				var along float64
				for k := range n {
					along += diagonal(i, k) * across[k]
				}
				for k := range n {
					mid := x[k] + 4*delta[k]*(diagonal(i, k)-along*across[k])
					in[k], out[k] = mid-delta[k]*across[k], mid+delta[k]*across[k]
				}
				a0, a1 := c.a.Contains(in), c.a.Contains(out)
				r0, r1 := c.op.apply(a0, c.b.Contains(in)), c.op.apply(a1, c.b.Contains(out))
				if r0 != r1 && (a0 != a1) == (operand == 0) { // a shared side is a's
					votes, flip = votes+1, r1
				}
			}
			if votes == 0 || votes < diagonals(dim) && w.phase != 0 {
				return
			}
			if flip {
				for k := range n {
					n[k] = 0 - n[k]
				}
				_, round := s.(*ballSolid)
				if round || !alongAxis(n) {
					s.Bounds().Nudge(x, n, 4*sample.NudgeUlps)
				}
			}
			for ulps := 2.0; ulps < 1e3; ulps *= 2 {
				if c.Contains(x) {
					w.emit(x, n)
					return
				}
				s.Bounds().Nudge(x, n, ulps)
			}
		}
		if err := s.walk(sub); err != nil {
			return err
		}
	}
	return w.Err
}
