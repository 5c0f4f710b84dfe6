package lookup

import (
	"math"
	"slices"
	"sync/atomic"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/piecewise"
	"github.com/rbf/rbf/internal/space"
	"github.com/rbf/rbf/internal/vec"
)

// tabulable reports whether a cell's expansion is all in the basis of its box,
// and so smooth that short polynomials can follow it.
//
// This alone decides which cells bypass the tables, to be evaluated by their expansion's own methods.
func tabulable(e *cell.Expansion) bool { return !e.HasCorners() }

const (
	// MaxBytes bounds the polynomials of one table.
	MaxBytes = 128 << 20

	// MaxGrowth bounds those of a page, as a multiple of its cell's coefficients.
	MaxGrowth = 32

	// binWords is the size of a bin without its coefficients, in float64s.
	binWords = 4

	// guessesPerCell keeps the points whose guess is wrong to a few in a hundred, if cells are of like size.
	guessesPerCell = 64

	// leastDegree keeps the slope and the bend where the slack would allow a constant.
	leastDegree = 1
)

// These set speed and memory by dimension, but not accuracy. The benchmark's section eval chose them.
var (
	// Bins are made so small that a wave along one axis needs this many terms
	// for each digit. Fewer save little time, for many more bins.
	termsPerDigit = [cell.MaxDim + 1]float64{1: 0.8, 2: 0.8, 3: 1}

	// But they are so few that each has room for this degree, which those at a cell's faces often need.
	roomyDegree = [cell.MaxDim + 1]int{1: 9, 2: 9, 3: 8}
)

// find returns the page that serves x, or nil. It is the slow way, which makes what is lacking.
func (t *Table) find(x []float64) *page {
	if num.IndexNotFinite(x) >= 0 {
		return nil
	}
	i, alone := t.cells.Locate(x)
	if !alone && !t.cells.Cells[i].Box.Holds(x) {
		return nil
	}
	p := t.page(i)
	if p.bins == nil {
		return nil
	}
	ix, slot := t.index.Load(), 0
	for k, v := range slices.Backward(x) {
		slot = slot*ix.grid[k].n + ix.grid[k].slot(v)
	}
	if alone && uint(slot) < uint(len(ix.guesses)) && ix.guess(slot) == nil {
		ix.guesses[slot].Store(p)
	}
	return p
}

// page returns the page of cell i.
func (t *Table) page(i int) *page {
	if t.index.Load() == &noIndex {
		t.index.CompareAndSwap(&noIndex, newIndex(t.cells))
	}
	ix := t.index.Load()
	if ix.pages[i].Load() == nil {
		ix.pages[i].CompareAndSwap(nil, newPage(&t.cells.Cells[i].Expansion, t.along, t.slack, ix.growth))
	}
	return ix.pages[i].Load()
}

func newAxis(lo, hi float64, n int) axis { return axis{lo, hi, float64(n) / (hi - lo), n} }

// usable reports whether the scale has all its digits, and does not overflow.
func (a *axis) usable() bool { return a.scale > 0x1p-1000 && a.scale < 0x1p1000 }

// newGrid divides box into n[k] parts along axis k, and returns their number too.
func newGrid(box space.Box, n [cell.MaxDim]float64) (g grid, size int) {
	size = 1
	for k := range box.Min {
		g[k] = newAxis(box.Min[k], box.Max[k], int(n[k]))
		size *= g[k].n
	}
	return g, size
}

func newIndex(f *piecewise.Function) *index {
	bounds, words := f.Bounds(), 0.0
	var crossings [cell.MaxDim]float64 // the mean number of cells on a line along each axis
	for i := range f.Cells {
		e := &f.Cells[i].Expansion
		words += float64(len(e.Coef))
		for k := range e.Order {
			crossSection := 1.0
			for l := range e.Order {
				if l != k {
					crossSection *= e.Box.Span(l) / bounds.Span(l)
				}
			}
			crossings[k] += crossSection
		}
	}
	ix := &index{pages: make([]atomic.Pointer[page], len(f.Cells)), growth: min(MaxGrowth, MaxBytes/8/words)}
	if len(bounds.Min) == 1 { // its segments make guesses needless, and take half the room
		ix.growth = min(MaxGrowth, MaxBytes/2/8/words)
		return ix
	}
	// The grid is halved as cells are, most of which then fill whole parts of it.
	n := [cell.MaxDim]float64{1, 1, 1}
	for count := 2; count <= guessesPerCell*(len(f.Cells)-1); count *= 2 {
		k, _ := num.Largest(crossings[:])
		n[k], crossings[k] = 2*n[k], crossings[k]/2
	}
	grid, size := newGrid(bounds, n)
	ix.grid, ix.guesses = grid, make([]atomic.Pointer[page], size)
	return ix
}

// rounding is the error of a cell's own sum, over Σ j·|cⱼ|: its local coordinate
// is rounded, and function j has a slope of about j.
const rounding = 2 * num.Epsilon

// leastTolerance is above the rounding of subnormal numbers.
const leastTolerance = 0x1p-1000

// newPage divides a cell into bins, which together take at most growth times its size.
func newPage(e *cell.Expansion, along int, slack, growth float64) *page {
	p := &page{source: source{cell: e, along: along, then: Values}}
	if slack > 0 {
		p.along, p.then = Values, along
	}
	if !tabulable(e) {
		return p
	}
	dim, spectra, variation := len(e.Order), spectraOf(e, p.along), 0.0
	for k, order := range e.Order {
		for j, size := range spectra[k][:order] {
			variation += float64(j) * size
		}
	}
	p.tolerance = max(rounding*variation, slack, leastTolerance)
	if !num.Finite(variation) {
		return p
	}

	n := [cell.MaxDim]float64{1, 1, 1}
	terms := termsPerDigit[dim] * math.Log10(max(variation/p.tolerance, 1))
	for k, order := range e.Order {
		n[k] = binsFor(spectra[k][:order], max(int(terms), 2*leastDegree+2), p.tolerance)
	}
	hasRoom := func(degree int) bool {
		return n[0]*n[1]*n[2]*float64(vec.PolySize(dim, degree)+binWords) <= growth*float64(len(e.Coef))
	}
	for !hasRoom(roomyDegree[dim]) && n[0]*n[1]*n[2] > 1 {
		k, _ := num.Largest(n[:])
		n[k] -= 2 * math.Ceil(n[k]/16)
	}
	for p.maxDegree < long.maxDegree() && hasRoom(p.maxDegree+1) {
		p.maxDegree++
	}
	grid, size := newGrid(e.Box, n)
	unusable := slices.ContainsFunc(grid[:dim], func(a axis) bool { return !a.usable() })
	if p.maxDegree >= leastDegree && !unusable {
		p.grid, p.bins = grid, make([]bin, size)
	}
	return p
}

// spectraOf returns, for each axis and each function along it, the sum of the
// magnitudes of its coefficients. A derivative weighs function j by its slope j.
func spectraOf(e *cell.Expansion, along int) (spectra [cell.MaxDim][cell.MaxOrder]float64) {
	order := [cell.MaxDim]int{1, 1, 1}
	copy(order[:], e.Order)
	var weights [cell.MaxDim][cell.MaxOrder]float64
	for k, p := range order {
		for j := range p {
			weights[k][j] = 1
			if k == along {
				weights[k][j] = float64(j)
			}
		}
	}
	for l := range order[1] * order[2] {
		j, k, sum := l%order[1], l/order[1], 0.0
		weight := weights[1][j] * weights[2][k]
		for i, c := range e.Coef[l*order[0]:][:order[0]] {
			size := math.Abs(c) * weights[0][i] * weight
			spectra[0][i] += size
			sum += size
		}
		spectra[1][j] += sum
		spectra[2][k] += sum
	}
	return spectra
}

// binsFor returns the number of bins in which q terms match a spectrum to the
// tolerance. Function j is like a wave of frequency j, whose Chebyshev
// coefficient q on 1/n of the axis is 2·(j/2n)^q/q!.
//
// The number is odd, so that the middle of a cell, where a symmetric function
// has its extreme, is on no face of a bin: the step there would trip an optimizer.
func binsFor(spectrum []float64, q int, tolerance float64) float64 {
	most := 1.0
	for j := 2; j < len(spectrum); j++ {
		term := 2 * (spectrum[j] / tolerance)
		for i := 1; i <= q; i++ {
			term *= float64(j) / float64(2*i)
		}
		most = max(most, term)
	}
	return 2*math.Floor(math.Pow(most, 1/float64(q))/2) + 1
}
