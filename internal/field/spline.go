package field

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/fmm"
	"github.com/rbf/rbf/internal/space"
	"github.com/rbf/rbf/internal/spline"
)

// A Spline is one output of a polyharmonic spline.
type Spline struct {
	*spline.Spline
	Output int
}

// Add implements [Field].
func (s Spline) Add(j Jet, x []float64, w *Scratch) {
	mark := w.Used
	jet := w.Take(len(j))
	s.Eval(jet, s.Output, s.Output+1, x, w.Borrow(s.WorkSize()))
	for i, v := range jet {
		j[i] += v
	}
	w.Used = mark
}

// Borrow is [Scratch.Take] without the zeros.
func (w *Scratch) Borrow(n int) []float64 {
	if w.Used+n > len(w.buf) {
		return w.Take(n)
	}
	w.Used += n
	return w.buf[w.Used-n : w.Used : w.Used]
}

// Refine implements [Field]. A spline has no shortest wavelength, so it gives the centers' mean spacing.
func (s Spline) Refine(step []float64) {
	across := math.Pow(float64(s.N), 1/float64(s.Dim))
	for k := range step {
		span := floats.Max(s.Axis(k)) - floats.Min(s.Axis(k))
		if span > 0 {
			step[k] = min(step[k], span/s.Scale/across)
		}
	}
}

// Sites returns the centers that lie in box.
func (s Spline) Sites(box space.Box) (sites [][]float64) {
	for j := range s.N {
		x := make([]float64, s.Dim)
		for k := range x {
			x[k] = s.Origin[k] + s.Axis(k)[j]/s.Scale
		}
		if box.Holds(x) {
			sites = append(sites, x)
		}
	}
	return sites
}

func (s Spline) encode(e *encoder) {
	e.ints(tagSpline)
	e.spline(s.Spline, s.Output, s.Output+1)
}

// spline writes the outputs from..to−1, without a tag.
func (e *encoder) spline(s *spline.Spline, from, to int) {
	e.version = 3
	e.ints(s.Power, s.N)
	e.floats(s.Origin...)
	e.floats(s.Scale)
	for k := range s.Dim {
		e.floats(s.Axis(k)...)
	}
	for o := from; o < to; o++ {
		e.floats(s.Affine[o]...)
		e.floats(s.Coef[o]...)
	}
}

// spline reads a spline with so many outputs, in dim dimensions. It returns nil after an error.
func (d *decoder) spline(dim, outputs int) *spline.Spline {
	power, n := d.int(), d.count(dim+outputs)
	s := &spline.Spline{Origin: d.floats(dim), Scale: d.float()}
	if !d.require(d.version >= 3 && power >= 1 && power <= 3 && n > 0 && s.Scale > 0, "a spline is not valid") {
		return nil
	}
	s.Centers = fmm.NewCenters(power, dim, n)
	for k := range dim {
		copy(s.Axis(k), d.floats(n))
	}
	for range outputs {
		s.Affine, s.Coef = append(s.Affine, d.floats(1+dim)), append(s.Coef, d.floats(n))
	}
	return s
}
