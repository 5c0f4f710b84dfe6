package boundary

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/quad"
)

// A reading is an integrand at one point of a line.
type reading struct {
	value   float64
	noise   float64 // how much of it means nothing
	measure float64 // the integrand 1
	label   label
}

// A label tells apart the stretches of a line between which an integrand may jump.
type label struct {
	chosen uint64 // a bit for each point of the boundary there, set if it counts
	points int
	cell   int
	ring   ring
}

// with returns the label of one more point on the same line.
func (l label) with(next label) label {
	const multiplier = 1<<16 + 1 // of a hash, which tells apart pairs of up to that many cells
	return label{chosen: l.chosen<<1 | next.chosen, points: l.points + 1, cell: l.cell*multiplier + next.cell}
}

// A line is an integrand of one variable.
type line struct {
	*integrator
	read func(t float64, rate bool) reading // it finds the noise only if asked to rate it
	add  func(sum reading)                  // gets the integral of each stretch that is smooth

	span   float64 // how far the variable would have to run to cross the region, if that matters
	finest float64 // the shortest panel
	total  float64 // the sum of the magnitudes of their integrals
	pole   float64 // the largest of those over the shortest panels
	poleAt []float64
}

// A panel is the integrand at the Chebyshev points of an interval. They include
// its ends, so that no jump can hide there.
type panel struct {
	a, b    float64
	values  quad.Series
	labels  [len(quad.Series{})]label
	noise   float64
	measure float64 // in the middle
}

func (p *panel) node(i int) float64 { return quad.Between(p.b, p.a, (1-quad.Cosines[i])/2) }

func (l *line) panel(a, b float64) *panel {
	p := &panel{a: a, b: b}
	for i := range p.values {
		r := l.read(p.node(i), i%4 == 2)
		p.values[i], p.labels[i], p.noise = r.value, r.label, max(p.noise, r.noise)
		if i == len(p.values)/2 {
			p.measure = r.measure
		}
	}
	return p
}

// integrate covers [a, b], starting from so many equal panels.
func (l *line) integrate(a, b, panels float64) {
	count := max(math.Ceil(panels), 1)
	l.finest, l.total, l.pole = l.precision*max(b-a, l.span), 0, 0
	for i := 0.0; i < count; i++ {
		l.cover(quad.Between(a, b, i/count), quad.Between(a, b, (i+1)/count), 0)
	}
	// The shortest panel's share is about the precision, or its root at the end of 1/√t.
	const divergent = 1e11
	if l.pole > divergent*l.precision*l.total {
		l.diverge(l.poleAt)
	}
}

// cover integrates over [a, b]. The halves of a panel may each err as much as it
// may: the tail overrates the error of an integral, which makes up for their number.
func (l *line) cover(a, b, allowance float64) {
	for a < b && l.err == nil {
		p := l.panel(a, b)
		series := p.values.Coefficients()
		middle, miss := a+(b-a)/2, series.Tail()*(b-a)
		_, size := num.Largest(p.values[1 : len(p.values)-1]) // the ends may be singular
		allowance = max(allowance, (p.noise+l.precision*size)*(b-a))
		// A change of cell matters only if it shows. In a cusp that is thinner than rounding it comes at random.
		before, after, changes := l.firstChange(p, miss > allowance)
		if changes && b-a > l.finest {
			// The nodes may have passed over other labels on the way.
			l.cover(a, before, allowance)
			a = after
			continue
		}
		if miss > allowance && b-a > l.finest && a < middle && middle < b {
			l.cover(a, middle, allowance)
			a = middle
			continue
		}
		integral := series.Mean() * (b - a)
		const short = 8 // times the finest panel: the last three halvings
		if b-a <= short*l.finest && math.Abs(integral) > l.pole {
			l.pole, l.poleAt = math.Abs(integral), slices.Clone(l.x)
		}
		l.total += math.Abs(integral)
		l.add(reading{integral, p.noise * (b - a), p.measure * (b - a), p.labels[0]})
		return
	}
}

// firstChange returns the places just before and after the first change of label in p,
// in which that of the cell may count or not.
func (l *line) firstChange(p *panel, cells bool) (before, after float64, found bool) {
	last := len(p.labels) - 1 // the nodes descend
	same := func(other label) bool {
		if !cells {
			other.cell = p.labels[last].cell
		}
		return other == p.labels[last]
	}
	for i := last - 1; i >= 0; i-- {
		if same(p.labels[i]) {
			continue
		}
		before, after = num.Bisect(p.node(i+1), p.node(i), l.finest, func(t float64) bool {
			return same(l.read(t, false).label)
		})
		return before, after, true
	}
	return 0, 0, false
}
