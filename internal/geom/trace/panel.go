package trace

import (
	"math"

	"github.com/rbf/rbf/internal/geom/outline"
	"github.com/rbf/rbf/internal/quad"
)

// A panel is a smooth stretch of the boundary, seen as a graph over one axis.
type panel struct {
	a, b            outline.Vec
	axis            int
	height          quad.Series // above a
	noise           float64     // in the height
	heading         outline.Vec // at b
	straight, level bool
	onward          outline.Vec // where to go on from: b, or a point just past the corner there
}

// A graph finds heights of the boundary over one axis.
type graph struct {
	*contourTracer
	axis    int
	outward float64 // the sign of the way out, along the other axis
}

func (g graph) holds(x, y float64) bool {
	var p outline.Vec
	p[g.axis], p[1-g.axis] = x, y
	return g.inside(p)
}

// height returns that of the boundary at x that is nearest to the guess, or NaN
// if none is within reach.
func (g graph) height(x, guess, reach float64) float64 {
	holds := func(y float64) bool { return g.holds(x, y) }
	ulp, near := g.ulp[1-g.axis], guess
	was, sign := holds(guess), g.outward
	if !was {
		sign = -sign
	}
	for r := ulp; r <= 4*reach+64*ulp; r *= 4 {
		far := guess + sign*r
		switch {
		case holds(far) == was:
			near = far
		case was:
			return quad.LastTrue(near, far, ulp/1024, holds)
		default:
			return quad.LastTrue(far, near, ulp/1024, holds)
		}
	}
	return math.NaN()
}

// fit returns the panel from a that covers the given length of its axis, and
// whether the boundary is smooth along it.
func (t *contourTracer) fit(a, heading outline.Vec, length float64) (panel, bool) {
	const steepest = 3 // slope; beyond it the other axis serves better
	k := heading.Dominant()
	j, aspect := 1-k, t.size[1-k]/t.size[k]
	run := math.Copysign(length*t.size[k], heading[k])
	g := graph{t, k, math.Copysign(1, heading[k]) * float64(2*k-1)}

	// Each node is predicted from those before it.
	var xs, ys, value quad.Series
	var slope float64
	xs[0], ys[0] = a[k], a[j]
	for i := 1; i <= quad.SeriesDegree; i++ {
		xs[i] = a[k] + run*(1-quad.Cosines[i])/2
		guess := a[j] + (xs[i]-a[k])*aspect*heading[j]/heading[k]
		if i > 1 {
			from := max(i-4, 0)
			guess = lagrange(xs[from:i], ys[from:i], xs[i])
		}
		step := math.Abs(xs[i]-xs[i-1]) * aspect
		ys[i] = g.height(xs[i], guess, step/4)
		slope = max(slope, math.Abs(ys[i]-ys[i-1])/step)
		if !(slope <= steepest) {
			return panel{}, false
		}
		value[quad.SeriesDegree-i] = ys[i] - a[j]
	}
	p := panel{a: a, axis: k, height: value.Coefficients(), noise: outline.TailUlps * (t.ulp[j] + slope*aspect*t.ulp[k])}
	p.b[k], p.b[j] = xs[quad.SeriesDegree], ys[quad.SeriesDegree]
	p.onward = p.b
	tail := p.height.Tail()
	if tail > p.noise {
		if tail > mostNoise*t.size[j] {
			return panel{}, false
		}
		p.noise = g.noise(p)
		if !(tail <= p.noise && p.noise <= mostNoise*t.size[j]) {
			return panel{}, false
		}
	}
	if !g.follows(p) {
		return panel{}, false
	}
	t.blur = max(t.blur, p.noise/t.ulp[j])

	p.straight, p.level = true, true
	for i := 1; i < quad.SeriesDegree; i++ {
		p.straight = p.straight && math.Abs(ys[i]-quad.Between(a[j], p.b[j], (xs[i]-a[k])/(p.b[k]-a[k]))) <= 2*p.noise
		p.level = p.level && ys[i] == p.b[j]
	}
	p.straight = p.straight || p.level
	p.height.Chop(p.noise / 4)
	_, rise := p.height.At(1)
	if p.straight {
		rise = (p.b[j] - ys[1]) / 2 * run / (p.b[k] - xs[1])
	}
	p.heading[k], p.heading[j] = run/2, rise
	p.heading = p.heading.Over(t.size).Unit()
	return p, true
}

// at returns the height of p's series at x.
func (p *panel) at(x float64) float64 {
	h, _ := p.height.At(2*(x-p.a[p.axis])/(p.b[p.axis]-p.a[p.axis]) - 1)
	return p.a[1-p.axis] + h
}

// noise measures how far the user's arithmetic scatters the boundary along p, by
// fourth differences over so short a stretch that its shape plays no part. Of two
// such stretches one may hold a corner.
func (g graph) noise(p panel) float64 {
	const spacing = 1e-4 // of the panel: its fourth power, the shape's share, is below rounding
	k, least := g.axis, math.Inf(1)
	run := p.b[k] - p.a[k]
	for _, u := range []float64{0.31, 0.67} {
		var y [8]float64
		var most float64
		for i := range y {
			x := p.a[k] + run*(u+spacing*float64(i))
			y[i] = g.height(x, p.at(x), 64*p.height.Tail()) - p.at(x)
			if i >= 4 {
				most = max(most, math.Abs(y[i]-4*y[i-1]+6*y[i-2]-4*y[i-3]+y[i-4]))
			}
		}
		least = min(least, most/4) // a fourth difference magnifies noise eightfold
	}
	return least
}

// follows reports whether the boundary also runs along p between its nodes.
func (g graph) follows(p panel) bool {
	k := g.axis
	slack := 64 * p.noise * g.outward
	lo, hi := min(p.a[k], p.b[k]), max(p.a[k], p.b[k])
	agrees := func(x float64) bool { return g.holds(x, p.at(x)-slack) && !g.holds(x, p.at(x)+slack) }
	// Near an end, the region may be thinner than the slack.
	edge := g.size[k] / contourLines / 2
	for x := lo + edge; x < hi-edge/16; x += edge {
		if !agrees(x) {
			return false
		}
	}
	beside := shortestPanel * g.ulp[k]
	for _, v := range g.suspects {
		if lo+2*beside < v[k] && v[k] < hi-2*beside && !(agrees(v[k]-beside) && agrees(v[k]+beside)) {
			return false
		}
	}
	return true
}

// lagrange returns the value at x of the polynomial through the given points.
func lagrange(xs, ys []float64, x float64) float64 {
	last := ys[len(ys)-1]
	var sum float64
	for i, y := range ys {
		term := y - last
		for j, other := range xs {
			if j != i {
				term *= (x - other) / (xs[i] - other)
			}
		}
		sum += term
	}
	return last + sum
}
