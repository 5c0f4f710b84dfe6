package qr

import (
	"context"
	"math"
	"sync/atomic"

	"github.com/rbf/rbf/internal/par"
	"github.com/rbf/rbf/internal/vec"
)

// A Stack is the QR factorization of an upper triangle with dense rows under
// it. It serves small damped systems, whose triangle is λI, and the fronts of
// a nested dissection, whose triangle comes from an earlier factorization.
//
// Set the triangle, call [Stack.Absorb] once, and then reduce and solve any
// number of right-hand sides. Those are row-major, with a width that is a
// multiple of 8.
type Stack struct {
	cols, nb int
	lead     int         // the panels that outlast Trim
	r        [][]float64 // each panel's tiles, from the diagonal on
	blocks   []stackBlock
	q        [][]float64 // the blocks' memory, if it is kept
	pool     *Pool
}

// A stackBlock is a run of rows that is absorbed at once.
type stackBlock struct {
	lo, rows   int
	from, to   int // the panels that it crosses
	reflectors []reflector
}

// Rows describes the rows under a Stack's triangle.
type Rows struct {
	// Row i is zero outside columns First[i] ≤ j < End[i], and so are the
	// triangle's rows that it meets. Neither may decrease.
	First, End []int32
	// Fill writes row i to dst, which has an entry for every column and comes
	// zeroed. Several workers may call it at once.
	Fill func(i int, dst []float64)
}

// A Workspace is memory that one goroutine reuses from Stack to Stack.
type Workspace struct {
	q       []float64
	workers []*worker
}

// stackRows is the most rows in a block: a strip of them fits the first-level cache.
const stackRows = 192

// widePanel is the larger nb.
const widePanel = 24

// panelWidth returns nb. In BenchmarkStack wide panels draw level near 100 columns.
func panelWidth(cols int) int {
	if cols > 100 {
		return widePanel
	}
	return 8
}

// NewStack returns a Stack with a zero triangle, whose first lead rows outlast [Stack.Trim].
func NewStack(cols, lead int) *Stack { return (*Pool)(nil).NewStack(cols, lead) }

// NewStack takes the Stack's memory from p.
func (p *Pool) NewStack(cols, lead int) *Stack {
	nb := panelWidth(cols)
	s := &Stack{cols: cols, nb: nb, lead: (lead + nb - 1) / nb, pool: p}
	s.r = make([][]float64, (cols+nb-1)/nb)
	for k := range s.r {
		s.r[k] = p.get((len(s.r) - k) * nb * nb)
	}
	return s
}

// NewDampedStack is NewStack for that many rows of size 1, with its lead columns
// damped. That absorbs the functions which the rows cannot tell apart.
func NewDampedStack(cols, lead, rows int) *Stack {
	return (*Pool)(nil).NewDampedStack(cols, lead, rows)
}

// NewDampedStack takes the Stack's memory from p.
func (p *Pool) NewDampedStack(cols, lead, rows int) *Stack {
	const tau = 1e-14 // the paper's τ
	s := p.NewStack(cols, lead)
	for j := range lead {
		s.SetDiagonal(j, tau*math.Sqrt(float64(rows)))
	}
	return s
}

// Release ends the use of s, and gives its memory back to its pool.
func (s *Stack) Release() {
	s.DropQ()
	s.pool.put(s.r)
}

// Cols returns the number of columns.
func (s *Stack) Cols() int { return s.cols }

// Height returns the rows that a right-hand side of the triangle must have:
// the columns, rounded up.
func (s *Stack) Height() int { return len(s.r) * s.nb }

// SetDiagonal sets R(i,i).
func (s *Stack) SetDiagonal(i int, v float64) { s.r[i/s.nb][i%s.nb*(s.nb+1)] = v }

// SetRow sets row i of R from src, which has [Stack.Height] entries and is zero before the i'th.
func (s *Stack) SetRow(i int, src []float64) {
	nb, k := s.nb, i/s.nb
	spread(s.r[k][i%nb*nb:], nb*nb, src[k*nb:s.Height()], nb)
}

// spread copies src, nb entries at a time, to places that lie stride apart.
// Arrays are copied in line, where copy would be a call.
func spread(dst []float64, stride int, src []float64, nb int) {
	for at := 0; len(src) > 0; at, src = at+stride, src[nb:] {
		for j := 0; j < nb; j += 8 {
			eight := [8]float64(src[j:])
			*(*[8]float64)(dst[at+j:]) = eight
		}
	}
}

// Scatter writes R(i,j) to dst[place[j−i]], for every j ≥ i.
func (s *Stack) Scatter(dst []float64, place []int32, i int) {
	nb, k := s.nb, i/s.nb
	for j := i; j < s.cols; {
		run := s.r[k][((j/nb-k)*nb+i%nb)*nb:][j%nb : min(nb, s.cols-j/nb*nb)]
		for l, at := range place[j-i:][:len(run)] {
			dst[at] = run[l]
		}
		j += len(run)
	}
}

// Trim drops the rows of R after the leading ones.
func (s *Stack) Trim() { s.pool.put(s.r[s.lead:]) }

// DropQ ends the use of [Stack.Reduce].
func (s *Stack) DropQ() {
	s.pool.put(s.q)
	s.blocks, s.q = nil, nil
}

// Absorb factors. If keep is false, Q lives in ws: call [Stack.DropQ] before
// ws is used again. The result does not depend on the number of workers.
func (s *Stack) Absorb(ctx context.Context, a Rows, ws *Workspace, keep bool, workers int) error {
	s.divide(a)
	storage := s.storage(ws, keep)
	for len(ws.workers) < workers {
		ws.workers = append(ws.workers, &worker{temp: aligned(3 * widePanel * widePanel)})
	}
	passed := make([]atomic.Int32, len(s.blocks)+1) // as in Factor
	passed[0].Store(math.MaxInt32)
	return par.Do(ctx, workers, len(s.blocks), func(ctx context.Context, id, i int) error {
		w, b := ws.workers[id], &s.blocks[i]
		w.nb, w.mb, w.block = s.nb, vec.Pad(b.rows), storage[i]
		s.load(w, a, b)
		triangles := w.block[(b.to-b.from)*w.nb*w.mb:]
		active := 0 // rows that have begun by this panel
		for k := b.from; k < b.to; k++ {
			for active < b.rows && int(a.First[b.lo+active]) < (k+1)*s.nb {
				active++
			}
			if err := await(ctx, &passed[i], k); err != nil {
				return err
			}
			w.t = triangles[(k-b.from)*s.nb*s.nb:][:s.nb*s.nb]
			h := w.panel(k, vec.Pad(active), w.strip(k-b.from), s.r[k])
			for j := k + 1; j < b.to; j++ {
				h.apply(s.nb, s.r[k][(j-k)*s.nb*s.nb:], s.nb, w.strip(j-b.from), s.nb, w.temp)
			}
			b.reflectors = append(b.reflectors, h)
			passed[i+1].Store(int32(k + 1))
		}
		w.block, w.t = nil, nil
		err := await(ctx, &passed[i], len(s.r))
		passed[i+1].Store(math.MaxInt32)
		return err
	})
}

// divide cuts the rows into blocks of about equal size that share an End.
func (s *Stack) divide(a Rows) {
	for lo := 0; lo < len(a.First); {
		hi := lo
		for hi < len(a.End) && a.End[hi] == a.End[lo] {
			hi++
		}
		count := (hi - lo + stackRows - 1) / stackRows
		size := vec.Pad((hi - lo + count - 1) / count)
		for ; lo < hi; lo += size {
			from, to := int(a.First[lo])/s.nb, (int(a.End[lo])+s.nb-1)/s.nb
			s.blocks = append(s.blocks, stackBlock{lo, min(size, hi-lo), from, to, make([]reflector, 0, to-from)})
		}
		lo = hi
	}
}

// storage returns each block's memory: its strips, then its reflectors' triangles.
func (s *Stack) storage(ws *Workspace, keep bool) [][]float64 {
	size := func(b stackBlock) int { return (b.to - b.from) * s.nb * (vec.Pad(b.rows) + s.nb) }
	total := 0
	for _, b := range s.blocks {
		total += size(b)
		if keep {
			s.q = append(s.q, s.pool.get(size(b)))
		}
	}
	if keep {
		return s.q
	}
	if len(ws.q) < total {
		ws.q = aligned(total + total/4) // the next is often a little larger
	}
	all := ws.q
	parts := make([][]float64, len(s.blocks))
	for i, b := range s.blocks {
		parts[i], all = all[:size(b)], all[size(b):]
	}
	return parts
}

// load fills the worker's strips with the rows of b.
func (s *Stack) load(w *worker, a Rows, b *stackBlock) {
	if len(w.row) < s.Height() {
		w.row = aligned(s.Height())
	}
	for i := range w.mb {
		clear(w.row[b.from*s.nb : b.to*s.nb])
		if i < b.rows {
			a.Fill(b.lo+i, w.row[:s.cols])
		}
		spread(w.block[i*s.nb:], w.mb*s.nb, w.row[b.from*s.nb:b.to*s.nb], s.nb)
	}
}

// Reduce multiplies a right-hand side by Qᵀ, in place. Its part c faces the
// triangle. Its part b faces the other rows, and ends as the residual in Q's basis.
func (s *Stack) Reduce(c, b []float64, width int) {
	rows := 0
	for _, block := range s.blocks {
		rows = max(rows, vec.Pad(block.rows))
	}
	strip := aligned((rows + 2*s.nb) * width)
	strip, temp := strip[:rows*width], strip[rows*width:]
	for _, block := range s.blocks {
		part := b[block.lo*width:][:block.rows*width]
		clear(strip[copy(strip, part):])
		for _, h := range block.reflectors {
			h.apply(width, c[h.panel*s.nb*width:], width, strip, width, temp)
		}
		copy(part, strip)
	}
}

// Solve substitutes back through the first n rows of R. On entry x holds their
// reduced right-hand side, and after it the other unknowns, padded with zeros
// to [Stack.Height] rows. An unknown that no row determines becomes 0.
func (s *Stack) Solve(x []float64, n, width int) {
	nb := s.nb
	sum := make([]float64, nb*width)
	for k := (n+nb-1)/nb - 1; k >= 0; k-- {
		clear(sum)
		for j := k + 1; j < len(s.r); j++ {
			vec.Gemm(nb, width, nb, s.r[k][(j-k)*nb*nb:], nb, 1, x[j*nb*width:], width, sum, width)
		}
		for i := min(nb, n-k*nb) - 1; i >= 0; i-- {
			row, known, z := s.r[k][i*nb:][:nb], sum[i*width:][:width], x[(k*nb+i)*width:]
			vec.Gemm(1, width, nb-i-1, row[i+1:], 0, 1, z[width:], width, known, width)
			for l, v := range known {
				z[l] = (z[l] - v) / row[i]
			}
			if row[i] == 0 {
				clear(z[:width])
			}
		}
	}
}

// Multiply sets dst to the leading n×n triangle of R times x.
func (s *Stack) Multiply(dst, x []float64, n int) {
	for i := range n {
		dst[i] = 0
		for j := i; j < n; {
			run := s.r[i/s.nb][((j/s.nb-i/s.nb)*s.nb+i%s.nb)*s.nb:][j%s.nb : min(s.nb, n-j/s.nb*s.nb)]
			dst[i] += vec.Dot(run, x[j:])
			j += len(run)
		}
	}
}
