package volume

import (
	"math"
	"math/cmplx"
	"slices"

	"github.com/rbf/rbf/internal/geom/csg"
	"github.com/rbf/rbf/internal/quad"
	"github.com/rbf/rbf/internal/space"
)

// A cubature nests Gauss rules along the axes of a sweep whose walls are planes and spheres.
//
// Between critical places the integral over a section is analytic, and its only
// singularities are square roots where a sphere, or a circle on one, begins and
// ends. So the nodes can be counted beforehand: n of them err by M·ρ⁻²ⁿ, where M
// bounds the integrand within the Bernstein ellipse of radius ρ.
type cubature struct {
	*sweep
	growth growth
	// tolerance, if not 0, is the error allowed, and the size of the terms that grow so fast.
	tolerance float64
}

// A growth bounds a class of integrands. It returns the logarithm of their size
// where coordinate k is the complex z.
type growth func(k int, z complex128) float64

// polynomials returns the growth of those that n Gauss points integrate across a box.
func polynomials(box space.Box, n int) growth {
	return func(k int, z complex128) float64 {
		if box.Span(k) == 0 {
			return 0
		}
		half := box.Span(k) / 2
		return float64(2*n-1) * math.Log(quad.Bernstein(complex((real(z)-box.Min[k])/half-1, imag(z)/half)))
	}
}

// A travel is how a coordinate moves along a panel: its values at the probes.
type travel struct {
	axis int
	at   [3]float64
}

// probes are places in a panel from −1 to 1. At its ends a section may have vanished.
var probes = [3]float64{-0.9, 0, 0.9}

// accuracy is −log 1e-14.
const accuracy = 32

// order returns the nodes for a panel that is analytic up to the radius ρ, and has this
// share of the box. It continues each travel as a + b·sin τ + c·cos τ for τ from −bend to
// bend, which is exact on a circle, and a parabola where the bend is small.
func (c cubature) order(travels []travel, bend, rho, share float64) int {
	const measureDegree = 3 // the area of a sphere's section, times the slope of the sine
	bend = max(bend, 1e-3)
	sin, cos := math.Sincos(bend * probes[2])
	goal, decay := float64(accuracy), 0.0
	if c.tolerance > 0 {
		goal = min(-math.Log(c.tolerance), accuracy)
		decay = goal
	}
	least, digits := math.Inf(1), max(goal+math.Log(share), 1)
	// The best radius is sought from above. Wider ellipses would save no more than a node.
	for r := min(rho, 1e4, 8/bend); ; r = math.Sqrt(r * math.Sqrt(r)) {
		logM, logR := 0.0, math.Log(r)
		for _, u := range [3]complex128{-0.8 + 0.6i, 1i, 0.8 + 0.6i} {
			tau := complex(bend*real(u)*(r+1/r)/2, bend*imag(u)*(r-1/r)/2)
			turn := cmplx.Exp(1i * tau)
			back := 1 / turn
			odd, even := (turn-back)*complex(0, -0.25/sin), (2-turn-back)*complex(0.25/(1-cos), 0)
			var size [3]float64
			for _, t := range travels {
				z := complex(t.at[1], 0) + odd*complex(t.at[2]-t.at[0], 0) + even*complex(t.at[0]-2*t.at[1]+t.at[2], 0)
				size[t.axis] = max(size[t.axis], c.growth(t.axis, z))
			}
			logM = max(logM, max(math.Sqrt(csg.Dot3(size, size))-decay, 0)+measureDegree*max(imag(tau), logR))
		}
		n := (digits + logM) / (2 * logR)
		if !(n < least) {
			return int(math.Ceil(min(least, math.MaxInt32)))
		}
		least = n
	}
}

// lines visits weighted lines, with what the set has on each.
func (c cubature) lines(visit func(x, ends []float64, weight float64)) {
	c.along(0, func(outer float64) {
		c.section(func(x, ends []float64, weight float64) { visit(x, ends, outer*weight) })
	})
}

// section is lines within the section through c.x across the first axis.
func (c cubature) section(visit func(x, ends []float64, weight float64)) {
	c.along(1, func(weight float64) { visit(c.x, c.line(c.x), weight) })
}

// along moves c.x to each node on axes[depth], and visits it.
func (c cubature) along(depth int, visit func(weight float64)) {
	k, places := c.axes[depth], c.places(depth)
	rounds := csg.RoundExtents(c.walls, c.box, k, c.fixed(depth)...)
	for i, b := range places[1:] {
		a := places[i]
		if !c.occupied(depth, quad.Between(a, b, offCenter)) {
			continue
		}
		// The branch points of the spheres and circles that span the slab.
		var branches []float64
		left, right := math.Inf(-1), math.Inf(1)
		for _, r := range rounds {
			if max(r[0]-a, b-r[1]) < min((b-a)/2, 1e-6*(r[1]-r[0])) { // to the spare of a critical place
				lo, hi := min(r[0], a), max(r[1], b)
				branches, left, right = append(branches, lo, hi), max(left, lo), min(right, hi)
			}
		}
		s := slab{cubature: c, depth: depth, visit: visit}
		if min(a-left, right-b) >= b-a {
			for _, v := range branches {
				s.branches = append(s.branches, complex(v, 0))
			}
			s.panel(a, b)
			continue
		}
		s.left, s.width = left, right-left
		for _, v := range branches {
			if max(left-v, v-right) > quad.SnapUlps*c.box.Ulp(k) {
				s.branches = append(s.branches, s.angle(v))
			}
		}
		s.panel(real(s.angle(a)), real(s.angle(b)))
	}
}

// A slab is a range between critical places. Near a branch point its variable is an
// angle t, with x = left + width·sin²(t/2), which removes the nearest on either side.
type slab struct {
	cubature
	depth       int
	visit       func(weight float64)
	left, width float64      // a width of 0 means that t is x
	branches    []complex128 // the values of t that remain singular
}

func (s *slab) angle(x float64) complex128 {
	u := (x - s.left) / s.width
	if 0 <= u && u <= 1 {
		return complex(2*math.Atan2(math.Sqrt(u), math.Sqrt(1-u)), 0)
	}
	return cmplx.Acos(complex(1-2*u, 0))
}

func (s *slab) at(t float64) (x, dx float64) {
	if s.width == 0 {
		return t, 1
	}
	sin, cos := math.Sincos(t / 2)
	return s.left + s.width*sin*sin, s.width * sin * cos
}

// panel visits the nodes from t0 to t1.
func (s *slab) panel(t0, t1 float64) {
	const (
		leastRho  = 2   // at which the accuracy alone takes 22 nodes, about as many as two panels do
		mostNodes = 128 // beyond which longer rules save little
	)
	k, rho, nearest := s.axes[s.depth], math.Inf(1), 0.0
	for _, t := range s.branches {
		z := (t - complex((t0+t1)/2, 0)) / complex((t1-t0)/2, 0)
		r := quad.Bernstein(z)
		if r < rho {
			rho, nearest = r, real(z)
		}
	}
	x0, _ := s.at(t0)
	x1, _ := s.at(t1)
	if !(x1 > x0) || !s.limit.Spend(1) {
		return
	}
	split, n := 0.5, 1
	switch {
	case x1-x0 <= quad.SnapUlps*s.box.Ulp(k):
	case rho < leastRho:
		split, n = 0.5+math.Copysign(0.3, nearest), math.MaxInt // the far four fifths then have ρ > 2.6
	default:
		bend := 0.0
		if s.width > 0 {
			bend = (t1 - t0) / 2
		}
		n = s.order(s.travels(t0, t1), bend, rho, (x1-x0)/s.box.Span(k))
	}
	if n > mostNodes {
		t := quad.Between(t0, t1, split)
		s.panel(t0, t)
		s.panel(t, t1)
		return
	}
	rule := quad.Gauss(n)
	for i, u := range rule.Nodes {
		var dx float64
		s.x[k], dx = s.at(quad.Between(t0, t1, u))
		s.visit(rule.Weights[i] * (t1 - t0) * dx)
	}
}

// travels returns how the panel's own coordinate moves, and the ends of its sections.
func (s *slab) travels(t0, t1 float64) []travel {
	k := s.axes[s.depth]
	all := []travel{{axis: k}}
	for _, j := range s.axes[s.depth+1:] {
		var ends [3][]float64
		for i, u := range probes {
			s.x[k], _ = s.at(quad.Between(t0, t1, (1+u)/2))
			all[0].at[i] = s.x[k]
			if s.depth == 0 {
				ends[i] = csg.CriticalPlaces(s.solid, s.walls, s.box, j, s.fixed(1)...)
			} else {
				ends[i] = s.line(s.x)
			}
		}
		if len(ends[0]) != len(ends[1]) || len(ends[1]) != len(ends[2]) { // two have come within rounding
			all = append(all, travel{j, [3]float64{s.box.Min[j], s.box.Center()[j], s.box.Max[j]}})
			continue
		}
		for i, mid := range ends[1] {
			if ends[0][i] != mid || ends[2][i] != mid {
				all = append(all, travel{j, [3]float64{ends[0][i], mid, ends[2][i]}})
			}
		}
	}
	return all
}

// sphere visits weighted points of a spherical patch, with the sign of the way out along the radius.
func (c cubature) sphere(p *Patch, visit func(x []float64, sign, weight float64)) {
	c.along(0, func(outer float64) {
		circle := newParallel(p, c.sweep)
		for _, arc := range circle.arcs {
			travels := []travel{{axis: 1}, {axis: 2}}
			for q, u := range probes {
				x := circle.at(quad.Between(arc.from, arc.to, (1+u)/2))
				travels[0].at[q], travels[1].at[q] = x[1], x[2]
			}
			angle := arc.to - arc.from
			rule := quad.Gauss(c.order(travels, angle/2, math.Inf(1), 1))
			for q, u := range rule.Nodes {
				visit(circle.at(arc.from+u*angle), arc.sign, outer*circle.ball.Radius*angle*rule.Weights[q])
			}
		}
	})
}

// flatRule returns a rule on the points of a box, flat along the given axis, at which
// holds is true. That may change only at the walls.
func (v *Volume) flatRule(box space.Box, walls []csg.Wall, axis, n int,
	holds func(x []float64) bool,
) (x, weights []float64) {
	k, y := (axis+2)%3, make([]float64, 3)
	s := v.newSweep(box, walls, k, func(x []float64) (ends []float64) {
		places := []float64{box.Min[k], box.Max[k]}
		for _, w := range walls {
			if w.Ball != nil {
				b := w.Ball.Ball
				r := csg.HalfChord(b, x, k)
				if r > 0 {
					places = append(places, b.Center[k]-r, b.Center[k]+r)
				}
			} else if w.Axis == k {
				places = append(places, w.At)
			}
		}
		slices.Sort(places)
		for i, to := range places[1:] {
			copy(y, x)
			from := places[i]
			y[k] = quad.Between(from, to, offCenter)
			if box.Min[k] <= from && from < to && to <= box.Max[k] && holds(y) {
				ends = append(ends, from, to)
			}
		}
		return ends
	})
	s.x[axis] = box.Min[axis]
	r := &chordRule{box: box, n: n}
	c := cubature{s, polynomials(box, n), v.tolerance}
	c.section(func(p, ends []float64, weight float64) { r.add(p, k, ends, weight) })
	return r.x, r.weights
}
