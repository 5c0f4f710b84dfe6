package fmm

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sync"

	"github.com/rbf/rbf/internal/vec"
)

// Across a gap of g sides between two cubes, the series converge like (g + √(g² + 1))⁻ⁿ.
// From farGap on, cubes always interact by series. Across less they do if the highest
// degree is enough, and otherwise stay near.
const farGap = 2

// closestDegree is the highest at a gap of 1, by dimension. In 3-D, more would take longer than the terms themselves.
var closestDegree = [MaxDim + 1]int{1: 20, 2: 28, 3: 17}

// reach is the largest offset, in cubes along an axis, between the children of two near cubes.
const reach = 5

// rate returns the logarithm of the factor by which a series gains with each degree.
func rate(gap float64) float64 { return math.Asinh(gap) }

// A transfer takes the moments of one cube to the polynomial that they make in another.
// Its entry (β, α) is the coefficient of T_β(y)·T_α(x) in φ(2t + x − y), for the offset t.
type transfer struct {
	id       int
	optional bool // its gap is under farGap
	// rows[j] has the rows β of degree j, each with the α that the last cut keeps, padded.
	rows [][]float64
	cuts []cut // by total degree
	// square is the like of rows for ‖2t + x − y‖², which r²·log r gains when it is scaled.
	square [][]float64
}

// A cut keeps the entries with |α| + |β| ≤ total, and with |α| and |β| ≤ each.
// Of one total degree, those where it is shared unevenly are far smaller.
type cut struct {
	total, each int
	tail        float64 // the norm of what is left out
}

// A symmetry of the cube takes each term to another. It holds twice that one's index, plus 1 if the sign changes.
type symmetry []uint16

func signed(v float64, image uint16) float64 {
	return math.Float64frombits(math.Float64bits(v) ^ uint64(image)<<63)
}

func (s symmetry) forward(dst *terms, src []float64) {
	for i, image := range s[:len(src)] {
		dst[image/2%maxTerms] = signed(src[i], image)
	}
}

func (s symmetry) addBackward(dst []float64, src *terms) {
	for i, image := range s[:len(dst)] {
		dst[i] += signed(src[image/2%maxTerms], image)
	}
}

// A link is the transfer for one offset. Only that with descending offsets is stored.
type link struct {
	*transfer
	symmetry symmetry
}

// The operators of one kernel in one dimension hold for cubes of every size.
type operators struct {
	*basis
	power int
	links []link // by offset, with axis 0 running fastest; none where cubes touch
	// needed[j] is the limit on a tail under which some transfer takes moments of degree j.
	needed series
}

// made holds the operators by dimension and power. They are constants, of some 30 MB in 3-D.
var made [MaxDim + 1][4]struct {
	sync.Mutex
	ops *operators
}

// operatorsFor makes the operators when they are first needed, which takes a third of a second in 3-D.
func operatorsFor(ctx context.Context, dim, power int) (*operators, error) {
	m := &made[dim][power]
	m.Lock()
	defer m.Unlock()
	if m.ops == nil {
		ops := newOperators(ctx, newBasis(dim, maxDegree[dim]), power)
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		m.ops = ops
	}
	return m.ops, nil
}

func newOperators(ctx context.Context, b *basis, power int) *operators {
	const width = 2*reach + 1
	ops := &operators{basis: b, power: power, links: make([]link, int(math.Pow(width, float64(b.dim))))}
	transfers, symmetries := map[[MaxDim]int]*transfer{}, map[[2][MaxDim]int]symmetry{}
	e := newExpander(b)
	for i := range ops.links {
		var size, negative, sorted [MaxDim]int
		for k, rest := 0, i; k < b.dim; k, rest = k+1, rest/width {
			t := rest%width - reach
			size[k], negative[k] = max(t, -t), min(max(-t, 0), 1)
		}
		axes := [MaxDim]int{0, 1, 2}
		slices.SortStableFunc(axes[:], func(k, l int) int { return cmp.Compare(size[l], size[k]) })
		for k, from := range axes {
			sorted[k] = size[from]
		}
		squares := 0
		for _, t := range size {
			squares += max(t-1, 0) * max(t-1, 0)
		}
		gap := math.Sqrt(float64(squares))
		if gap == 0 || transfers[sorted] == nil && ctx.Err() != nil {
			continue
		}
		if transfers[sorted] == nil {
			t := e.transfer(power, sorted, gap)
			t.id, t.optional, transfers[sorted] = len(transfers), gap < farGap, t
		}
		key := [2][MaxDim]int{axes, negative}
		if symmetries[key] == nil {
			symmetries[key] = newSymmetry(b, axes, negative)
		}
		ops.links[i] = link{transfers[sorted], symmetries[key]}
	}
	for _, t := range transfers {
		for q := 1; q < len(t.cuts); q++ {
			if c := t.cuts[q]; c.each > t.cuts[q-1].each {
				ops.needed[c.each] = max(ops.needed[c.each], t.cuts[q-1].tail)
			}
		}
	}
	return ops
}

// newSymmetry reflects the negative axes, and then puts all in the given order.
func newSymmetry(b *basis, axes, negative [MaxDim]int) (s symmetry) {
	for _, term := range b.terms {
		var image [MaxDim]uint8
		flips := 0
		for k, from := range axes {
			image[k] = term[from]
			flips += negative[k] * int(term[k])
		}
		s = append(s, uint16(2*int(b.index[image])+flips%2))
	}
	return s
}

// cutFor returns the lowest cut whose tail is within the limit, or else the last.
func (t *transfer) cutFor(limit float64) *cut {
	q := len(t.cuts) - 1
	for q > 2 && t.cuts[q-1].tail <= limit {
		q--
	}
	return &t.cuts[q]
}

func (t *transfer) reaches(limit float64) bool { return t.cuts[len(t.cuts)-1].tail <= limit }

// below returns the number of terms of a degree under j.
func (b *basis) below(j int) int {
	if j == 0 {
		return 0
	}
	return b.count[j-1]
}

// apply adds to each of m polynomials what its moments make through the rows. Both are ld apart.
func (b *basis) apply(polynomials, moments []float64, m, ld int, rows [][]float64, c cut) {
	for j, block := range rows[:c.each+1] {
		first := b.below(j)
		k := b.count[j] - first
		vec.Gemm(m, b.width(c, j), k, moments[first:], ld, 1, block, len(block)/k, polynomials, ld)
	}
}
