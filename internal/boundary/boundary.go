// Package boundary integrates over a chosen part of a region's boundary, in one
// to three dimensions.
//
// Every point has a label: whether it is chosen, which cell it is in, and how
// far it is from a singular point. Changes of label are found by bisection, and
// between them adaptive Clenshaw–Curtis panels do the rest. A surface is a line
// of lines. Close to a singular point the variable is the logarithm of the distance,
// if the function holds that singularity exactly, and else the integral is extrapolated.
package boundary

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/piecewise"
	"github.com/rbf/rbf/internal/space"
)

// A Function is the u of an integrand.
type Function struct {
	// At returns u at x, as seen from a point just beside it.
	At       func(x, beside []float64) Local
	Box      space.Box   // around its domain
	Error    float64     // relative to max|u|
	Singular [][]float64 // the points near which that does not hold
	Readings float64     // the most that an integral may take, if that is known; else 0

	// Near, if not nil, is At for the point at an offset from a singular one in the plane,
	// however small. It reports whether u has terms that are singular there.
	Near func(singular []float64, offset [2]float64, beside []float64) (Local, bool)
}

// Local is a function at a point.
type Local struct {
	Jet    []float64 // its value and gradient, until the next call
	Length float64   // of its finest detail there
	Cell   int

	Distance float64 // from the singular point, if it is known; else 0
	Moved    float64 // how far from it the integrand is asked, to be inside the region
}

// An Integrand is a function of a point of the boundary, its normal, u and ∂u/∂n.
type Integrand func(x, normal []float64, u, dudn float64) float64

// The settings by dimension.
var (
	// scanPanels span the region at first. Their nodes are a tenth of one apart, or less.
	scanPanels = [...]float64{2: 64, 3: 6}
	// precisions are relative. A jump takes a step for each bit, and on a surface that is squared.
	precisions = [...]float64{1: 1e-15, 2: 1e-15, 3: 1e-9}
	// mostReadings take some seconds.
	mostReadings = [...]int{1: math.MaxInt32, 2: 1 << 23, 3: 1 << 25}
)

// sampledPrecision is that on a level set in 3-D, whose volume is known no better.
const sampledPrecision = 1e-7

// An integrator is one call of Integrate.
type integrator struct {
	Function
	region    *geom.Region
	where     func(x []float64) bool
	f         Integrand
	precision float64
	radius    float64 // of the disks around singular points
	size      float64 // max|u|, or some of it
	extent    float64 // the region's longest side
	ringed    []int   // the singular points that are extrapolated into, by their first coordinate

	sum      float64
	around   []surroundings // for each singular point
	readings int
	err      error

	x, inner, point, normal []float64 // x is the last point, and the user gets the last two
}

// Integrate integrates f over the points of r's boundary at which where is true,
// or over all if it is nil. It calls both on the calling goroutine, at points of r.
func Integrate(r *geom.Region, u Function, where func(x []float64) bool, f Integrand) (float64, error) {
	pieces, err := r.Pieces(context.Background())
	if err != nil {
		return 0, err
	}
	dim := len(u.Box.Min)
	g := &integrator{Function: u, region: r, where: where, f: f, precision: precisions[dim]}
	if dim == 3 && r.Sampled() {
		g.precision = sampledPrecision
	}
	g.extent = r.Bounds().LongestSide()
	g.radius, g.around = piecewise.ExceptionRadius*u.Box.LongestSide(), make([]surroundings, len(u.Singular))
	g.x, g.inner = make([]float64, dim), make([]float64, dim)
	g.point, g.normal = make([]float64, dim), make([]float64, dim)
	for i := range u.Singular {
		g.ringed = append(g.ringed, i)
	}
	slices.SortFunc(g.ringed, func(i, j int) int { return g.byPlace(i, u.Singular[j][0]) })
	for _, piece := range pieces {
		const looks = 6 // along each axis; only the magnitude of u is needed
		for x := range slices.Chunk(piece.Interior(slices.Repeat([]int{looks}, dim), 0.5), dim) {
			g.size = max(g.size, math.Abs(u.At(x, x).Jet[0]))
		}
	}
	var sides []geom.Side
	for _, piece := range pieces {
		sides = append(sides, piece.Sides()...)
	}
	[...]func([]geom.Side){1: g.overEnds, 2: g.overCurves, 3: g.overSurfaces}[dim](sides)
	for _, i := range g.ringed {
		s := &g.around[i]
		g.sum += floats.Sum(s.sums[1:])
		g.addDisk(s, s.complete(), u.Singular[i])
	}
	switch {
	case r.Err() != nil:
		return 0, r.Err()
	case g.err != nil:
		return 0, g.err
	case !num.Finite(g.sum):
		return 0, errs.Errorf(errs.NotFinite, "the integral overflows")
	}
	return g.sum, nil
}

func (g *integrator) fail(err error) {
	if g.err == nil {
		g.err = err
	}
}

func (g *integrator) diverge(x []float64) {
	g.fail(errs.Errorf(errs.NotFinite, "the integral diverges at %s, as a flux does where u jumps: leave that point's "+
		"surroundings out, or smooth the data", errs.Near(x)))
}

// add counts the integral over a stretch.
func (g *integrator) add(r reading) {
	at := r.label.ring
	if at.number == 0 {
		g.sum += r.value
		return
	}
	g.around[at.point].add(at.number, r)
}

// chosen reports whether the boundary point x counts. One of no weight need not be in the region.
func (g *integrator) chosen(x []float64, weight float64) bool {
	copy(g.x, x)
	g.readings++
	if g.readings > mostReadings[len(x)] || g.Readings > 0 && float64(g.readings) > g.Readings {
		g.fail(errs.Errorf(errs.TooLarge, "the integrand or the choice of points is too rough to integrate near %s; "+
			"a test for equality can flicker on a slanted side", errs.Near(x)))
	}
	return g.err == nil && weight != 0 && (g.where == nil || g.where(append(g.point[:0], x...)))
}

// insideUlps is clear of the rounding of two accounts of one interface.
const insideUlps = 256

// beside returns a point just inside the region from x, until the next call.
func (g *integrator) beside(x, normal []float64) []float64 {
	copy(g.inner, x)
	g.Box.Nudge(g.inner, normal, insideUlps)
	if !g.region.Contains(g.inner) { // at a sharp corner
		copy(g.inner, x)
	}
	return g.inner
}

// read returns weight·f at a point of the boundary, where at gives u, and if asked to its noise.
func (g *integrator) read(x, normal []float64, weight float64, rate bool, at func(x, beside []float64) Local) reading {
	if !g.chosen(x, weight) {
		return reading{label: label{points: 1}}
	}
	u := at(x, g.beside(x, normal))
	value, dudn := u.Jet[0], floats.Dot(u.Jet[1:], normal)
	f := func(u, dudn float64) float64 {
		return g.f(append(g.point[:0], g.inner...), append(g.normal[:0], normal...), u, dudn)
	}
	r := reading{value: f(value, dudn), measure: weight, label: label{chosen: 1, points: 1, cell: u.Cell}}
	if !num.Finite(r.value) {
		g.fail(errs.Errorf(errs.NotFinite, "the integrand at %s is %v", errs.Point(x), r.value))
		return reading{}
	}
	if rate {
		const step = 1e-6 // relative: far above rounding, and small enough to give a slope
		size := max(g.size, math.Abs(value))
		change := math.Abs(f(value+step*size, dudn+step*size/min(u.Length, cmp.Or(u.Distance, u.Length)))-r.value) / step
		r.noise = weight * g.noise(r.value, change, (num.Epsilon*floats.Norm(x, math.Inf(1))+u.Moved)/u.Length)
	}
	r.value *= weight
	return r
}

// errorShare is the share of u's error that counts as noise. It covers the
// rounding in the large coefficients of a rough fit.
const errorShare = 1e-3

// noise returns the noise in a value of f, given how much f changes with a
// relative error in u, and by how many of u's lengths the point may be off.
func (g *integrator) noise(value, change, offset float64) float64 {
	const rounding, roughest = 64 * num.Epsilon, 1e-3
	noise := (rounding + offset) * math.Abs(value)
	if !num.Finite(change) {
		return noise
	}
	if g.Error > 0 {
		return noise + max(rounding, errorShare*min(g.Error, roughest))*change
	}
	return noise + rounding*change
}

func (g *integrator) overEnds(sides []geom.Side) {
	for _, side := range sides {
		g.overEnd(side)
	}
}

// overEnd adds the integrand at an end of an interval. Its changes over the
// rings stand for their integrals, if that is a singular point.
func (g *integrator) overEnd(side geom.Side) {
	x, normal := side.Points(1, 0.5)
	end := g.read(x, normal, 1, true, g.At)
	at := g.ringAt(x)
	inward := func(k int) []float64 { return []float64{x[0] - normal[0]*math.Ldexp(g.radius, k)} }
	if end.label.chosen == 0 || at.number != 1 || !g.region.Contains(inward(ringCount)) {
		g.sum += end.value
		return
	}
	within := *g
	within.where = nil
	for k := range ringCount + 1 {
		next := within.read(inward(k), normal, 1, true, g.At)
		g.around[at.point].add(k+1, reading{value: end.value - next.value, noise: next.noise, measure: math.Ldexp(1, k)})
		end = next
	}
	g.sum, g.err = g.sum+end.value, within.err
}

// overSurfaces adds the integral over sides in space.
func (g *integrator) overSurfaces(sides []geom.Side) {
	var charts []*geom.Chart
	for _, side := range sides {
		charts = append(charts, geom.Charts(side)...)
	}
	overRanges := func(l *line, ends []float64) {
		for r := range slices.Chunk(ends, 2) {
			inset := g.precision * (r[1] - r[0]) / 16
			l.span = g.extent // where two walls are tangent a short range is all rounding
			l.integrate(r[0]+inset, r[1]-inset, scanPanels[3]*(r[1]-r[0])/g.extent)
		}
	}
	for _, chart := range charts {
		section := func(outer float64, _ bool) (sum reading) {
			read := func(inner float64, rate bool) (all reading) {
				chart.Visit(inner, func(x, normal []float64, weight float64) {
					r := g.read(x, normal, weight, rate, g.At)
					all.value, all.noise = all.value+r.value, all.noise+r.noise
					all.label = all.label.with(r.label)
				})
				return all
			}
			// Sections jump from cell to cell by about the function's whole error.
			const jumps = 100
			add := func(r reading) { sum.value, sum.noise = sum.value+r.value, sum.noise+jumps*r.noise }
			overRanges(&line{integrator: g, read: read, add: add}, chart.Inner(outer))
			return sum
		}
		if !chart.Curved() {
			overRanges(&line{integrator: g, read: section, add: g.add}, chart.Outer())
			continue
		}
		// The variable t of a + (b − a)·sin² t smooths a square root at either end.
		for r := range slices.Chunk(chart.Outer(), 2) {
			width := r[1] - r[0]
			read := func(t float64, rate bool) reading {
				sin, cos := math.Sincos(t)
				sum, slope := section(r[0]+width*sin*sin, rate), 2*width*sin*cos
				return reading{value: slope * sum.value, noise: slope * sum.noise}
			}
			l, inset := &line{integrator: g, read: read, add: g.add, span: g.extent / width}, math.Sqrt(g.precision)/4
			l.integrate(inset, math.Pi/2-inset, scanPanels[3]*math.Pi/2*width/g.extent)
		}
	}
}
