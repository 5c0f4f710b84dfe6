package volume

import (
	"context"
	"math"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/geom/csg"
	"github.com/rbf/rbf/internal/geom/outline"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/quad"
	"github.com/rbf/rbf/internal/space"
)

// maxGauss is the order beyond which a line is split into panels.
const maxGauss = 128

// An integrator sums f along weighted lines.
type integrator struct {
	*quad.WorkLimit // counts evaluations of f, weighted by cost
	cost            float64
	step, x         []float64
	f               func(x []float64) float64 // nil: only count

	sum num.Sum
	abs float64 // the sum for |f|
}

// Integrate returns the integral over s of a smooth f that is defined on all
// of s's bounds and has no wavelength below 2·step[k] along axis k. The noise
// in f, relative to its size, limits how well two rules can agree.
func Integrate(ctx context.Context, s csg.Solid, step []float64, noise float64,
	f func(x []float64) float64,
) (float64, error) {
	// The budget is about half a minute of evaluating a model.
	fresh := func(f func([]float64) float64) *integrator {
		return &integrator{
			WorkLimit: quad.NewWorkLimit(ctx, "the integral", 1<<28),
			cost:      []float64{1, 3, 16}[min(len(step), 3)-1],
			step:      step, x: make([]float64, len(step)), f: f,
		}
	}
	q := fresh(nil) // a dry run, to refuse at once what is too large
	if len(step) > 3 {
		nodes := 1.0 // far fewer than any rule will use
		for k, h := range step {
			nodes *= float64(gaussOrder(min(s.Bounds().Span(k)/h, 1))) / 2
		}
		q.Spend(nodes)
	}
	exact := q.exact(s, 1)
	if q.Err == nil {
		q = fresh(f)
		switch {
		case exact:
			q.exact(s, 1)
		case len(step) == 3 && !csg.Sampled(csg.WallsOf(s, Margin(s.Bounds()))):
			q.overlapping(ctx, s)
		default:
			q.sliced(ctx, s, noise)
		}
	}
	if q.Err == nil && !num.Finite(q.sum.Total) {
		q.Err = errs.Errorf(errs.NotFinite, "the integral is %v", q.sum.Total)
	}
	return q.sum.Total, q.Err
}

// exact adds sign times the integral over s, if s has a rule that is exact to
// rounding.
func (q *integrator) exact(s csg.Solid, sign float64) bool {
	switch s := s.(type) {
	case csg.Spans:
		q.line(0, s, sign)
	case csg.Box:
		q.box(s.Box, 0, sign)
	case *csg.Round:
		q.ball(s.Ball.Center, s.Ball.Radius, 0, sign)
	case csg.Plane:
		for _, loop := range s.Loops {
			q.green(loop, sign)
		}
	case *csg.Combined:
		switch {
		case csg.Apart(s.A, s.B):
			return s.Op == csg.Intersection || q.exact(s.A, sign) && (s.Op == csg.Difference || q.exact(s.B, sign))
		case s.Op == csg.Difference:
			return csg.Within(s.B, s.A) && q.exact(s.A, sign) && q.exact(s.B, -sign)
		case s.Op == csg.Union && csg.Within(s.B, s.A), s.Op == csg.Intersection && csg.Within(s.A, s.B):
			return q.exact(s.A, sign)
		case s.Op == csg.Union && csg.Within(s.A, s.B), s.Op == csg.Intersection && csg.Within(s.B, s.A):
			return q.exact(s.B, sign)
		}
		return false
	default:
		return false
	}
	return true
}

// overlapping adds the integral over any combination of boxes and balls in three dimensions.
func (q *integrator) overlapping(ctx context.Context, s csg.Solid) {
	waves := func(k int, z complex128) float64 { return math.Pi * math.Abs(imag(z)) / q.step[k] }
	volumes, err := Divide(ctx, s)
	q.Err = err
	for _, v := range volumes {
		lines := v.sweep(2)
		lines.limit, lines.x = q.WorkLimit, q.x
		cubature{lines, waves, 0}.lines(func(_, ends []float64, weight float64) { q.line(2, ends, weight) })
	}
}

// gaussOrder returns the nodes needed for a line of the given length in steps.
func gaussOrder(steps float64) int { return quad.GaussOrder(math.Pi / 2 * min(steps, 1<<28)) }

// gaussPanels divides a line so that no rule is much longer than maxGauss.
func gaussPanels(steps float64) (panels float64, order int) {
	panels = max(math.Ceil(steps/(0.8*maxGauss)), 1)
	if !num.Finite(panels) {
		return math.Inf(1), 1
	}
	return panels, gaussOrder(steps / panels)
}

// gauss visits the nodes and weights of a rule on [a,b], which is so many
// steps long, with extra nodes in each panel for a polynomial factor.
func (q *integrator) gauss(a, b, steps float64, extra int, visit func(x, w float64)) {
	panels, n := gaussPanels(steps)
	rule := quad.Gauss(n + extra)
	if panels > q.Left {
		q.Spend(panels)
	}
	h := (b - a) / panels
	for p := 0.0; p < panels; p++ {
		for i, u := range rule.Nodes {
			if q.Err != nil {
				return
			}
			visit(a+(p+u)*h, rule.Weights[i]*h)
		}
	}
}

// line adds weight times the integral along axis k, through q.x, between each
// pair of ends.
func (q *integrator) line(k int, ends []float64, weight float64) {
	for ; len(ends) > 0; ends = ends[2:] {
		steps := math.Abs(ends[1]-ends[0]) / q.step[k]
		if q.f == nil {
			panels, n := gaussPanels(steps)
			q.Spend(q.cost * panels * float64(n))
			continue
		}
		q.gauss(ends[0], ends[1], steps, 0, func(x, w float64) {
			q.x[k] = x
			v := weight * w * q.f(q.x)
			q.sum.Add(v)
			q.abs += math.Abs(v)
			q.Spend(q.cost)
		})
	}
}

func (q *integrator) box(b space.Box, k int, weight float64) {
	if k == len(q.x)-1 {
		q.line(k, []float64{b.Min[k], b.Max[k]}, weight)
		return
	}
	q.gauss(b.Min[k], b.Max[k], b.Span(k)/q.step[k], 0, func(x, w float64) {
		q.x[k] = x
		q.box(b, k+1, weight*w)
	})
}

// ball integrates over axes k and up, within r of c. The integral over the m
// later axes is (1−u²)^(m/2) times an entire function of u = (x[k]−c[k])/r,
// which calls for Legendre's rule if m is even and Chebyshev's if it is odd.
func (q *integrator) ball(c []float64, r float64, k int, weight float64) {
	m := len(c) - 1 - k
	if m == 0 {
		q.line(k, []float64{c[k] - r, c[k] + r}, weight)
		return
	}
	var steps float64
	for _, h := range q.step[k:] {
		steps = math.Hypot(steps, 2*r/h)
	}
	slice := func(u, sin, w float64) {
		q.x[k] = c[k] + r*u
		q.ball(c, r*sin, k+1, weight*r*w)
	}
	if m%2 == 0 {
		q.gauss(-1, 1, steps, m/2, func(u, w float64) { slice(u, math.Sqrt((1-u)*(1+u)), w) })
		return
	}
	n := float64(gaussOrder(steps) + m/2 + 1)
	for i := 0.5; i < n && q.Err == nil; i++ {
		sin, cos := math.Sincos(math.Pi * i / n)
		slice(cos, sin, math.Pi/n*sin)
	}
}

// green applies Green's theorem: ∬f = ∮F dy, where F is the integral of f
// along x from the middle of the loop.
func (q *integrator) green(loop []outline.Arc, sign float64) {
	middle := outline.Bounds(loop).Center()[0]
	for _, c := range loop {
		if c.Level(1) {
			continue
		}
		var steps float64
		for u := 0.0; u <= 1; u += 0.25 {
			_, v := c.At(u)
			steps = max(steps, math.Abs(v[0])/q.step[0]+math.Abs(v[1])/q.step[1])
		}
		extra := 0
		if c.Path != nil { // it may be faster between those looks, and its series adds a degree
			steps, extra = 1.25*steps, quad.SeriesDegree/2
		}
		q.gauss(0, 1, steps, extra, func(u, w float64) {
			p, v := c.At(u)
			q.x[1] = p[1]
			q.line(0, []float64{middle, p[0]}, sign*w*v[1])
		})
	}
}
