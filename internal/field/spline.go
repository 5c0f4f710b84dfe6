package field

import (
	"math"
	"slices"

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

// Refine implements [Field]. A spline has no shortest wavelength: rules converge on it only like
// a power of their spacing. So the steps are half the centers' mean spacing, or as many more as are cheap.
func (s Spline) Refine(step []float64) {
	const (
		cheap   = 3e6 // terms; a rule on so many steps takes some tens of milliseconds
		perCall = 50  // terms take as long as a call itself
	)
	longest, root := 0.0, 1/float64(s.Dim)
	for k := range step {
		longest = max(longest, floats.Max(s.Axis(k))-floats.Min(s.Axis(k)))
	}
	across, least := math.Pow(float64(s.N), root), 1.0
	if s.Dim <= fmm.MaxDim {
		least = math.Pow(cheap/float64(s.N+perCall), root)
		across *= 2
	}
	for k := range step {
		count := least
		if longest > 0 { // far beyond the centers, more steps would show nothing more
			count = max(count, across*min(step[k]*s.Scale/longest, 2))
		}
		step[k] /= count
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

// Encode implements [Field].
func (s Spline) Encode(e *Encoder) {
	e.Ints(tagSpline)
	e.Spline(s.Spline, s.Output, s.Output+1)
}

// A Map is a spline with all its outputs.
type Map struct {
	*spline.Spline
	Outputs []Output
}

// An Output has what a [Header] has for one field.
type Output struct{ Scale, Offset, Residual, Error float64 }

// EncodeMap is [Encode] for a Map.
func EncodeMap(h Header, m Map) ([]byte, error) {
	return encode(h, func(e *Encoder) {
		e.Ints(tagMap, len(m.Outputs))
		for _, o := range m.Outputs {
			e.Floats(o.Scale, o.Offset, o.Residual, o.Error)
		}
		e.Spline(m.Spline, 0, len(m.Outputs))
	})
}

// DecodeMap is [Decode] for a Map.
func DecodeMap(data []byte) (h Header, m Map, err error) {
	err = decode(data, func(d *Decoder) {
		h = d.header()
		if d.Int() != tagMap && d.Err == nil {
			d.refuse("saved model is not a Map: load it into a Model")
		}
		const size = 4 // of an Output
		for o := range slices.Chunk(d.Floats(size*d.Count(size)), size) {
			m.Outputs = append(m.Outputs, Output{o[0], o[1], o[2], o[3]})
		}
		if d.Require(len(m.Outputs) > 0, "it has no outputs") {
			m.Spline = d.Spline(d.Dim, len(m.Outputs))
		}
	})
	return h, m, err
}

// Spline writes the outputs from..to−1, without a tag.
func (e *Encoder) Spline(s *spline.Spline, from, to int) {
	e.Version = 3
	e.Ints(s.Power, s.N)
	e.Floats(s.Origin...)
	e.Floats(s.Scale)
	for k := range s.Dim {
		e.Floats(s.Axis(k)...)
	}
	for o := from; o < to; o++ {
		e.Floats(s.Tol[o])
		e.Floats(s.Affine[o]...)
		e.Floats(s.Coef[o]...)
	}
}

// Spline reads a spline with so many outputs, in dim dimensions. It returns nil after an error.
func (d *Decoder) Spline(dim, outputs int) *spline.Spline {
	power, n := d.Int(), d.Count(dim+outputs)
	p := spline.Parts{Origin: d.Floats(dim), Scale: d.Float()}
	if !d.Require(d.Version >= 3 && power >= 1 && power <= 3 && n > 0, "a spline is not valid") {
		return nil
	}
	p.Centers = fmm.NewCenters(power, dim, n)
	for k := range dim {
		copy(p.Axis(k), d.Floats(n))
	}
	for o := 0; o < outputs && d.Err == nil; o++ {
		p.Tol = append(p.Tol, d.Floats(1)...)
		p.Affine, p.Coef = append(p.Affine, d.Floats(1+dim)), append(p.Coef, d.Floats(n))
	}
	if d.Err != nil {
		return nil
	}
	s, err := spline.New(p)
	d.Require(err == nil, "a spline is not valid")
	return s
}
