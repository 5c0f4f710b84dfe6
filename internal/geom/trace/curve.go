package trace

import (
	"context"
	"math"
	"slices"

	rough "github.com/rbf/rbf/internal/edge" // the name of a type here
	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/geom/outline"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/quad"
	"github.com/rbf/rbf/internal/space"
)

// Curve checks a curve, which may neither cross nor touch itself.
func Curve(ctx context.Context, c func(t float64) (x, y float64)) (*outline.Outline, error) {
	loop, err := curveArcs(ctx, c)
	if err != nil {
		return nil, err
	}
	e := quad.NewWorkLimit(ctx, "checking the Curve for crossings", 1<<26)
	tol, err := outline.SelfContacts(e, "Curve", loop, func(int, int, outline.Vec, outline.Vec) bool { return false })
	if err != nil {
		return nil, err
	}
	return outline.Simple("Curve", loop, tol)
}

// CurveBounds returns the smallest box around a curve, to rounding.
func CurveBounds(c func(t float64) (x, y float64)) (space.Box, error) {
	arcs, err := curveArcs(context.Background(), c)
	return outline.Bounds(arcs).Grown(0, 4*outline.Slack), err
}

// A curveTracer turns a Curve into arcs.
type curveTracer struct {
	*quad.WorkLimit
	curve func(t float64) (x, y float64)
	ulp   outline.Vec
	tol   outline.Vec // error allowed on each axis
	gap   outline.Vec // largest jump that passes for rounding
	arcs  []outline.Arc
}

// curveArcs returns a closed loop that follows c to rounding.
func curveArcs(ctx context.Context, c func(t float64) (x, y float64)) ([]outline.Arc, error) {
	if c == nil {
		return nil, errs.Errorf(errs.Invalid, "Curve is nil")
	}
	tr := &curveTracer{WorkLimit: quad.NewWorkLimit(ctx, "", math.Inf(1)), curve: c}
	box := space.Empty(2)
	for i := range 257 {
		p := tr.point(2 * math.Pi * float64(i) / 257)
		box.Include(p[:])
	}
	start, end := tr.point(0), tr.point(2*math.Pi)
	if tr.Err != nil {
		return nil, tr.Err
	}
	if err := box.Check("Curve bounds"); err != nil {
		return nil, err
	}
	// The gap is generous because √|sin t|, as in a superellipse, is 1e-8 at 2π.
	tr.gap = outline.Vec{1e-6*box.Span(0) + 64*box.Ulp(0), 1e-6*box.Span(1) + 64*box.Ulp(1)}
	if end.Minus(start).Over(tr.gap).Length() > 1 {
		return nil, errs.Errorf(errs.Invalid, "Curve is not closed: it is at %v for t = 0 and at %v for t = 2π", start, end)
	}
	// A curve whose own arithmetic is noisy gets further tries.
	for _, ulps := range []float64{4, 128, 4096} {
		tr.WorkLimit = quad.NewWorkLimit(ctx, "", 1<<19+1024*ulps)
		tr.ulp, tr.tol, tr.arcs = outline.Ulps(box, 1), outline.Ulps(box, ulps), nil
		const panels = 32 // their nodes meet a spike that takes 1/500 of the period
		for i := range panels {
			tr.trace(2*math.Pi*float64(i)/panels, 2*math.Pi*float64(i+1)/panels)
		}
		if tr.Left < 0 {
			continue
		}
		if tr.Err != nil {
			return nil, tr.Err
		}
		last := &tr.arcs[len(tr.arcs)-1]
		if last.B.Minus(start).Over(tr.tol).Length() <= 8*outline.Slack {
			last.B = start
		} else {
			tr.add(outline.Arc{B: start})
		}
		return tr.arcs, nil
	}
	return nil, errs.Errorf(errs.Invalid, "Curve is too rough or noisy to follow; use a Polygon")
}

func (tr *curveTracer) point(t float64) outline.Vec {
	x, y := tr.curve(t)
	if tr.Spend(1) && !(num.Finite(x) && num.Finite(y)) {
		tr.Err = errs.Errorf(errs.NotFinite, "Curve(%v) is (%v, %v)", t, x, y)
	}
	return outline.Vec{x, y}
}

// add joins c to the end of the loop, unless c is lost in rounding.
func (tr *curveTracer) add(c outline.Arc) {
	n := len(tr.arcs)
	if n > 0 {
		c.A = tr.arcs[n-1].B
	} else {
		c.A = tr.point(0)
	}
	if c.B.Minus(c.A).Over(tr.tol).Length() > outline.Slack {
		tr.arcs = append(tr.arcs, tr.unstall(c))
	} else if n > 0 && !tr.arcs[n-1].Level(0) && !tr.arcs[n-1].Level(1) {
		tr.arcs[n-1].B = c.B
	}
}

// unstall returns c as a graph over one axis if it nearly stops on a smooth
// stretch, where its velocity would give a poor tangent.
func (tr *curveTracer) unstall(c outline.Arc) outline.Arc {
	chord, slowest := c.B.Minus(c.A).Over(tr.tol), math.Inf(1)
	for u := 0.0; u <= 1; u += 0.125 {
		_, v := c.At(u)
		slowest = min(slowest, v.Over(tr.tol).Length())
	}
	if slowest > chord.Length()/4 {
		return c
	}
	k := chord.Dominant()
	a, half := c.A, (c.B[k]-c.A[k])/2
	var value quad.Series
	for i := range value {
		p, _ := c.At(c.Where(k, a[k]+half*(1+quad.Cosines[i])))
		value[i] = p[1-k] - a[1-k]
	}
	height := value.Coefficients()
	if height.Tail() > tr.tol[1-k] {
		return c // a cusp
	}
	height.Chop(tr.ulp[1-k])
	c.T0, c.T1, c.Path = -1, 1, func(s float64) (p, v outline.Vec) {
		h, slope := height.At(s)
		p[k], p[1-k], v[k], v[1-k] = a[k]+half*(1+s), a[1-k]+h, half, slope
		return p, v
	}
	return c
}

// trace appends the arcs for t0 ≤ t ≤ t1.
func (tr *curveTracer) trace(t0, t1 float64) {
	if tr.Err != nil {
		return
	}
	const finest = 4 * num.Epsilon // the spacing of t near 2π
	a, b := tr.point(t0), tr.point(t1)
	if t1-t0 <= 16*finest {
		if b.Minus(a).Over(tr.gap).Length() > 1 && tr.Err == nil {
			tr.Err = errs.Errorf(errs.Invalid, "Curve jumps from %v to %v at t = %v", a, b, t0)
		}
		tr.add(outline.Arc{B: b})
		return
	}
	var value, series [2]quad.Series
	for i := range value[0] {
		p := tr.point(min(t0+(t1-t0)*(1+quad.Cosines[i])/2, t1))
		value[0][i], value[1][i] = p[0]-a[0], p[1]-a[1]
	}
	var noise outline.Vec
	smooth := true
	for k := range 2 {
		series[k] = value[k].Coefficients()
		rise := slices.Max(value[k][:]) - slices.Min(value[k][:])
		noise[k] = tr.tol[k] + rise/(t1-t0)*num.Epsilon*t1 // t is rounded too
		// Noise can grow toward a point, as that of √(1+cos t) does toward π.
		noise[k] += min(tr.tol[k]*1e-3/(t1-t0), 1e-4*tr.gap[k])
		smooth = smooth && series[k].Tail() <= noise[k]
		series[k].Chop(tr.ulp[k] / 2)
	}
	// A straight stretch is a segment, unless it is rough and could hide a jump.
	chord, straight := b.Minus(a).Over(noise), true
	for i := range value[0] {
		p := outline.Vec{value[0][i], value[1][i]}.Over(noise)
		between := max(p.Length(), p.Minus(chord).Length()) <= chord.Length()+1
		straight = straight && between && math.Abs(chord.Cross(p)) <= chord.Length()
	}
	if straight && (smooth || b.Minus(a).Over(tr.gap).Length() < 1) {
		tr.add(outline.Arc{B: b})
		return
	}
	if !smooth {
		t, _ := rough.Split(func(t float64) [2]float64 { return tr.point(t).Minus(a).Over(noise) }, t0, t1, 8, finest)
		tr.trace(t0, t)
		tr.trace(t, t1)
		return
	}
	for _, c := range outline.MonotoneArcs(a, b, series, noise, 0, 1) {
		tr.add(c)
	}
}

// CurveContains casts a ray from x at a polygon inscribed in c, whose sides
// are halved until they are short beside their distance from x.
func CurveContains(c func(t float64) (x, y float64), x [2]float64) bool {
	const n = 96 // the first sides, whence the documented hundredth of the period
	var t [n + 1]float64
	var p [n + 1]outline.Vec
	var lo, hi outline.Vec
	for i := range n {
		// Uneven spacing keeps a periodic wiggle from aliasing to a smooth curve.
		t[i] = 2 * math.Pi / n * (float64(i) + float64(i*i%17)/34)
		p[i][0], p[i][1] = c(t[i])
		if i == 0 {
			lo, hi = p[0], p[0]
		}
		lo, hi = outline.Vec{min(lo[0], p[i][0]), min(lo[1], p[i][1])}, outline.Vec{max(hi[0], p[i][0]), max(hi[1], p[i][1])}
	}
	t[n], p[n] = 2*math.Pi, p[0]
	size := hi.Minus(lo)
	dist := func(a, b outline.Vec) float64 { return math.Abs(a[0]-b[0])/size[0] + math.Abs(a[1]-b[1])/size[1] }
	in, on, left := false, false, 1<<14
	var side func(t0, t1 float64, a, b outline.Vec, reach float64)
	side = func(t0, t1 float64, a, b outline.Vec, reach float64) {
		// Near a hairpin a chord is short though the curve strays; the reach
		// inherited from the longest side covers that.
		reach = max(reach, dist(a, b))
		mid := (t0 + t1) / 2
		if min(dist(a, x), dist(b, x)) < 1.5*reach && t0 < mid && mid < t1 && reach > num.Epsilon && left > 0 {
			left--
			var m outline.Vec
			m[0], m[1] = c(mid)
			reach /= 2
			if t1-t0 < 0.01 {
				reach = max(dist(a, m), dist(m, b)) // or a stall would be halved forever
			}
			side(t0, mid, a, m, reach)
			side(mid, t1, m, b, reach)
			return
		}
		crosses, touches := outline.RayHitsSegment(x, a, b)
		// The curve's own rounding blurs it.
		near := func(k int) bool { return math.Abs(a[k]-x[k]) <= quad.NudgeUlps*num.Epsilon*(math.Abs(x[k])+size[k]) }
		touches = touches || near(0) && near(1)
		in, on = in != crosses, on || touches
	}
	var longest float64
	for i := range n {
		longest = max(longest, dist(p[i], p[i+1]))
	}
	for i := range n {
		side(t[i], t[i+1], p[i], p[i+1], longest)
	}
	return (in || on) && num.Finite(size[0]+size[1])
}
