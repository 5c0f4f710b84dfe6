// Package lookup evaluates a fitted function in constant time, from a table of
// short polynomials.
//
// A cell has up to 64 functions along each axis, which is cheap to fit but dear
// to call. So each is divided evenly into bins, in which a short polynomial
// matches its expansion (plan.go, series.go). A point's cell is guessed from an
// even grid, and its bin follows by arithmetic. In 1-D, where those two steps
// would take longer than the polynomial, one even grid of segments comes first,
// and serves a lattice too (line.go).
//
// Nothing is computed before it is needed: a bin is made by the first call that
// falls in it. What it holds depends on the field alone, and that first call is
// answered from it too. So a value has the same bits whatever was asked before.
package lookup

import (
	"math"
	"sync"
	"sync/atomic"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/piecewise"
	"github.com/rbf/rbf/internal/vec"
)

// A Table gives the values of a field, or of one of its first derivatives.
// It is safe for concurrent use.
//
// Its methods give NaN for a point that the table does not serve, and that
// the field itself must: one that is not finite, or outside the cells, or in a
// bin for which no short polynomial will do. That too depends on the point alone.
type Table struct {
	line  atomic.Pointer[line]
	index atomic.Pointer[index]

	cells   *piecewise.Function // or else
	lattice *field.LatticeSum
	along   int // the axis of the derivative, or Values
	slack   float64
}

// Values stands in place of an axis for a table that takes no derivative.
const Values = -1

// New returns the table of f's derivative along an axis, or of its [Values]. It
// returns nil for a kind of field that has no tables.
//
// The table matches f to rounding, or for cells within the slack if that is
// more. With a slack, a derivative is that of the table of values: a line search
// fails on slopes that disagree with the values by more than rounding.
func New(f field.Field, along int, slack float64) *Table {
	var t *Table
	switch f := f.(type) {
	case field.Cells:
		t = &Table{cells: f.Function, along: along, slack: slack}
	case *field.LatticeSum:
		if !suitsLine(f) {
			return nil
		}
		t = &Table{lattice: f, along: along}
	default:
		return nil
	}
	t.line.Store(&noLine)
	t.index.Store(&noIndex)
	return t
}

// noLine and noIndex stand in until a table is used, which spares the quick paths a test for nil.
var (
	noLine  line
	noIndex index
)

// An axis is an interval in n equal parts.
type axis struct {
	min, max float64
	scale    float64 // n/(max − min)
	n        int
}

// slot returns the part that x is in. Outside the axis it may return anything.
func (a *axis) slot(x float64) int { return int((x - a.min) * a.scale) }

// inside reports whether x lies strictly between the ends.
func (a *axis) inside(x float64) bool { return a.min < x && x < a.max }

// split returns the part that holds x, and the place in it from −½ to ½.
func (a *axis) split(x float64) (i int, u float64) {
	s := (x - a.min) * a.scale
	i = min(int(s), a.n-1)
	return i, s - 0.5 - float64(i)
}

// A grid divides a box evenly. Its parts are numbered with axis 0 running fastest.
type grid [cell.MaxDim]axis

// An index finds the page of a point.
type index struct {
	grid grid
	// guesses holds, for each part of the grid, a page that reaches into it and
	// overlaps no other. A guess is checked before use, so any will do.
	guesses []atomic.Pointer[page]
	pages   []atomic.Pointer[page] // by cell
	growth  float64                // how many times the size of a cell its page may have
}

func (ix *index) guess(slot int) *page {
	if uint(slot) < uint(len(ix.guesses)) {
		return ix.guesses[slot].Load()
	}
	return nil
}

// A page holds the bins of one cell.
type page struct {
	grid grid
	bins []bin // nil if the cell is left to its expansion

	source
	maxDegree int
	mu        sync.Mutex // held to fill a bin
}

// A bin is a polynomial in the layout of [vec.PolyExponents].
type bin struct {
	state  uint32 // atomic; the methods of an atomic.Uint32 would keep page.bin from being inlined
	degree int32  // in the squares of the variables
	coef   []float64
}

// The states of a bin.
const (
	empty = iota
	filled
	refused // no short polynomial will do
)

// At returns the value at x.
func (t *Table) At(x []float64) float64 {
	switch len(x) {
	case 2:
		if b, u, v := t.locate2(x[0], x[1]); b != nil {
			return vec.Poly2(b.coef, int(b.degree), u, v)
		}
	case 3:
		if b, u, v, w := t.locate3(x[0], x[1], x[2]); b != nil {
			return vec.Poly3(b.coef, int(b.degree), u, v, w)
		}
	default:
		return t.at1(x[0])
	}
	return math.NaN()
}

// All writes to dst the values at points that lie stride apart.
func (t *Table) All(dst, points []float64, dim, stride int) {
	if dim == 1 {
		for i := range dst {
			x := points[i*stride]
			if s := t.Segment(x); s.Serves(x) {
				dst[i] = s.At(x)
			} else {
				dst[i] = t.at1(x)
			}
		}
		return
	}
	// A batch is located first. Its waits for memory then overlap, and the
	// length of a polynomial is known by the time that its loops need it.
	var batch [32]struct {
		bin     *bin
		u, v, w float64
	}
	for first := 0; first < len(dst); first += len(batch) {
		values := dst[first:min(first+len(batch), len(dst))]
		for i := range values {
			at, x := &batch[i], points[(first+i)*stride:][:dim]
			if dim == 2 {
				at.bin, at.u, at.v = t.locate2(x[0], x[1])
			} else {
				at.bin, at.u, at.v, at.w = t.locate3(x[0], x[1], x[2])
			}
		}
		for i := range values {
			switch at := &batch[i]; {
			case at.bin == nil:
				values[i] = math.NaN()
			case dim == 2:
				values[i] = vec.Poly2(at.bin.coef, int(at.bin.degree), at.u, at.v)
			default:
				values[i] = vec.Poly3(at.bin.coef, int(at.bin.degree), at.u, at.v, at.w)
			}
		}
	}
}

// inBin serves the points of a 1-D function in cells that its segments do not.
func (t *Table) inBin(x float64) (sum float64) {
	p := t.find([]float64{x})
	if p == nil {
		return math.NaN()
	}
	i, u := p.grid[0].split(x)
	b := p.bin(i)
	if b == nil {
		return math.NaN()
	}
	for j := 1; j < len(b.coef); j += 2 {
		sum = sum*(u*u) + (b.coef[j-1] + u*b.coef[j])
	}
	return sum
}

// locate2 returns the bin that serves a point in 2-D, or nil, and the point's place in it.
func (t *Table) locate2(x, y float64) (b *bin, u, v float64) {
	ix := t.index.Load()
	p := ix.guess(ix.grid[0].slot(x) + ix.grid[0].n*ix.grid[1].slot(y))
	if p == nil || !p.grid[0].inside(x) || !p.grid[1].inside(y) {
		if p = t.find([]float64{x, y}); p == nil {
			return nil, 0, 0
		}
	}
	i, u := p.grid[0].split(x)
	j, v := p.grid[1].split(y)
	return p.bin(i + p.grid[0].n*j), u, v
}

// locate3 is locate2 in 3-D.
func (t *Table) locate3(x, y, z float64) (b *bin, u, v, w float64) {
	ix := t.index.Load()
	p := ix.guess(ix.grid[0].slot(x) + ix.grid[0].n*(ix.grid[1].slot(y)+ix.grid[1].n*ix.grid[2].slot(z)))
	if p == nil || !p.grid[0].inside(x) || !p.grid[1].inside(y) || !p.grid[2].inside(z) {
		if p = t.find([]float64{x, y, z}); p == nil {
			return nil, 0, 0, 0
		}
	}
	i, u := p.grid[0].split(x)
	j, v := p.grid[1].split(y)
	k, w := p.grid[2].split(z)
	return p.bin(i + p.grid[0].n*(j+p.grid[1].n*k)), u, v, w
}

// bin returns bin i, or nil if that is left to the expansion.
func (p *page) bin(i int) *bin {
	b := &p.bins[i]
	if atomic.LoadUint32(&b.state) != filled {
		return p.fill(i)
	}
	return b
}

// fill is bin where that is not known to be filled. Goroutines that race to make it compute the same.
func (p *page) fill(i int) *bin {
	b := &p.bins[i]
	if atomic.LoadUint32(&b.state) == empty {
		var parts [cell.MaxDim]part
		for k := range p.cell.Order {
			n := p.grid[k].n
			parts[k] = part{center: float64(2*(i%n)+1-n) / float64(n), radius: 1 / float64(n)}
			i /= n
		}
		coef, degree := p.polynomial(parts, leastDegree, p.maxDegree)
		p.mu.Lock()
		if coef == nil {
			atomic.StoreUint32(&b.state, refused)
		} else if atomic.LoadUint32(&b.state) == empty {
			b.coef, b.degree = coef, int32(degree)
			atomic.StoreUint32(&b.state, filled)
		}
		p.mu.Unlock()
	}
	if atomic.LoadUint32(&b.state) == refused {
		return nil
	}
	return b
}
