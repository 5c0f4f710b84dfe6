package plane

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/geom/outline"
	"github.com/rbf/rbf/internal/quad"
	"github.com/rbf/rbf/internal/space"
)

// Quadrature returns a rule that integrates over f whatever Gauss's of n points an
// axis does on f's box.
func (f *Figure) Quadrature(n int) (x, weights []float64) {
	if f.full {
		return quad.GaussGrid(f.box, n)
	}
	for _, t := range f.trapezoids(0) {
		f.panels(t, 0, func(t trapezoid, at func(s float64) (x, dx float64)) {
			lo0, hi0 := t.chord(t.from)
			lo1, hi1 := t.chord(t.to)
			drift := max(quad.Angle(f.box, 1, lo0, lo1), quad.Angle(f.box, 1, hi0, hi1))
			curved := t.lower.Path != nil || t.upper.Path != nil
			along := quad.Gauss(gaussAlong(n, quad.Angle(f.box, 0, t.from, t.to), drift, curved))
			across := quad.Gauss(quad.GaussShare(n, quad.Angle(f.box, 1, min(lo0, lo1), max(hi0, hi1))))
			size := len(along.Nodes) * len(across.Nodes)
			x, weights = slices.Grow(x, 2*size), slices.Grow(weights, size)
			for i, s := range along.Nodes {
				v, dv := at(s)
				lo, hi := t.chord(v)
				if !(lo < hi) {
					continue
				}
				for j, u := range across.Nodes {
					x = append(x, v, quad.Between(lo, hi, u))
					weights = append(weights, along.Weights[i]*dv*across.Weights[j]*(hi-lo))
				}
			}
		})
	}
	return x, weights
}

// QuadratureAt is Quadrature for integrands that also have positive powers of the
// distances from some points, on f's boundary or beyond. It errs by about tol.
func (f *Figure) QuadratureAt(n int, singular [][2]float64, tol float64) (x, weights []float64) {
	// A power of the distance from a chord's line has an integral of a power higher by 1.
	along := quad.Graded{Power: 2}
	across := quad.Graded{Degree: float64(2*n - 1), Power: 1}
	area := f.Area()
	for _, t := range f.trapezoids(0) {
		f.panels(t, 0, func(t trapezoid, at func(s float64) (x, dx float64)) {
			lo0, hi0 := t.chord(t.from)
			lo1, hi1 := t.chord(t.to)
			drift := max(quad.Angle(f.box, 1, lo0, lo1), quad.Angle(f.box, 1, hi0, hi1))
			along.Degree, along.Phase = float64(2*n), float64(n)*(quad.Angle(f.box, 0, t.from, t.to)+drift)+1
			if t.lower.Path != nil || t.upper.Path != nil {
				along.Degree, along.Phase = math.Inf(1), along.Phase+quad.SeriesDegree/2
			} else if drift > 0 {
				along.Degree *= 2
			}
			along.Tol = min(tol*area/((t.to-t.from)*(max(hi0, hi1)-min(lo0, lo1))), 0.1)
			along.Branches = along.Branches[:0]
			for _, p := range singular {
				along.Branches = t.appendBranches(along.Branches, p, at)
			}
			if !(along.Tol > 0) {
				return
			}
			along.Visit(func(s, weight float64) {
				v, dv := at(s)
				lo, hi := t.chord(v)
				weight *= dv * (hi - lo)
				if !(weight > 0) {
					return
				}
				// The errors of some ten chords add up to that of a heavy one.
				across.Phase, across.Tol = float64(n)*quad.Angle(f.box, 1, lo, hi), min(tol*area/(10*weight), 0.1)
				across.Branches = across.Branches[:0]
				for _, p := range singular {
					across.Branches = append(across.Branches, complex((p[1]-lo)/(hi-lo), (p[0]-v)/(hi-lo)))
				}
				across.Visit(func(u, w float64) {
					x, weights = append(x, v, quad.Between(lo, hi, u)), append(weights, weight*w)
				})
			})
		})
	}
	return x, weights
}

// appendBranches appends the s at which the integral over a chord of t is singular,
// if the integrand is at p: where either end of the chord, continued to complex s,
// comes to p, and where the chord passes through p.
func (t trapezoid) appendBranches(branches []complex128, p outline.Vec, at func(s float64) (x, dx float64)) []complex128 {
	lo, hi := t.chord(min(max(p[0], t.from), t.to))
	if lo < p[1] && p[1] < hi {
		branches = append(branches, complex((p[0]-t.from)/(t.to-t.from), 0))
	}
	for _, e := range []*edge{t.lower, t.upper} {
		end := func(s float64) complex128 { x, _ := at(s); return complex(x, e.Across(0, x)) }
		branches = append(branches, complexRoot(end, p, t.lower.Path == nil && t.upper.Path == nil))
	}
	return branches
}

// complexRoot returns the s at which a path on [0,1], continued to complex s, comes to
// p. It takes ever shorter secants around the nearest point.
func complexRoot(path func(s float64) complex128, p outline.Vec, linear bool) (root complex128) {
	for s, h := 0.5, 0.5; h > 1e-4; h /= 8 {
		a, b := max(s-h, 0), min(s+h, 1)
		root = complex(s, 0) + (complex(p[0], p[1])-path(s))*complex(b-a, 0)/(path(b)-path(a))
		s = min(max(real(root), 0), 1)
		if linear || math.IsNaN(s) {
			break
		}
	}
	return root
}

// Fan returns a rule along all of f's boundary, cuts included, for ∮ F·(x − p)·n ds. F is a
// positive power of the distance from p times a smooth function, together of at most the degree.
func (f *Figure) Fan(degree int, p [2]float64) (x, weights []float64) {
	g := quad.Graded{Phase: math.MaxFloat32, Power: 1, Tol: 1e-14}
	for _, loop := range f.loops {
		for i := range loop {
			e := &loop[i]
			if e.Path == nil && (e.A == p || e.B == p) {
				continue
			}
			path := func(s float64) complex128 { q, _ := e.At(s); return complex(q[0], q[1]) }
			g.Degree, g.Branches = float64(degree), []complex128{complexRoot(path, p, e.Path == nil)}
			if e.Path != nil { // an arc bends little, and its series adds a degree of its own
				g.Degree = float64(2*degree + quad.SeriesDegree)
			}
			g.Visit(func(s, weight float64) {
				q, v := e.At(s)
				x, weights = append(x, q[0], q[1]), append(weights, weight*q.Minus(p).Cross(v))
			})
		}
	}
	return x, weights
}

// panels visits parts of t on which both edges are smooth functions of some s
// in [0,1], with the chord's place as a function of s.
//
// An edge that becomes parallel to the chords is no smooth function of their
// place, so s follows the parameter of the steeper curved edge.
func (f *Figure) panels(t trapezoid, depth int, visit func(trapezoid, func(s float64) (x, dx float64))) {
	k := t.axis
	if t.lower.Path == nil && t.upper.Path == nil {
		visit(t, func(s float64) (x, dx float64) { return quad.Between(t.from, t.to, s), t.to - t.from })
		return
	}
	steepness := func(e *edge) (most float64) {
		if e.Path == nil {
			return -1
		}
		for _, x := range []float64{t.from, t.to} {
			v := e.Tangent(e.Where(k, x))
			most = max(most, math.Abs(v[1-k]/v[k]))
		}
		return most
	}
	guide, other := t.lower, t.upper
	if steepness(other) > steepness(guide) {
		guide, other = other, guide
	}
	u0, u1 := guide.Where(k, t.from), guide.Where(k, t.to)
	at := func(s float64) (x, dx float64) {
		p, v := guide.At(quad.Between(u0, u1, s))
		return min(max(p[k], t.from), t.to), v[k] * (u1 - u0)
	}
	// The chords of a sliver between two curves are short beside their rounding.
	const deepest, noiseUlps = 24, 64 // 24 halvings reach the root of rounding, where a cusp ends
	noise := noiseUlps * (f.of.Box.Ulp(1-k)*f.box.Span(k) + f.of.Box.Ulp(k)*f.box.Span(1-k))
	if u0 == u1 || math.Abs(u1-u0) < 0x1p-26 {
		at = func(s float64) (x, dx float64) { return quad.Between(t.from, t.to, s), t.to - t.from }
	} else if other.Path != nil && depth < deepest {
		var area quad.Series
		for i := range area {
			x, dx := at((1 + quad.Cosines[i]) / 2)
			area[i] = (other.Across(k, x) - other.A[1-k]) * dx
		}
		series := area.Coefficients()
		mid, _ := at(0.5)
		if series.Tail() > noise && t.from < mid && mid < t.to {
			first, second := t, t
			first.to, second.from = mid, mid
			f.panels(first, depth+1, visit)
			f.panels(second, depth+1, visit)
			return
		}
	}
	visit(t, at)
}

// Quadrature returns a rule that integrates along s whatever Gauss's of n points an
// axis does on the figure's box.
func (s *Stretch) Quadrature(n int) (x, normals, weights []float64) {
	return alongEdges(s.edges, s.of.box, n, func(e *edge, u float64, x, normal []float64) { s.settle(e, u, x, normal) })
}

// alongEdges is that rule for edges in a box, whose points and normals place stores.
func alongEdges(edges []edge, box space.Box, n int,
	place func(e *edge, u float64, x, normal []float64),
) (x, normals, weights []float64) {
	for i := range edges {
		e := &edges[i]
		run, rise := quad.Angle(box, 0, e.A[0], e.B[0]), quad.Angle(box, 1, e.A[1], e.B[1])
		r := quad.Gauss(gaussAlong(n, run, rise, e.Path != nil))
		first, more := len(x), make([]float64, 2*len(r.Nodes))
		x, normals, weights = append(x, more...), append(normals, more...), slices.Grow(weights, len(r.Nodes))
		for q, u := range r.Nodes {
			place(e, u, x[first+2*q:][:2], normals[first+2*q:][:2])
			_, v := e.At(u)
			weights = append(weights, r.Weights[q]*v.Length())
		}
	}
	return x, normals, weights
}

// gaussAlong is [quad.GaussShare] for a path that may be curved. Its own series
// then adds to the degree, and its uneven speed to the phase.
func gaussAlong(n int, angle0, angle1 float64, curved bool) int {
	if !curved {
		return quad.GaussShare(n, angle0, angle1)
	}
	return quad.GaussOrder(float64(n)*(angle0+angle1)) + quad.SeriesDegree/2
}
