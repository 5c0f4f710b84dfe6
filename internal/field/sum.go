package field

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/vec"
)

// A Basis is a kernel's translates to a list of centers.
type Basis struct {
	Frame
	Kernel  Kernel
	Centers [][]float64 // by axis, in the frame's coordinates
}

// Size returns the number of centers.
func (b *Basis) Size() int { return len(b.Centers[0]) }

// Push adds a center at t, in the frame's coordinates.
func (b *Basis) Push(t []float64) {
	for k := range t {
		b.Centers[k] = append(b.Centers[k], t[k])
	}
}

// terms writes ψ at x to psi for the centers from first on. Above order 0 it
// also returns ψ′, ψ″ and, axis after axis, the gradient of ψ's argument r².
func (b *Basis) terms(psi []float64, first int, x []float64, order int, w *Scratch) (d1, d2, slope []float64) {
	n := len(psi)
	clear(psi)
	for k, c := range b.Centers {
		vec.AddSquares(psi, c[first:], b.Local(k, x[k]), b.Eps[k])
	}
	if order > 0 {
		d1, d2, slope = w.Take(n), w.Take(n), w.Take(n*len(x))
		for k, c := range b.Centers {
			t, factor := b.Local(k, x[k]), 2*b.Eps[k]*b.Shape(k)
			for i, center := range c[first:][:n] {
				slope[k*n+i] = factor * (t - center)
			}
		}
	}
	b.Kernel.Profile(GaussianCut[order], psi, d1, d2)
	return d1, d2, slope
}

// Row writes to dst the operator op, applied at x to the functions from first on.
func (b *Basis) Row(dst []float64, first int, x []float64, op Jet, w *Scratch) {
	d, n, mark := len(x), len(dst), w.Used
	order := op.Order(d)
	d1, d2, slope := b.terms(dst, first, x, order, w)
	if op[0] != 1 {
		for i := range dst {
			dst[i] *= op[0]
		}
	}
	if order == 0 {
		return
	}
	sum := w.Take(n)
	for k := range d {
		// What multiplies ∂r²/∂x_k: b_k·ψ′ + ψ″·Σ_l a_kl·∂r²/∂x_l.
		clear(sum)
		for l := 0; order == 2 && l < d; l++ {
			vec.Axpy(sum, op.Hess(d)[k*d+l], slope[l*n:])
		}
		for i, s := range slope[k*n:][:n] {
			dst[i] += s * (op[1+k]*d1[i] + sum[i]*d2[i])
		}
		if order == 2 {
			vec.Axpy(dst, 2*op.Hess(d)[k*d+k]*b.Shape(k)*b.Shape(k), d1)
		}
	}
	w.Used = mark
}

// Reach returns how far along the last axis a function's derivatives up to
// the order extend, in the frame's coordinates.
func (b *Basis) Reach(order int) float64 {
	if !b.Kernel.IsGaussian() {
		return math.Inf(1)
	}
	return math.Sqrt(GaussianCut[order]) / b.Eps[b.Dim()-1]
}

// A Sum is a sum of any kernel's translates to any centers.
type Sum struct {
	Basis
	Coef []float64
}

// Add implements [Field].
func (c *Sum) Add(j Jet, x []float64, w *Scratch) {
	const chunk = 512 // the temporaries stay in the first-level cache
	d, mark := len(x), w.Used
	order := j.Order(d)
	for first := 0; first < len(c.Coef); first += chunk {
		coef := c.Coef[first:min(first+chunk, len(c.Coef))]
		n := len(coef)
		psi := w.Take(n)
		d1, d2, slope := c.terms(psi, first, x, order, w)
		j[0] += vec.Dot(coef, psi)
		for i := range d1 {
			d1[i] *= coef[i]
			d2[i] *= coef[i]
		}
		for k := 0; order >= 1 && k < d; k++ {
			j[1+k] += vec.Dot(d1, slope[k*n:])
		}
		for k := 0; order == 2 && k < d; k++ {
			h := j.Hess(d)
			h[k*d+k] += 2 * floats.Sum(d1) * c.Shape(k) * c.Shape(k)
			for i := range psi {
				psi[i] = d2[i] * slope[k*n+i]
			}
			for l := range d {
				h[k*d+l] += vec.Dot(psi, slope[l*n:])
			}
		}
		w.Used = mark
	}
}

// Refine implements [Field].
func (c *Sum) Refine(step []float64) { c.refineFor(c.Kernel, step) }

// Encode implements [Field].
func (c *Sum) Encode(e *Encoder) {
	if c.Kernel.ID == User {
		e.err = errs.Errorf(errs.Invalid,
			"cannot save a model with the kernel %T; Model.Expansion gives its centers and coefficients", c.Kernel.User)
	}
	e.Ints(tagSum, int(c.Kernel.ID), c.Size())
	e.frame(c.Frame)
	for _, axis := range c.Centers {
		e.Floats(axis...)
	}
	e.Floats(c.Coef...)
}

func (d *Decoder) sum() *Sum {
	kernel, n := d.Int(), d.Count(d.Dim+1)
	f := d.frame()
	if !d.Require(kernel < int(User), "unknown kernel") {
		return nil
	}
	c := &Sum{Basis: Basis{f, Kernel{ID: KernelID(kernel)}, make([][]float64, d.Dim)}}
	for k := range c.Centers {
		c.Centers[k] = d.Floats(n)
	}
	c.Coef = d.Floats(n)
	return c
}
