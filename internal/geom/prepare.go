package geom

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/geom/csg"
	"github.com/rbf/rbf/internal/geom/plane"
	"github.com/rbf/rbf/internal/geom/trace"
	"github.com/rbf/rbf/internal/geom/volume"
	"github.com/rbf/rbf/internal/quad"
	"github.com/rbf/rbf/internal/space"
)

// prepare returns a solid that agrees with d within near, or everywhere if that is the zero Box.
func (r *Region) prepare(ctx context.Context, d Shape, near space.Box) (csg.Solid, error) {
	if d == nil {
		return nil, errs.Errorf(errs.Invalid, "the domain is nil")
	}
	switch d := d.(type) {
	case Interval:
		return csg.Spans{d.Min, d.Max}, d.Bounds().Check("Interval")
	case Box:
		s, err := csg.NewBox(space.Box(d))
		if err != nil || len(near.Min) != len(d.Min) {
			return s, err
		}
		if csg.Intersection.Bounds(s.Bounds(), near).Hollow() {
			return nil, errEmpty(csg.Intersection, len(d.Min))
		}
		return trimmed(s, near), nil
	case Ball:
		return csg.NewBall(d)
	case Polygon:
		o, err := plane.Polygon(ctx, d)
		return csg.Plane{Outline: o}, err
	case Curve:
		o, err := trace.Curve(ctx, d)
		return csg.Plane{Outline: o}, err
	case *combination:
		return r.prepareCombination(ctx, d, near)
	case *levelSet:
		if d.f == nil {
			return nil, errs.Errorf(errs.Invalid, "the function of a LevelSet is nil")
		}
		r.sampled = true
		arg := make([]float64, len(d.box.Min))
		return csg.NewImplicit(ctx, "LevelSet bounds", d.box, func(x []float64) float64 {
			copy(arg, x)
			v := d.f(arg)
			if math.IsNaN(v) && r.fault == nil {
				r.fault = errs.Errorf(errs.NotFinite, "the level function is NaN at %v", slices.Clone(x))
			}
			return v
		})
	}
	r.sampled = true
	box := d.Bounds().Clone()
	arg := make([]float64, len(box.Min))
	name := fmt.Sprintf("%T", d)
	s, ok := d.(fmt.Stringer)
	if ok {
		name = s.String()
	}
	return csg.NewImplicit(ctx, name+" bounds", box, func(x []float64) float64 {
		copy(arg, x)
		if d.Contains(arg) {
			return -1
		}
		return 1
	})
}

func combineSolids(ctx context.Context, op csg.Op, a, b csg.Solid) (csg.Solid, error) {
	dim := len(a.Bounds().Min)
	empty := errEmpty(op, dim)
	c := &csg.Combined{Op: op, A: a, B: b, Box: op.Bounds(a.Bounds(), b.Bounds())}
	if c.Box.Hollow() {
		return nil, empty
	}
	var s csg.Solid = c
	oa, ob := csg.AsOutline(trimmed(a, c.Box)), csg.AsOutline(trimmed(b, c.Box))
	switch {
	case dim == 1:
		ends := a.(csg.Spans).Combine(op, b.(csg.Spans), 4*c.Box.Ulp(0))
		if len(ends) == 0 {
			return nil, empty
		}
		s = ends
	case oa != nil && ob != nil:
		o, err := clip(ctx, c, oa, ob)
		if err != nil {
			return nil, err
		}
		s, c.Box = csg.Plane{Outline: o}, o.Bounds()
	case op == csg.Union:
	case op == csg.Difference && space.Within(b.Bounds(), c.Box.Grown(-0.01, 0)):
		// A hole leaves the extremes of a in place.
	case op == csg.Difference && csg.Within(a, b):
		return nil, empty
	default:
		box, err := tighten(ctx, c)
		if err != nil {
			return nil, err
		}
		c.Box = box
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

func errEmpty(op csg.Op, dim int) error {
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
		if ok && inner.op == c.op && (c.op != csg.Difference || len(all) == 0) {
			stack = append(stack, inner.b, inner.a)
		} else {
			all = append(all, s)
		}
	}
	return all
}

// widestBox returns the longest side of the boxes that s is made of.
func widestBox(s Shape) (width float64) {
	switch s := s.(type) {
	case Box:
		for k := range min(len(s.Min), len(s.Max)) {
			width = max(width, s.Max[k]-s.Min[k])
		}
	case *combination:
		width = max(widestBox(s.a), widestBox(s.b))
	}
	return width
}

// prepareCombination prepares the operands, any of which may be empty, and combines them.
func (r *Region) prepareCombination(ctx context.Context, c *combination, near space.Box) (csg.Solid, error) {
	var solids []csg.Solid
	var empty error
	dim := 0
	operands := c.operands()
	if c.op == csg.Intersection { // so that the rest tell how much of a half-space matters
		slices.SortStableFunc(operands, func(a, b Shape) int { return cmp.Compare(widestBox(a), widestBox(b)) })
	}
	for i, operand := range operands {
		s, err := r.prepare(ctx, operand, near)
		var none emptyError
		n := 0
		switch {
		case err == nil:
			solids, n = append(solids, s), len(s.Bounds().Min)
			if i == 0 && c.op != csg.Union && (len(near.Min) != n || s.Bounds().LongestSide() < near.LongestSide()) {
				near = s.Bounds()
			}
		case !errors.As(err, &none):
			return nil, err
		case c.op == csg.Intersection, i == 0 && c.op == csg.Difference:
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
		return nil, errEmpty(c.op, dim)
	case c.op == csg.Union:
		return unite(ctx, solids)
	}
	// Holes are cut all at once, but for huge ones, whose rounding would blur the rest.
	s, around := solids[0], solids[0].Bounds().Grown(1, 0)
	var holes, others []csg.Solid
	for _, operand := range solids[1:] {
		if c.op == csg.Difference && space.Within(operand.Bounds(), around) {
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
func unite(ctx context.Context, solids []csg.Solid) (csg.Solid, error) {
	if len(solids) == 1 {
		return solids[0], ctx.Err()
	}
	if len(solids) > 2 {
		corners := space.Empty(len(solids[0].Bounds().Min))
		for _, s := range solids {
			corners.Include(s.Bounds().Min)
		}
		k := corners.LongestAxis()
		slices.SortStableFunc(solids, func(a, b csg.Solid) int { return cmp.Compare(a.Bounds().Min[k], b.Bounds().Min[k]) })
	}
	a, err := unite(ctx, solids[:len(solids)/2])
	if err != nil {
		return nil, err
	}
	b, err := unite(ctx, solids[len(solids)/2:])
	if err != nil {
		return nil, err
	}
	return combineSolids(ctx, csg.Union, a, b)
}

// tighten shrinks the bounds: exactly for boxes and balls in three dimensions, and
// else by a scan, helped by boundary points, which reveal thinner parts.
func tighten(ctx context.Context, c *csg.Combined) (space.Box, error) {
	if len(c.Box.Min) == 3 && !csg.Sampled(csg.WallsOf(c, volume.Margin(c.Box))) {
		volumes, err := volume.Divide(ctx, c)
		reached := space.Empty(3)
		for _, v := range volumes {
			reached = csg.Union.Bounds(reached, v.Box.Grown(0, 8*quad.SnapUlps))
		}
		return csg.Intersection.Bounds(c.Box, reached), err
	}
	var seeds [][]float64
	dim := len(c.Box.Min)
	if dim <= 3 {
		step := c.Box.Sides()
		floats.Scale(1.0/48, step)
		e := quad.NewWorkLimit(ctx, "", 1<<22)
		// Without seeds the scan still runs, and meets a cancellation again.
		_ = c.Walk(csg.Walk{WorkLimit: e, Step: step, Phase: 0.3, Window: c.Box, Emit: func(x, _ []float64) {
			seeds = append(seeds, slices.Clone(x))
		}})
	}
	reached := space.Empty(len(c.Box.Min))
	for _, x := range seeds {
		reached.Include(x)
	}
	if len(seeds) > 0 && space.Within(c.Box, reached.Grown(0.01, 0)) {
		return c.Box, ctx.Err()
	}
	return csg.SurveyBounds(ctx, c.Box, seeds, func(x []float64) float64 {
		if c.Contains(x) {
			return -1
		}
		return 1
	})
}
