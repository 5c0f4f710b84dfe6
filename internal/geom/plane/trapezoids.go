package plane

import (
	"cmp"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/geom/sample"
	"github.com/rbf/rbf/internal/space"
)

// A trapezoid is the part of a figure between two edges, over a range of one
// axis. Its chords run along the other.
type trapezoid struct {
	axis         int
	from, to     float64
	lower, upper *edge
	before       int // the trapezoid whose last chord is this one's first, or −1
}

// trapezoids divides f by a sweep along axis k.
func (f *Figure) trapezoids(k int) []trapezoid {
	type rail struct {
		*edge
		from, to float64
		height   float64 // in the middle of the slab
	}
	var waiting []rail
	var stops []float64
	for _, loop := range f.loops {
		for i := range loop {
			e := &loop[i]
			stops = append(stops, e.a[k])
			if e.a[k] != e.b[k] {
				waiting = append(waiting, rail{edge: e, from: min(e.a[k], e.b[k]), to: max(e.a[k], e.b[k])})
			}
		}
	}
	slices.Sort(stops)
	stops = slices.Compact(stops)
	slices.SortStableFunc(waiting, func(a, b rail) int { return cmp.Compare(a.from, b.from) })

	var all []trapezoid
	var rails [2][]rail // the lower and the upper edges over the slab
	var open, previous []int
	for s, to := range stops[1:] {
		from := stops[s]
		for ; len(waiting) > 0 && waiting[0].from == from; waiting = waiting[1:] {
			r, upper := waiting[0], 0
			if (r.b[k] > r.a[k]) != (k == 0) {
				upper = 1
			}
			rails[upper] = append(rails[upper], r)
		}
		for i := range rails {
			rails[i] = slices.DeleteFunc(rails[i], func(r rail) bool { return r.to <= from })
			if len(rails[i]) > 1 {
				for j := range rails[i] {
					r := &rails[i][j]
					r.height = r.across(k, from)/2 + r.across(k, to)/2
					if r.path != nil {
						r.height = r.across(k, sample.Between(from, to, 0.5))
					}
				}
				slices.SortStableFunc(rails[i], func(a, b rail) int { return cmp.Compare(a.height, b.height) })
			}
		}
		open, previous = previous[:0], open
		search := 0 // neighbors keep their order from slab to slab
		for i := range rails[0] {
			t := trapezoid{k, from, to, rails[0][i].edge, rails[1][i].edge, -1}
			found := slices.IndexFunc(previous[search:], func(p int) bool { return all[p].leadsTo(t) })
			if found >= 0 {
				t.before = previous[search+found]
				search += found + 1
			}
			if found >= 0 && all[t.before].lower == t.lower && all[t.before].upper == t.upper {
				all[t.before].to = to
				open = append(open, t.before)
				continue
			}
			open = append(open, len(all))
			all = append(all, t)
		}
	}
	return all
}

// leadsTo reports whether both edges of t run on into those of next.
func (t trapezoid) leadsTo(next trapezoid) bool {
	joined := func(c, d *edge) bool { return c == d || c.b == d.a || c.a == d.b }
	return joined(t.lower, next.lower) && joined(t.upper, next.upper)
}

// chord returns the ends of the chord at x.
func (t trapezoid) chord(x float64) (lo, hi float64) {
	return t.lower.across(t.axis, x), t.upper.across(t.axis, x)
}

// drift returns how far the ends of the chord move from one end of t to the other,
// the one that moves more first.
func (t trapezoid) drift() (more, less float64) {
	lo0, hi0 := t.chord(t.from)
	lo1, hi1 := t.chord(t.to)
	lower, upper := math.Abs(lo1-lo0), math.Abs(hi1-hi0)
	return max(lower, upper), min(lower, upper)
}

// strips groups trapezoids that run on into each other, except around a sharp
// reentrant corner, where each side needs its own samples.
func (f *Figure) strips(k int) [][]trapezoid {
	const sharpTurn = 0.5 // radians, in the unit box
	reentrant := func(c, d *edge) bool {
		if c.b != d.a {
			c, d = d, c
		}
		return c != d && c.direction(1).over(f.size()).turnTo(d.direction(0).over(f.size())) < -sharpTurn
	}
	all := f.trapezoids(k)
	var strips [][]trapezoid
	home := make([]int, len(all))
	for i, t := range all {
		if t.before < 0 || reentrant(all[t.before].lower, t.lower) || reentrant(all[t.before].upper, t.upper) {
			home[i] = len(strips)
			strips = append(strips, nil)
		} else {
			home[i] = home[t.before]
		}
		strips[home[i]] = append(strips[home[i]], t)
	}
	return strips
}

// driftShare is how many chords are added when their ends move across the box,
// as a share of the points on one. A slanted edge raises the degree of a
// polynomial along it by that of the other axis. On a triangle a polynomial
// can be 10⁴ times its samples with 0.3, and no more than on a box with 0.6.
const driftShare = 0.6

// A sampledChord is a chord, and the number of points that it gets.
type sampledChord struct {
	at, lo, hi float64
	points     int
	grazing    bool // it passes a vertex so closely that rounding may put any of its points outside
}

// chords places chords across axis k at Chebyshev points of each strip, in a
// measure that counts both its length and the drift of its edges. Their number
// is multiplied by density.
func (f *Figure) chords(strips [][]trapezoid, n []int, phase, density float64) (chords []sampledChord, points int) {
	size := f.size()
	for _, strip := range strips {
		k := strip[0].axis
		measure := make([]float64, len(strip)+1)
		var drift float64
		for i, t := range strip {
			more, less := t.drift()
			d := driftShare * float64(n[1-k]) * (more + less/2) / size[1-k]
			measure[i+1] = measure[i] + float64(n[k])*(t.to-t.from)/size[k] + d
			drift += d
		}
		length := (strip[len(strip)-1].to - strip[0].from) / size[k]
		count := math.Ceil(density * (float64(sample.Share(n[k], length)) + drift))
		i := 0
		for _, u := range sample.ChebyshevNodes(int(count), phase) {
			s := u * measure[len(strip)]
			for i < len(strip)-1 && measure[i+1] < s {
				i++
			}
			t := strip[i]
			x := sample.StrictlyBetween(t.from, t.to, (s-measure[i])/(measure[i+1]-measure[i]))
			lo, hi := t.chord(x)
			if lo < hi {
				m := int(math.Ceil(min(density, 1) * float64(sample.Share(n[1-k], (hi-lo)/size[1-k]))))
				grazing := min(x-t.from, t.to-x) < farthestUlps*f.of.box.Ulp(k)
				chords, points = append(chords, sampledChord{x, lo, hi, m, grazing}), points+m
			}
		}
	}
	return chords, points
}

// Interior returns points of f that determine products of about n[k] polynomials on it.
func (f *Figure) Interior(n []int, phase float64) []float64 {
	if f.full {
		return sample.ChebyshevGrid(f.innerBox(), n, phase)
	}
	// Sweep along the axis that needs fewer points.
	var strips [][]trapezoid
	axis, need := 0, math.MaxInt
	for k := range 2 {
		s := f.strips(k)
		_, points := f.chords(s, n, 0.5, 1)
		if points > 0 && points < need {
			strips, axis, need = s, k, points
		}
	}
	// An intricate piece will be split anyway, and must not cost too much first.
	const mostGrids = 4
	density, grids := 1.0, float64(need)/float64(n[0]*n[1])
	if grids < 1 {
		density = 1 / grids
	} else if grids > mostGrids {
		density = math.Sqrt(mostGrids / grids)
	}
	chords, points := f.chords(strips, n, phase, density)

	x := make([]float64, 0, 2*points)
	nodes := make([][]float64, n[1-axis]+1)
	for _, c := range chords {
		if nodes[c.points] == nil {
			nodes[c.points] = sample.ChebyshevNodes(c.points, phase)
		}
		first := len(x)
		for _, u := range nodes[c.points] {
			x = append(x, c.at, c.at)
			x[len(x)-1-axis] = sample.StrictlyBetween(c.lo, c.hi, u)
		}
		// What lies between two points of a chord is inside too, unless tracing has overlooked a hole.
		if f.of.blur == 0 && !c.grazing && f.of.inside(x[first:][:2]) && f.of.inside(x[len(x)-2:]) {
			continue
		}
		all := x[first:]
		x = x[:first]
		for p := range slices.Chunk(all, 2) {
			if f.of.inside(p) {
				x = append(x, p...)
			}
		}
	}
	return x
}

// innerBox returns the box of a whole figure, less what it gained when a side
// was moved onto a cut.
func (f *Figure) innerBox() space.Box {
	box := f.box
	for _, e := range f.loops[0] {
		for k := range 2 {
			if e.source == nil || !e.source.level(k) || e.source.a[k] <= box.Min[k] || e.source.a[k] >= box.Max[k] {
				continue
			}
			box = box.Clone()
			if e.a[k] == f.box.Min[k] {
				box.Min[k] = e.source.a[k]
			} else {
				box.Max[k] = e.source.a[k]
			}
		}
	}
	return box
}

// Quadrature returns a rule that integrates over f whatever Gauss's of n points an
// axis does on f's box.
func (f *Figure) Quadrature(n int) (x, weights []float64) {
	if f.full {
		return sample.GaussGrid(f.box, n)
	}
	for _, t := range f.trapezoids(0) {
		f.panels(t, 0, func(t trapezoid, at func(s float64) (x, dx float64)) {
			lo0, hi0 := t.chord(t.from)
			lo1, hi1 := t.chord(t.to)
			drift := max(sample.Angle(f.box, 1, lo0, lo1), sample.Angle(f.box, 1, hi0, hi1))
			curved := t.lower.path != nil || t.upper.path != nil
			along := sample.Gauss(gaussAlong(n, sample.Angle(f.box, 0, t.from, t.to), drift, curved))
			across := sample.Gauss(sample.GaussShare(n, sample.Angle(f.box, 1, min(lo0, lo1), max(hi0, hi1))))
			size := len(along.Nodes) * len(across.Nodes)
			x, weights = slices.Grow(x, 2*size), slices.Grow(weights, size)
			for i, s := range along.Nodes {
				v, dv := at(s)
				lo, hi := t.chord(v)
				if !(lo < hi) {
					continue
				}
				for j, u := range across.Nodes {
					x = append(x, v, sample.Between(lo, hi, u))
					weights = append(weights, along.Weights[i]*dv*across.Weights[j]*(hi-lo))
				}
			}
		})
	}
	return x, weights
}

// QuadratureAt is Quadrature for integrands that also have positive powers of the
// distances from some points, on f's boundary or beyond. It is good to about 1e-11.
func (f *Figure) QuadratureAt(n int, singular [][2]float64) (x, weights []float64) {
	const tol = 1e-11
	// A power of the distance from a chord's line has an integral of a power higher by 1.
	along := sample.Graded{Power: 2}
	across := sample.Graded{Degree: float64(2*n - 1), Power: 1}
	area := f.Area()
	for _, t := range f.trapezoids(0) {
		f.panels(t, 0, func(t trapezoid, at func(s float64) (x, dx float64)) {
			lo0, hi0 := t.chord(t.from)
			lo1, hi1 := t.chord(t.to)
			drift := max(sample.Angle(f.box, 1, lo0, lo1), sample.Angle(f.box, 1, hi0, hi1))
			along.Degree, along.Phase = float64(2*n), float64(n)*(sample.Angle(f.box, 0, t.from, t.to)+drift)+1
			if t.lower.path != nil || t.upper.path != nil {
				along.Degree, along.Phase = math.Inf(1), along.Phase+sample.SeriesDegree/2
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
				across.Phase, across.Tol = float64(n)*sample.Angle(f.box, 1, lo, hi), min(tol*area/(10*weight), 0.1)
				across.Branches = across.Branches[:0]
				for _, p := range singular {
					across.Branches = append(across.Branches, complex((p[1]-lo)/(hi-lo), (p[0]-v)/(hi-lo)))
				}
				across.Visit(func(u, w float64) {
					x, weights = append(x, v, sample.Between(lo, hi, u)), append(weights, weight*w)
				})
			})
		})
	}
	return x, weights
}

// appendBranches appends the s at which the integral over a chord of t is singular,
// if the integrand is at p: where either end of the chord, continued to complex s,
// comes to p, and where the chord passes through p.
func (t trapezoid) appendBranches(branches []complex128, p vec2, at func(s float64) (x, dx float64)) []complex128 {
	lo, hi := t.chord(min(max(p[0], t.from), t.to))
	if lo < p[1] && p[1] < hi {
		branches = append(branches, complex((p[0]-t.from)/(t.to-t.from), 0))
	}
	for _, e := range []*edge{t.lower, t.upper} {
		end := func(s float64) complex128 { x, _ := at(s); return complex(x, e.across(0, x)) }
		// The secant method, from within the panel.
		var root complex128
		for s, h := 0.5, 0.5; h > 1e-4; h /= 8 {
			a, b := max(s-h, 0), min(s+h, 1)
			root = complex(s, 0) + (complex(p[0], p[1])-end(s))*complex(b-a, 0)/(end(b)-end(a))
			s = min(max(real(root), 0), 1)
			if t.lower.path == nil && t.upper.path == nil || math.IsNaN(s) {
				break
			}
		}
		branches = append(branches, root)
	}
	return branches
}

// panels visits parts of t on which both edges are smooth functions of some s
// in [0,1], with the chord's place as a function of s.
//
// An edge that becomes parallel to the chords is no smooth function of their
// place, so s follows the parameter of the steeper curved edge.
func (f *Figure) panels(t trapezoid, depth int, visit func(trapezoid, func(s float64) (x, dx float64))) {
	k := t.axis
	if t.lower.path == nil && t.upper.path == nil {
		visit(t, func(s float64) (x, dx float64) { return sample.Between(t.from, t.to, s), t.to - t.from })
		return
	}
	steepness := func(e *edge) (most float64) {
		if e.path == nil {
			return -1
		}
		for _, x := range []float64{t.from, t.to} {
			v := e.tangent(e.where(k, x))
			most = max(most, math.Abs(v[1-k]/v[k]))
		}
		return most
	}
	guide, other := t.lower, t.upper
	if steepness(other) > steepness(guide) {
		guide, other = other, guide
	}
	u0, u1 := guide.where(k, t.from), guide.where(k, t.to)
	at := func(s float64) (x, dx float64) {
		p, v := guide.at(sample.Between(u0, u1, s))
		return min(max(p[k], t.from), t.to), v[k] * (u1 - u0)
	}
	// The chords of a sliver between two curves are short beside their rounding.
	const deepest, noiseUlps = 24, 64
	noise := noiseUlps * (f.of.box.Ulp(1-k)*f.box.Span(k) + f.of.box.Ulp(k)*f.box.Span(1-k))
	if u0 == u1 || math.Abs(u1-u0) < 0x1p-26 {
		at = func(s float64) (x, dx float64) { return sample.Between(t.from, t.to, s), t.to - t.from }
	} else if other.path != nil && depth < deepest {
		var area sample.Series
		for i := range area {
			x, dx := at((1 + sample.Cosines[i]) / 2)
			area[i] = (other.across(k, x) - other.a[1-k]) * dx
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
