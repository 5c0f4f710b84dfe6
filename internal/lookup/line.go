package lookup

import (
	"math"
	"sync"
	"sync/atomic"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/vec"
)

const (
	// segmentDegree is in u², so that a segment has ten terms. They match a wave
	// to rounding over half a radian.
	segmentDegree = 4

	// slotsPerCoefficient makes a slot that short for any wave that a cell or a
	// lattice resolves, which takes two radians a coefficient at most.
	slotsPerCoefficient = 4

	// leastSlotsPerCell keeps the points that a face parts from their segment to under 1%.
	leastSlotsPerCell = 32

	// slotBytes is a pointer and a segment.
	slotBytes = 8 + 128

	// maxSlots leaves half of MaxBytes to the pages.
	maxSlots = MaxBytes / 2 / slotBytes
)

// A line divides an interval evenly into slots, each with a segment.
type line struct {
	axis
	slots []atomic.Pointer[Segment]
	make  func(slot int) *Segment
}

// A Segment is a polynomial in u = (x − origin)·scale − shift, for lo < x < hi.
// That is the part of its slot in which the field is smooth, or no part.
//
// A call would take as long as the polynomial. So [Table.Segment], Serves and At
// are kept small enough to be inlined, which an array of coefficients would prevent.
type Segment struct {
	lo, hi                                 float64
	origin, scale, shift                   float64
	c0, c1, c2, c3, c4, c5, c6, c7, c8, c9 float64
}

// emptySegment serves no point.
var emptySegment Segment

// Segment returns nil, or a segment that may serve x. One that does gives what [Table.At] would.
func (t *Table) Segment(x float64) *Segment {
	l := t.line.Load()
	if i := int((x - l.min) * l.scale); uint(i) < uint(len(l.slots)) {
		return l.slots[i].Load()
	}
	return nil
}

// Serves reports whether s, which may be nil, has the value at x.
func (s *Segment) Serves(x float64) bool { return s != nil && s.lo < x && x < s.hi }

// At returns the value at a point that s serves. Even and odd powers make two short chains, which overlap.
func (s *Segment) At(x float64) float64 {
	x = (x-s.origin)*s.scale - s.shift
	y := x * x
	return (((s.c8*y+s.c6)*y+s.c4)*y+s.c2)*y + s.c0 + x*((((s.c9*y+s.c7)*y+s.c5)*y+s.c3)*y+s.c1)
}

// at1 is At in 1-D. It makes what is lacking.
func (t *Table) at1(x float64) float64 {
	s := t.Segment(x)
	if s == nil && num.Finite(x) {
		if t.line.Load() == &noLine {
			t.line.CompareAndSwap(&noLine, t.newLine())
		}
		l := t.line.Load()
		if i := l.slot(x); uint(i) < uint(len(l.slots)) {
			l.slots[i].CompareAndSwap(nil, l.make(i))
		}
		s = t.Segment(x)
	}
	switch {
	case s.Serves(x):
		return s.At(x)
	case t.cells != nil:
		return t.inBin(x)
	}
	return math.NaN()
}

func (t *Table) newLine() *line {
	if t.lattice != nil {
		return latticeLine(t.lattice, t.along)
	}
	n, bounds := 0, t.cells.Bounds()
	for i := range t.cells.Cells {
		n = min(n+max(slotsPerCoefficient*t.cells.Cells[i].Order[0], leastSlotsPerCell), maxSlots)
	}
	l := &line{axis: newAxis(bounds.Min[0], bounds.Max[0], n)}
	if l.usable() {
		l.slots = make([]atomic.Pointer[Segment], n)
		l.make = func(i int) *Segment {
			return t.cellSegment(l.min+float64(i)/l.scale, l.min+float64(i+1)/l.scale)
		}
	}
	return l
}

// cellSegment returns the segment of the cell in the middle of a slot.
func (t *Table) cellSegment(lo, hi float64) *Segment {
	i, alone := t.cells.Locate([]float64{lo + (hi-lo)/2})
	p := t.page(i)
	if !alone || p.bins == nil {
		return &emptySegment
	}
	box := p.cell.Box
	s := &Segment{lo: max(lo, box.Min[0]), hi: min(hi, box.Max[0])}
	s.origin, s.scale = s.lo+(s.hi-s.lo)/2, 1/(s.hi-s.lo)
	if !(s.lo < s.origin && s.origin < s.hi && num.Finite(s.scale)) {
		return &emptySegment
	}
	where := part{center: cell.Local(box, 0, s.origin), radius: (s.hi - s.lo) / box.Span(0)}
	coef, _ := p.polynomial([cell.MaxDim]part{where}, segmentDegree, segmentDegree)
	return s.with(coef)
}

// with returns s with the coefficients, unless there are none.
func (s *Segment) with(c []float64) *Segment {
	if c == nil {
		return &emptySegment
	}
	s.c8, s.c9, s.c6, s.c7, s.c4, s.c5, s.c2, s.c3, s.c0, s.c1 = c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7], c[8], c[9]
	return s
}

// reachOf returns how many spacings away a lattice's Gaussians and their slopes count, in any slot.
func reachOf(g *field.LatticeSum) float64 {
	return math.Ceil(math.Sqrt(field.GaussianCut[1])/g.Eps[0]) + 1
}

// suitsLine reports whether g is in 1-D, and has Gaussians of about the default
// width: narrower ones would hide between the nodes of a series.
func suitsLine(g *field.LatticeSum) bool {
	return g.Dim() == 1 && g.Eps[0] <= 1 && 2*reachOf(g) <= cell.MaxOrder && len(g.Coef) <= maxSlots/slotsPerCoefficient
}

// maxTermSize bounds the terms of a lattice, whose sum is of order 1, where a segment stands in for
// them. Those of a rough fit are far larger, and another order of summing would change digits that show.
const maxTermSize = 256

// latticeLine divides each spacing alike, so that a few matrices give every segment.
func latticeLine(g *field.LatticeSum, along int) *line {
	const perSpacing = slotsPerCoefficient
	half, reach := g.Half[0], int(reachOf(g))
	l := &line{axis: newAxis(g.User(0, -float64(half)), g.User(0, float64(half)), 2*half*perSpacing)}
	if !l.usable() {
		return l
	}
	var restrictions [perSpacing]func() []float64
	for phase := range restrictions {
		restrictions[phase] = sync.OnceValue(func() []float64 {
			return restrictGaussians(g.Eps[0], reach, part{(float64(phase) + 0.5) / perSpacing, 0.5 / perSpacing}, along)
		})
	}
	l.slots = make([]atomic.Pointer[Segment], l.n)
	l.make = func(i int) *Segment {
		s := &Segment{origin: g.Origin[0], scale: perSpacing * g.Scale[0], shift: float64(i-half*perSpacing) + 0.5}
		s.lo, s.hi = l.min+float64(i)/l.scale, l.min+float64(i+1)/l.scale
		// Far from 0 the ends are rounded, and the series holds only a little beyond its own.
		const overhang = 0.51
		if !((s.lo-s.origin)*s.scale-s.shift > -overhang && (s.hi-s.origin)*s.scale-s.shift < overhang) {
			return &emptySegment
		}
		first, r := i/perSpacing-reach+1, restrictions[i%perSpacing]()
		w := workspaces.Get().(*workspace)
		defer workspaces.Put(w)
		series, size := w.take(short.terms), 0.0
		for j := max(first, 0); j < min(first+2*reach, len(g.Coef)); j++ {
			row := r[(j-first)*short.terms:]
			vec.Axpy(series, g.Coef[j], row)
			size += math.Abs(g.Coef[j] * row[0])
		}
		if size > maxTermSize || short.degreeFor(series, rounding*size) > segmentDegree {
			return &emptySegment
		}
		coef := short.monomials(series, 1, segmentDegree, w)
		for j := 0; along != Values && j < len(coef); j++ {
			coef[j] *= g.Scale[0]
		}
		return s.with(coef)
	}
	return l
}

// restrictGaussians returns the short series, on a part of the line, of the
// Gaussians at 1 − reach, …, reach, or of their derivatives.
func restrictGaussians(eps float64, reach int, where part, along int) []float64 {
	n := short.terms
	distance := func(i int) float64 { return where.at(short.nodes[i%n]) - float64(i/n+1-reach) }
	values, series := make([]float64, 2*reach*n), make([]float64, 2*reach*n)
	for i := range values {
		r := eps * distance(i)
		values[i] = r * r
	}
	vec.ExpNeg(values, 700)
	for i := 0; along != Values && i < len(values); i++ {
		values[i] *= -2 * eps * eps * distance(i)
	}
	vec.Gemm(2*reach, n, n, values, n, 1, short.fromValues, n, series, n)
	return series
}
