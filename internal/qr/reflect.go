package qr

import (
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/vec"
)

// A reflector is the product of n Householder reflections, I + U·T·Uᵀ with
// U = [I; V], which acts on n rows of R and on m rows of a block.
type reflector struct {
	panel, m, n int
	ld          int // row stride of v and t
	v, t        []float64
}

// apply multiplies cols columns of [r; b] by the reflector's transpose.
// It needs 2·n·cols entries of temp.
func (h reflector) apply(cols int, r []float64, ldr int, b []float64, ldb int, temp []float64) {
	size := h.n * cols
	w, tw := temp[:size], temp[size:2*size]
	// Whole tiles move in one piece.
	run := cols
	if ldr == cols {
		run = size
	}
	for i := 0; i*run < size; i++ {
		copy(w[i*run:][:run], r[i*ldr:])
	}
	vec.Gemm(h.n, cols, h.m, h.v, 1, h.ld, b, ldb, w, cols)
	clear(tw)
	vec.Gemm(h.n, cols, h.n, h.t, 1, h.ld, w, cols, tw, cols)
	for i := 0; i*run < size; i++ {
		vec.Axpy(r[i*ldr:][:run], 1, tw[i*run:])
	}
	vec.Gemm(h.m, cols, h.n, h.v, h.ld, 1, tw, cols, b, ldb)
}

func (h reflector) clone() reflector {
	h.v, h.t = slices.Clone(h.v[:h.m*h.ld]), slices.Clone(h.t)
	return h
}

// A worker holds one block of rows, cut into strips of nb columns so that
// each is contiguous.
type worker struct {
	nb, mb                   int
	fill                     func(i int, dst []float64)
	block, row, rhs, t, temp []float64
	spare                    []float64 // for panels of R
	sweep                    vec.SweepState
}

func (f *Factors) newWorker(a Matrix) *worker {
	return &worker{
		nb: f.nb, mb: f.mb, fill: a.Filler(),
		block: aligned(f.widest * f.nb * f.mb),
		row:   aligned(f.widest*f.nb + 8),
		rhs:   aligned(f.mb * MaxRHS),
		t:     aligned(f.nb * f.nb),
		temp:  aligned(3 * f.nb * f.nb),
	}
}

// aligned returns n zeros that start on a cache line: Go's allocator aligns
// an object to the power of two in its size class.
func aligned(n int) []float64 { return make([]float64, n, (n+63)&^63) }

// allocate returns n zeros, when about left more will be wanted. Cutting
// small panels from a large piece saves what the allocator would round up.
func (w *worker) allocate(n, left int) []float64 {
	if len(w.spare) < n {
		w.spare = aligned(n * max(1, min(left, 1<<16)/n))
	}
	part := w.spare[:n]
	w.spare = w.spare[n:]
	return part
}

func (w *worker) strip(j int) []float64 { return w.block[j*w.nb*w.mb:][:w.nb*w.mb] }

// load makes the block from the rows that start at lo.
func (w *worker) load(ctx context.Context, a Matrix, lo, rows, from, to int) error {
	nb := w.nb
	clear(w.block[:(to-from)*nb*w.mb])
	for i := range rows {
		if nb > 8 && ctx.Err() != nil {
			return ctx.Err()
		}
		first, end := int(a.First[lo+i])-from*nb, int(a.End[lo+i])-from*nb
		if end <= first {
			continue
		}
		j0, j1 := first/nb, (end+nb-1)/nb
		clear(w.row[j0*nb : first])
		w.fill(lo+i, w.row[first:end])
		clear(w.row[end : j1*nb])
		for j := j0; j < j1; j++ {
			copy(w.block[(j*w.mb+i)*nb:][:nb], w.row[j*nb:])
		}
	}
	return nil
}

// panel reflects the first m rows of strip b into r, the diagonal tile of
// panel k, and leaves V in b.
func (w *worker) panel(k, m int, b, r []float64) reflector {
	nb, t := w.nb, w.t
	clear(t)
	for j := 0; j < nb; j += 8 {
		corner := j*nb + j
		h := reflector{m: m, n: 8, ld: nb, v: b[j:], t: t[corner:]}
		w.eight(h, r[corner:])
		rest := nb - j - 8
		if rest > 0 {
			h.apply(rest, r[corner+8:], nb, b[j+8:], nb, w.temp)
		}
		if j > 0 { // T₁₂ = T₁·V₁ᵀV₂·T₂
			g, gt := w.temp[:8*j], w.temp[8*j:16*j]
			clear(w.temp[:16*j])
			vec.Gemm(j, 8, m, b, 1, nb, h.v, nb, g, 8)
			vec.Gemm(j, 8, 8, g, 8, 1, h.t, nb, gt, 8)
			vec.Gemm(j, 8, j, t, nb, 1, gt, 8, t[j:], nb)
		}
	}
	return reflector{panel: k, m: m, n: nb, ld: nb, v: b, t: t}
}

// negligible is the squared norm under which a column counts as zero. It is
// far below rounding, and high enough to keep slow subnormals from arising.
const negligible = 1e-100

// eight computes h from the eight columns that h.v holds.
func (w *worker) eight(h reflector, r []float64) {
	s, ld := &w.sweep, h.ld
	ones := [8]float64{1, 1, 1, 1, 1, 1, 1, 1}
	s.Scale, s.W = ones, [8]float64{}
	vec.Sweep(s, h.m, h.v, ld, 0, 0)
	for j := range 8 {
		// Sum holds column j's products with the columns of V to its
		// left, with itself, and with the unreduced columns to its right.
		s.Scale, s.W = ones, [8]float64{}
		s.Scale[j] = 0
		if s.Sum[j] > negligible {
			row := (*[8]float64)(r[j*ld:])
			alpha := row[j]
			beta := -math.Copysign(math.Sqrt(alpha*alpha+s.Sum[j]), alpha)
			scale, tau := 1/(alpha-beta), (beta-alpha)/beta
			row[j], s.Scale[j], h.t[j*ld+j] = beta, scale, -tau
			for l := j + 1; l < 8; l++ {
				x := tau * (row[l] + scale*s.Sum[l])
				row[l] -= x
				s.W[l] = x * scale
			}
			for i := range j {
				ti, sum := (*[8]float64)(h.t[i*ld:]), 0.0
				for l := i; l < j; l++ {
					sum += ti[l] * s.Sum[l]
				}
				ti[j] = -tau * scale * sum
			}
		}
		vec.Sweep(s, h.m, h.v, ld, j, (j+1)%8)
	}
}

// sides carries the right-hand sides as one more strip, MaxRHS wide.
type sides struct {
	b   [][]float64
	out []Reduced
}

func (f *Factors) newSides(b [][]float64) sides {
	if len(b) > MaxRHS {
		panic("qr: too many right-hand sides")
	}
	s := sides{b, make([]Reduced, len(b))}
	for l := range s.out {
		s.out[l].C = make([]float64, (len(f.offset)-1)*f.nb)
	}
	return s
}

func (s sides) load(strip []float64, lo, rows int) {
	clear(strip)
	for l, b := range s.b {
		for i, v := range b[lo : lo+rows] {
			strip[i*MaxRHS+l] = v
		}
	}
}

func (s sides) apply(h reflector, strip, temp []float64) {
	if len(s.b) == 0 {
		return
	}
	top := temp[len(temp)-h.n*MaxRHS:] // past what h.apply uses
	clear(top)
	for l := range s.out {
		for i, v := range s.out[l].C[h.panel*h.n:][:h.n] {
			top[i*MaxRHS+l] = v
		}
	}
	h.apply(MaxRHS, top, MaxRHS, strip, MaxRHS, temp)
	for l := range s.out {
		c := s.out[l].C[h.panel*h.n:][:h.n]
		for i := range c {
			c[i] = top[i*MaxRHS+l]
		}
	}
}

// collect adds what a block has left over to the residuals.
func (s sides) collect(strip []float64, rows int) {
	for l := range s.out {
		for i := range rows {
			s.out[l].Residual += strip[i*MaxRHS+l] * strip[i*MaxRHS+l]
		}
	}
}

func (s sides) result(cols int) []Reduced {
	for l := range s.out {
		s.out[l].C = s.out[l].C[:cols]
	}
	return s.out
}
