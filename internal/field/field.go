// Package field holds the functions that fits produce: how each kind is
// evaluated, with its derivatives, and how it is saved.
//
// A [Sum] is any kernel at any centers, and a [LatticeSum] is Gaussians on a
// lattice. [Tiles] blend many small sums by a partition of unity. The fits to
// scattered readings are in package patch.
package field

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/space"
)

// A Field is a smooth function: the representation behind a Model.
// It is immutable.
type Field interface {
	// Add adds the field's derivatives at the finite point x to j.
	Add(j Jet, x []float64, w *Scratch)
	// Refine lowers step[k] to half the field's shortest wavelength along axis k.
	Refine(step []float64)
	// Encode writes the field's tag and contents.
	Encode(e *Encoder)
}

// Scratch is one goroutine's stack of temporary slices. It stops allocating
// once it has grown to its task.
type Scratch struct {
	buf     []float64
	Used    int
	windows []window
	count   []float64 // 0, 1, 2, ...
}

// Take returns n zeros, which last until Used is set back.
func (w *Scratch) Take(n int) []float64 {
	s := w.Borrow(n)
	clear(s)
	return s
}

// Borrow is [Scratch.Take] without the zeros.
func (w *Scratch) Borrow(n int) []float64 {
	if w.Used+n > len(w.buf) {
		w.buf = make([]float64, 2*(w.Used+n))
	}
	w.Used += n
	return w.buf[w.Used-n : w.Used : w.Used]
}

// Negligible is the size, relative to its peak, under which a kernel's
// spectrum needs no resolving. It is the default τ.
const Negligible = 1e-14

// A Frame gives the coordinates t = (x − origin)·scale in which centers are
// stored, and the kernel's argument r² = Σ (eps·(t − center))². On a lattice
// the centers are then integers, which keeps t − center exact at any N.
type Frame struct {
	Origin, Scale, Eps []float64
}

// UnitFrame maps b onto [-1,1]^d. An axis without extent keeps its units.
func UnitFrame(b space.Box, eps float64) Frame {
	d := len(b.Min)
	f := Frame{b.Center(), slices.Repeat([]float64{1}, d), slices.Repeat([]float64{eps}, d)}
	for k := range d {
		half := b.Max[k]/2 - b.Min[k]/2
		if half > 0 {
			f.Scale[k] = 1 / half
		}
	}
	return f
}

// Dim returns the number of axes.
func (f *Frame) Dim() int { return len(f.Origin) }

// Local takes the user's coordinate k to the frame's.
func (f *Frame) Local(k int, x float64) float64 { return (x - f.Origin[k]) * f.Scale[k] }

// User is the inverse of Local.
func (f *Frame) User(k int, t float64) float64 { return f.Origin[k] + t/f.Scale[k] }

// Shape returns ε along axis k in the user's units.
func (f *Frame) Shape(k int) float64 { return f.Eps[k] * f.Scale[k] }

func (f *Frame) refineFor(kernel Kernel, step []float64) {
	omega := kernel.Cutoff(Negligible)
	for k := range step {
		step[k] = min(step[k], math.Pi/(omega*f.Shape(k)))
	}
}
