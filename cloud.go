package rbf

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/vec"
)

// A basis is a kernel's translates to a list of centers.
type basis struct {
	frame
	kernel  Kernel
	centers [][]float64 // by axis, in the frame's coordinates
}

func (b *basis) size() int { return len(b.centers[0]) }

func (b *basis) push(t []float64) {
	for k := range t {
		b.centers[k] = append(b.centers[k], t[k])
	}
}

// terms writes ψ at x to psi for the centers from first on. Above order 0 it
// also returns ψ′, ψ″ and, axis after axis, the gradient of ψ's argument r².
func (b *basis) terms(psi []float64, first int, x []float64, order int, w *scratch) (d1, d2, slope []float64) {
	n := len(psi)
	clear(psi)
	for k, c := range b.centers {
		vec.AddSquares(psi, c[first:], b.local(k, x[k]), b.eps[k])
	}
	if order > 0 {
		d1, d2, slope = w.take(n), w.take(n), w.take(n*len(x))
		for k, c := range b.centers {
			t, factor := b.local(k, x[k]), 2*b.eps[k]*b.shape(k)
			for i, center := range c[first:][:n] {
				slope[k*n+i] = factor * (t - center)
			}
		}
	}
	profile(b.kernel, gaussianCut[order], psi, d1, d2)
	return d1, d2, slope
}

// row writes to dst the operator op, applied at x to the functions from first on.
func (b *basis) row(dst []float64, first int, x []float64, op jet, w *scratch) {
	d, n, mark := len(x), len(dst), w.used
	order := op.order(d)
	d1, d2, slope := b.terms(dst, first, x, order, w)
	if op[0] != 1 {
		for i := range dst {
			dst[i] *= op[0]
		}
	}
	if order == 0 {
		return
	}
	sum := w.take(n)
	for k := range d {
		// What multiplies ∂r²/∂x_k: b_k·ψ′ + ψ″·Σ_l a_kl·∂r²/∂x_l.
		clear(sum)
		for l := 0; order == 2 && l < d; l++ {
			vec.Axpy(sum, op.hess(d)[k*d+l], slope[l*n:])
		}
		for i, s := range slope[k*n:][:n] {
			dst[i] += s * (op[1+k]*d1[i] + sum[i]*d2[i])
		}
		if order == 2 {
			vec.Axpy(dst, 2*op.hess(d)[k*d+k]*b.shape(k)*b.shape(k), d1)
		}
	}
	w.used = mark
}

// reach returns how far along the last axis a function's derivatives up to
// the order extend, in the frame's coordinates.
func (b *basis) reach(order int) float64 {
	if !isGaussian(b.kernel) {
		return math.Inf(1)
	}
	return math.Sqrt(gaussianCut[order]) / b.eps[b.dim()-1]
}

// A cloud is a sum of any kernel's translates to any centers.
type cloud struct {
	basis
	coef []float64
}

func (c *cloud) add(j jet, x []float64, w *scratch) {
	const chunk = 512 // the temporaries stay in the first-level cache
	d, mark := len(x), w.used
	order := j.order(d)
	for first := 0; first < len(c.coef); first += chunk {
		coef := c.coef[first:min(first+chunk, len(c.coef))]
		n := len(coef)
		psi := w.take(n)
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
			h := j.hess(d)
			h[k*d+k] += 2 * floats.Sum(d1) * c.shape(k) * c.shape(k)
			for i := range psi {
				psi[i] = d2[i] * slope[k*n+i]
			}
			for l := range d {
				h[k*d+l] += vec.Dot(psi, slope[l*n:])
			}
		}
		w.used = mark
	}
}

func (c *cloud) refine(step []float64) { c.refineFor(c.kernel, step) }

func (c *cloud) encode(e *encoder) {
	if builtin(c.kernel) < 0 {
		e.err = errs.Errorf(ErrInvalid, "cannot save a model with the kernel %T; Model.Expansion gives its centers and coefficients", c.kernel)
	}
	e.ints(tagCloud, builtin(c.kernel), c.size())
	e.frame(c.frame)
	for _, axis := range c.centers {
		e.floats(axis...)
	}
	e.floats(c.coef...)
}

func (d *decoder) cloud() *cloud {
	kernel, n := d.int(), d.count(d.dim+1)
	f := d.frame()
	if !d.require(kernel < len(builtins), "unknown kernel") {
		return nil
	}
	c := &cloud{basis: basis{f, builtins[kernel], make([][]float64, d.dim)}}
	for k := range c.centers {
		c.centers[k] = d.floats(n)
	}
	c.coef = d.floats(n)
	return c
}
