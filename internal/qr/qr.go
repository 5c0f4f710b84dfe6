// Package qr solves damped least squares problems,
//
//	minimize ‖Az − b‖² + λ²‖z‖²,
//
// by blocked Householder reflections that touch only the profile of R.
//
// It starts from R = λI and absorbs the rows of A a block at a time, so A is
// never stored, and a row of w entries costs about 2w² operations. Blocks run
// through R's panels one behind another, each on its own worker. Every panel
// meets the blocks in the same order, so the result does not depend on the
// number of workers.
package qr

import (
	"context"
	"math"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/rbf/rbf/internal/par"
	"github.com/rbf/rbf/internal/vec"
)

// Matrix describes A. The entries must be finite, and the largest of order 1.
type Matrix struct {
	Cols int
	// Row i is zero outside columns First[i] ≤ j < End[i]. First must not
	// decrease, and must be less than Cols.
	First, End []int32
	// Filler returns a function, for one worker's use, that writes those
	// columns of row i to dst. The function may use 7 entries past the end.
	Filler func() func(i int, dst []float64)
}

// Options controls [Factor].
type Options struct {
	Damping  float64 // λ
	Workers  int
	Keep     bool                   // keep Q, for [Factors.Reduce]
	Progress func(fraction float64) // called on the calling goroutine
}

// MaxRHS is the most right-hand sides that one call takes.
const MaxRHS = 8

// Factors is the QR factorization of A stacked under λI.
type Factors struct {
	shape
	damping float64
	// r holds each panel's tiles from the diagonal on. The first block to reach
	// a panel allocates it, which spreads that work and lets it be cancelled.
	r    [][]float64
	kept [][]reflector
}

// Reduced is a right-hand side multiplied by Qᵀ.
type Reduced struct {
	C        []float64 // the part that faces R
	Residual float64   // the least value of ‖Az − b‖² + λ²‖z‖²
}

// shape is the blocking of a matrix and the profile of its R. It also serves
// matrices too large to factor, whose sizes would overflow a 32-bit int.
type shape struct {
	cols, rows int
	nb, mb     int     // columns in a panel, rows in a block
	offset     []int64 // tiles before each panel
	widest     int     // most panels that one block crosses
	qSize      float64 // float64s in Q
	flops      float64
}

func newShape(a Matrix) shape {
	s := shape{cols: a.Cols, rows: len(a.First), nb: 8, mb: 64}
	// Wide panels pay once the update outweighs the panel's own work.
	const wideRow = 200 // columns, at which they draw level in BenchmarkFactor
	width := 0.0
	for i, first := range a.First {
		width += float64(a.End[i] - first)
	}
	if width > wideRow*float64(s.rows) {
		s.nb, s.mb = 24, 192
	}
	panels := (s.cols + s.nb - 1) / s.nb
	s.offset = make([]int64, panels+1)
	i, end := 0, 0
	for k := range panels {
		for ; i < s.rows && int(a.First[i]) < (k+1)*s.nb; i++ {
			end = max(end, int(a.End[i]))
		}
		s.offset[k+1] = s.offset[k] + int64(max(1, (end+s.nb-1)/s.nb-k))
	}
	for lo := 0; lo < s.rows; lo += s.mb {
		from, to := s.crossing(a, lo)
		s.widest = max(s.widest, to-from)
		s.qSize += float64(to-from) * float64(s.nb*(s.mb+s.nb))
		s.flops += 2 * float64(s.mb) * math.Pow(float64((to-from)*s.nb), 2)
	}
	return s
}

// end returns the panel at which row panel k of R ends.
func (s *shape) end(k int) int { return k + int(s.offset[k+1]-s.offset[k]) }

// crossing returns the panels that the block starting at row lo runs through.
func (s *shape) crossing(a Matrix, lo int) (from, to int) {
	return int(a.First[lo]) / s.nb, s.end(int(a.First[min(lo+s.mb, s.rows)-1]) / s.nb)
}

// workers limits the goroutines to what the work repays, and to those that
// fit one behind another, two panels apart.
func (s *shape) workers(most int) int {
	const worthWaking = 2e6 // operations: twice as long as it takes
	return max(1, int(min(float64(most), s.flops/worthWaking, float64(s.widest)/2)))
}

// Cost returns the bytes that [Factor] allocates with one worker and for each
// further one, and its operations.
func Cost(a Matrix, keep bool) (bytes, perWorker, flops float64) {
	s := newShape(a)
	nb := float64(s.nb)
	perWorker = 8 * float64(s.widest) * nb * float64(s.mb+1)
	bytes = 8*(float64(s.offset[len(s.offset)-1])*nb*nb+float64(s.cols)) + perWorker
	if keep {
		bytes += 8 * s.qSize
	}
	return bytes, perWorker, s.flops
}

// Factor factors a, and reduces the right-hand sides b along the way.
func Factor(ctx context.Context, a Matrix, o Options, b ...[]float64) (*Factors, []Reduced, error) {
	f := &Factors{shape: newShape(a), damping: o.Damping}
	panels, blocks := len(f.offset)-1, (f.rows+f.mb-1)/f.mb
	f.r = make([][]float64, panels)
	if o.Keep {
		f.kept = make([][]reflector, blocks)
	}
	rhs := f.newSides(b)
	workers := make([]*worker, f.workers(o.Workers))
	passed := make([]atomic.Int32, blocks+1) // the panels that the block ahead of each is done with
	passed[0].Store(math.MaxInt32)

	err := par.Do(ctx, len(workers), blocks, func(ctx context.Context, id, block int) error {
		if workers[id] == nil {
			workers[id] = f.newWorker(a)
		}
		w, lo := workers[id], block*f.mb
		rows := min(f.mb, f.rows-lo)
		from, to := f.crossing(a, lo)
		if err := w.load(ctx, a, lo, rows, from, to); err != nil {
			return err
		}
		rhs.load(w.rhs, lo, rows)
		active := 0 // rows that have begun by this panel
		for k := from; k < to; k++ {
			for active < rows && int(a.First[lo+active]) < (k+1)*f.nb {
				active++
			}
			if err := await(ctx, &passed[block], k); err != nil {
				return err
			}
			if f.r[k] == nil {
				f.startPanel(k, w, len(workers))
			}
			h := w.panel(k, vec.Pad(active), w.strip(k-from), f.tile(k, k))
			for j := k + 1; j < min(f.end(k), to); j++ {
				h.apply(f.nb, f.tile(k, j), f.nb, w.strip(j-from), f.nb, w.temp)
			}
			rhs.apply(h, w.rhs, w.temp)
			passed[block+1].Store(int32(k + 1))
			if o.Keep {
				f.kept[block] = append(f.kept[block], h.clone())
			}
			if f.nb > 8 && ctx.Err() != nil {
				return ctx.Err()
			}
		}
		if err := await(ctx, &passed[block], panels); err != nil { // residuals add up in order
			return err
		}
		rhs.collect(w.rhs, rows)
		passed[block+1].Store(math.MaxInt32)
		if id == 0 && o.Progress != nil {
			o.Progress(float64(block+1) / float64(blocks))
		}
		return nil
	})
	if err != nil {
		return nil, nil, err
	}
	return f, rhs.result(f.cols), nil
}

// startPanel makes row panel k of R = λI, from the memory of one of so many workers.
func (f *Factors) startPanel(k int, w *worker, workers int) {
	size, later := f.nb*f.nb, int(f.offset[len(f.r)]-f.offset[k])
	f.r[k] = w.allocate((f.end(k)-k)*size, later*size/workers)
	for j := range f.nb {
		f.r[k][j*f.nb+j] = f.damping
	}
}

// await returns once the block ahead has passed panel k.
func await(ctx context.Context, passed *atomic.Int32, k int) error {
	const busy, yielding = 2000, 4000 // spins; a narrow panel takes a microsecond
	for spins := 0; int(passed.Load()) <= k; spins++ {
		switch {
		case spins < busy:
		case ctx.Err() != nil:
			return ctx.Err()
		case spins < yielding:
			runtime.Gosched()
		default: // the other worker has lost its core
			time.Sleep(50 * time.Microsecond)
		}
	}
	return nil
}

// tile returns the nb×nb tile of R in row panel k and column panel j.
func (f *Factors) tile(k, j int) []float64 {
	size := f.nb * f.nb
	return f.r[k][(j-k)*size:][:size]
}

// At returns R(i,j), for i ≤ j.
func (f *Factors) At(i, j int) float64 {
	untouched := f.r[i/f.nb] == nil
	switch {
	case untouched && i == j:
		return f.damping
	case untouched || j/f.nb >= f.end(i/f.nb):
		return 0
	}
	return f.tile(i/f.nb, j/f.nb)[i%f.nb*f.nb+j%f.nb]
}

// Reduce reduces further right-hand sides. It needs [Options.Keep].
func (f *Factors) Reduce(ctx context.Context, b ...[]float64) ([]Reduced, error) {
	rhs := f.newSides(b)
	strip, temp := aligned(f.mb*MaxRHS), aligned(3*f.nb*f.nb)
	for block, reflectors := range f.kept {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		lo := block * f.mb
		rows := min(f.mb, f.rows-lo)
		rhs.load(strip, lo, rows)
		for _, h := range reflectors {
			rhs.apply(h, strip, temp)
		}
		rhs.collect(strip, rows)
	}
	return rhs.result(f.cols), nil
}

// Solve overwrites c, from [Reduced], with the solution of Rz = c.
func (f *Factors) Solve(ctx context.Context, c []float64) error {
	nb := f.nb
	for k := len(f.offset) - 2; k >= 0; k-- {
		if k%64 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		if f.r[k] == nil { // no row reaches these columns, and c is 0
			continue
		}
		z := c[k*nb : min((k+1)*nb, f.cols)]
		for j := k + 1; j < f.end(k); j++ {
			known, tile := c[j*nb:min((j+1)*nb, f.cols)], f.tile(k, j)
			for i := range z {
				z[i] -= vec.Dot(known, tile[i*nb:])
			}
		}
		tile := f.tile(k, k)
		for i := len(z) - 1; i >= 0; i-- {
			z[i] = (z[i] - vec.Dot(z[i+1:], tile[i*nb+i+1:])) / tile[i*nb+i]
		}
	}
	return nil
}
