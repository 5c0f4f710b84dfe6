package plane

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/quad"
	"github.com/rbf/rbf/internal/space"
)

// strips groups trapezoids that run on into each other, except around a sharp
// reentrant corner, where each side needs its own samples.
func (f *Figure) strips(k int) [][]trapezoid {
	const sharpTurn = 0.5 // radians, in the unit box
	reentrant := func(c, d *edge) bool {
		if c.B != d.A {
			c, d = d, c
		}
		return c != d && c.direction(1).Over(f.size()).TurnTo(d.direction(0).Over(f.size())) < -sharpTurn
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
	grazing    bool // it is so short, or so near a vertex, that rounding may put any of its points outside
}

// chords places chords across axis k at Chebyshev points of each strip, in a
// measure that counts both its length and the drift of its edges. Their number
// is multiplied by density.
func (f *Figure) chords(strips [][]trapezoid, n []int, spacing quad.Spacing, density float64) (
	chords []sampledChord, points int,
) {
	size := f.size()
	for _, strip := range strips {
		k := strip[0].axis
		measure := make([]float64, len(strip)+1)
		var drift float64
		for i, t := range strip {
			more, less := t.drift()
			d := driftShare * float64(n[1-k]) * (more + less/2) / size[1-k]
			if spacing == quad.Even {
				d = 0
			}
			measure[i+1] = measure[i] + float64(n[k])*(t.to-t.from)/size[k] + d
			drift += d
		}
		length := (strip[len(strip)-1].to - strip[0].from) / size[k]
		count := math.Ceil(density * (float64(spacing.Share(n[k], length)) + drift))
		i := 0
		for _, u := range spacing.Nodes(int(count)) {
			s := u * measure[len(strip)]
			for i < len(strip)-1 && measure[i+1] < s {
				i++
			}
			t := strip[i]
			x := quad.StrictlyBetween(t.from, t.to, (s-measure[i])/(measure[i+1]-measure[i]))
			lo, hi := t.chord(x)
			if lo < hi {
				m := int(math.Ceil(min(density, 1) * float64(spacing.Share(n[1-k], (hi-lo)/size[1-k]))))
				grazing := min(x-t.from, t.to-x) < farthestUlps*f.of.Box.Ulp(k) || hi-lo < farthestUlps*f.of.Box.Ulp(1-k)
				chords, points = append(chords, sampledChord{x, lo, hi, m, grazing}), points+m
			}
		}
	}
	return chords, points
}

// Interior returns points of f that determine products of about n[k] polynomials on it.
func (f *Figure) Interior(n []int, spacing quad.Spacing) []float64 {
	if f.full {
		return spacing.Grid(f.innerBox(), n)
	}
	// Sweep along the axis that needs fewer points.
	var strips [][]trapezoid
	axis, need := 0, math.MaxInt
	for k := range 2 {
		s := f.strips(k)
		_, points := f.chords(s, n, spacing, 1)
		if points > 0 && points < need {
			strips, axis, need = s, k, points
		}
	}
	// An intricate piece will be split anyway, and must not cost too much first.
	const mostGrids = 4
	density, grids := 1.0, float64(need)/float64(n[0]*n[1])
	if grids < 1 && spacing != quad.Even {
		density = 1 / grids
	} else if grids > mostGrids {
		density = math.Sqrt(mostGrids / grids)
	}
	chords, points := f.chords(strips, n, spacing, density)

	x := make([]float64, 0, 2*points)
	nodes := make([][]float64, n[1-axis]+1)
	for _, c := range chords {
		if nodes[c.points] == nil {
			nodes[c.points] = spacing.Nodes(c.points)
		}
		first := len(x)
		for _, u := range nodes[c.points] {
			x = append(x, c.at, c.at)
			x[len(x)-1-axis] = quad.StrictlyBetween(c.lo, c.hi, u)
		}
		// What lies between two points of a chord is inside too, unless tracing has overlooked a hole.
		if f.of.Blur == 0 && !c.grazing && f.of.Inside(x[first:][:2]) && f.of.Inside(x[len(x)-2:]) {
			continue
		}
		all := x[first:]
		x = x[:first]
		for p := range slices.Chunk(all, 2) {
			if f.of.Inside(p) {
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
			if e.source == nil || !e.source.Level(k) || e.source.A[k] <= box.Min[k] || e.source.A[k] >= box.Max[k] {
				continue
			}
			box = box.Clone()
			if e.A[k] == f.box.Min[k] {
				box.Min[k] = e.source.A[k]
			} else {
				box.Max[k] = e.source.A[k]
			}
		}
	}
	return box
}
