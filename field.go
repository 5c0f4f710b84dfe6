package rbf

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/space"
)

// A field is a smooth function: the representation behind a Model.
// It is immutable.
type field interface {
	// add adds the field's derivatives at the finite point x to j.
	add(j jet, x []float64, w *scratch)
	// refine lowers step[k] to half the field's shortest wavelength along axis k.
	refine(step []float64)
	// encode writes the field's tag and contents.
	encode(e *encoder)
}

// scratch is one goroutine's stack of temporary slices. It stops allocating
// once it has grown to its task.
type scratch struct {
	buf     []float64
	used    int
	windows []window
	count   []float64 // 0, 1, 2, ...
}

// take returns n zeros, which last until used is set back.
func (w *scratch) take(n int) []float64 {
	if w.used+n > len(w.buf) {
		w.buf = make([]float64, 2*(w.used+n))
	}
	s := w.buf[w.used : w.used+n : w.used+n]
	w.used += n
	clear(s)
	return s
}

// A frame gives the coordinates t = (x − origin)·scale in which centers are
// stored, and the kernel's argument r² = Σ (eps·(t − center))². On a lattice
// the centers are then integers, which keeps t − center exact at any N.
type frame struct {
	origin, scale, eps []float64
}

// unitFrame maps b onto [-1,1]^d. An axis without extent keeps its units.
func unitFrame(b space.Box, eps float64) frame {
	d := len(b.Min)
	f := frame{make([]float64, d), make([]float64, d), slices.Repeat([]float64{eps}, d)}
	for k := range d {
		f.origin[k], f.scale[k] = b.Min[k]/2+b.Max[k]/2, 1
		if half := b.Max[k]/2 - b.Min[k]/2; half > 0 {
			f.scale[k] = 1 / half
		}
	}
	return f
}

func (f *frame) dim() int { return len(f.origin) }

func (f *frame) local(k int, x float64) float64 { return (x - f.origin[k]) * f.scale[k] }
func (f *frame) user(k int, t float64) float64  { return f.origin[k] + t/f.scale[k] }

// shape returns ε along axis k in the user's units.
func (f *frame) shape(k int) float64 { return f.eps[k] * f.scale[k] }

func (f *frame) refineFor(kernel Kernel, step []float64) {
	omega := cutoff(kernel, defaultTau)
	for k := range step {
		step[k] = min(step[k], math.Pi/(omega*f.shape(k)))
	}
}
