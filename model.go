package rbf

import (
	"context"
	"encoding/base64"
	"fmt"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/lookup"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/par"
	"github.com/rbf/rbf/internal/patch"
	"github.com/rbf/rbf/internal/space"
)

// A Model is a fitted function. It is immutable and safe for concurrent use.
//
// A model of a function or a PDE is accurate on its domain only: outside, it
// soon departs from the function. At a point with a NaN or infinite coordinate
// every result is NaN. A slice of the wrong length causes a panic.
//
// A model in cells, or on a lattice in 1-D, gives its values and gradient from
// tables of short polynomials, in a time that does not depend on its size. A part
// of a table is made by the first call that needs it, in some microseconds, or up
// to 0.2 ms in 3-D. No result depends on the calls before it. The table of
// values, and that of each derivative, grows to at most about 100 times the size
// of the model's coefficients and 5 kB a cell, and stops at about 128 MiB.
//
// [NewGrid] hands a 2-D model to gonum/plot.
//
// The zero Model is good only for [Model.UnmarshalBinary].
type Model struct {
	dim int
	box space.Box // around the domain or the data
	// The model is scale·field + offset. The field is of order 1, so that
	// its coefficients neither overflow nor underflow.
	f             field.Field
	scale, offset float64
	report        Report
	origin        origin
	workers       int        // as in Approximator
	pool          *sync.Pool // of *field.Scratch
	// The field's values and first derivatives, if it is of a kind that has tables.
	values *lookup.Table
	slopes [cell.MaxDim]*lookup.Table
	slack  float64 // how far the tables may be from the field; with 0, by rounding
}

// Report describes a fit.
//
// A model in cells has no one lattice. Its N, T, Epsilon, CoefNorm and Ratio are
// 0, its Centers and Rank count the coefficients of all cells, and its Solver is
// [Adaptive]. For a function, its Samples counts the calls of f.
type Report struct {
	N       int     // centers lie T/N apart
	T       float64 // centers lie in [-T,T]^d
	Epsilon float64 // the shape parameter ε
	Centers int
	Samples int

	// Solver is the solver that ran. It is Auto for the methods that only
	// Auto has.
	Solver Solver

	// Rank counts the singular values above τσ₁. Only TSVD counts them
	// exactly; the others count the diagonal of a triangular factor.
	Rank int

	// Residual is the root mean square misfit at the samples.
	Residual float64

	// CoefNorm is ‖λ‖₂ for the normalized basis ε^(d/2)·φ(ε‖x − ξ‖).
	CoefNorm float64

	// Ratio is Residual/CoefNorm. As a rule of thumb it is near Tau; far
	// above, N is too small or ε too large.
	Ratio float64

	// Error estimates the maximum error over the domain, relative to the
	// largest magnitude of the function or solution. It is measured at
	// points that are not samples; for FitData, by cross-validation. For
	// FitData with N = 0 it is not the maximum but the root mean square error
	// in predicting a value that is left out, so it includes the noise. For a
	// component of a Map it is the largest misfit at the points, relative to
	// the range of their values.
	Error float64

	// Noise is the standard deviation of the noise in a value of weight 1, as
	// FitData found it with N = 0, in the values' units. Detail too fine for
	// the points to resolve counts as noise.
	Noise float64
}

func newModel(box space.Box, f field.Field, scale float64, workers int) *Model {
	pool := &sync.Pool{New: func() any { return new(field.Scratch) }}
	m := &Model{dim: len(box.Min), box: box, f: f, scale: scale, workers: workers, pool: pool}
	m.tabulate(0)
	return m
}

// tabulate gives m its tables, which stay empty until they are used.
func (m *Model) tabulate(slack float64) {
	m.slack, m.values = slack, lookup.New(m.f, lookup.Values, slack)
	for k := 0; m.values != nil && k < m.dim; k++ {
		m.slopes[k] = lookup.New(m.f, k, slack)
	}
}

// Report describes the fit that made m.
func (m *Model) Report() Report { return m.report }

// Dim returns the number of coordinates of a point.
func (m *Model) Dim() int { return m.dim }

// Bounds returns the box around the domain or the data that m was fitted on.
func (m *Model) Bounds() Box { return Box(m.box.Clone()) }

func (m *Model) checkLength(what string, n int) {
	if m.f == nil {
		panic("rbf: use of a zero Model")
	}
	if n != m.dim {
		panic(fmt.Sprintf("rbf: %s has size %d, but the model has dimension %d", what, n, m.dim))
	}
}

// at returns the derivatives at x up to the order. They last until w.Used is
// set back.
func (m *Model) at(x []float64, order int, w *field.Scratch) field.Jet {
	j, point := field.Jet(w.Take(field.JetSize(m.dim, order))), w.Take(m.dim)
	scale := m.scale
	for k, v := range x { // a copy keeps x from escaping to the heap
		point[k] = v
		if !num.Finite(v) {
			scale = math.NaN()
		}
	}
	if !math.IsNaN(scale) {
		m.f.Add(j, point, w)
	}
	for i := range j {
		j[i] *= scale
	}
	j[0] += m.offset
	return j
}

// with calls use with the derivatives at x up to the order.
func (m *Model) with(x []float64, order int, use func(field.Jet)) {
	m.checkLength("x", len(x))
	w := m.pool.Get().(*field.Scratch)
	use(m.at(x, order, w))
	w.Used = 0
	m.pool.Put(w)
}

// Eval returns the value at x. It fits gonum's optimize.Problem.Func.
func (m *Model) Eval(x []float64) float64 {
	if len(x) == 1 && m.dim == 1 && m.values != nil {
		if s := m.values.Segment(x[0]); s.Serves(x[0]) {
			return m.inUnits(s.At(x[0]))
		}
	}
	if len(x) == m.dim && m.values != nil {
		if v := m.values.At(x); !math.IsNaN(v) {
			return m.inUnits(v)
		}
	}
	return m.sum(x)
}

// inUnits returns the model's value where the field's is v. The conversion
// forbids a fused multiply-add, so that every caller gets the same bits.
func (m *Model) inUnits(v float64) float64 { return float64(m.scale*v) + m.offset }

// sum returns the value at x from the field itself.
func (m *Model) sum(x []float64) (value float64) {
	m.with(x, 0, func(j field.Jet) { value = j[0] })
	return value
}

// Grad writes the gradient at x to grad. It fits gonum's optimize.Problem.Grad.
func (m *Model) Grad(grad, x []float64) {
	m.checkLength("grad", len(grad))
	m.checkLength("x", len(x))
	var slopes [cell.MaxDim]float64 // grad may be x
	ok := m.values != nil
	for k := 0; ok && k < m.dim; k++ {
		slopes[k] = m.slopes[k].At(x)
		ok = !math.IsNaN(slopes[k])
	}
	if !ok {
		m.with(x, 1, func(j field.Jet) { copy(grad, j.Grad(m.dim)) })
		return
	}
	for k := range grad {
		grad[k] = m.scale * slopes[k]
	}
}

// Hess writes the Hessian at x to hess, which it sizes if it is empty. It fits
// gonum's optimize.Problem.Hess.
func (m *Model) Hess(hess *mat.SymDense, x []float64) {
	m.with(x, 2, func(j field.Jet) {
		if hess.IsEmpty() {
			hess.ReuseAsSym(m.dim)
		}
		m.checkLength("hess", hess.SymmetricDim())
		for k := range m.dim {
			for l := k; l < m.dim; l++ {
				hess.SetSym(k, l, j.Hess(m.dim)[k*m.dim+l])
			}
		}
	})
}

// Laplacian returns the trace of the Hessian at x.
func (m *Model) Laplacian(x []float64) (sum float64) {
	m.with(x, 2, func(j field.Jet) {
		for k := range m.dim {
			sum += j.Hess(m.dim)[k*m.dim+k]
		}
	})
	return sum
}

// Predict returns the value of a 1-D model at x. It implements gonum's
// interp.Predictor, and fits quad.Fixed.
func (m *Model) Predict(x float64) float64 {
	if m.values != nil && m.dim == 1 {
		if s := m.values.Segment(x); s.Serves(x) {
			return m.inUnits(s.At(x))
		}
	}
	return m.Eval([]float64{x})
}

// PredictDerivative returns the derivative of a 1-D model at x. It implements
// gonum's interp.DerivativePredictor.
func (m *Model) PredictDerivative(x float64) float64 {
	if m.values != nil && m.dim == 1 {
		if s := m.slopes[0].Segment(x); s.Serves(x) {
			return m.scale * s.At(x)
		}
	}
	var slope [1]float64
	m.checkLength("x", 1)
	m.Grad(slope[:], []float64{x})
	return slope[0]
}

// EvalAll writes the values at the rows of x to dst and returns it. A nil dst
// is allocated. The work is shared among the workers that the fit had.
func (m *Model) EvalAll(dst []float64, x mat.Matrix) []float64 {
	if isNil(x) {
		panic("rbf: x is nil")
	}
	n, d := x.Dims()
	m.checkLength("a row of x", d)
	if dst == nil {
		dst = make([]float64, n)
	}
	if len(dst) != n {
		panic(fmt.Sprintf("rbf: dst has length %d, but x has %d rows", len(dst), n))
	}
	dense := asDense(x)
	// Without a deadline there is no error.
	if m.values == nil {
		_ = m.each(context.Background(), n, func(i int, w *field.Scratch) { dst[i] = m.at(dense.RawRowView(i), 0, w)[0] })
		return dst
	}
	chunk := 1 << 14 >> (2 * d) // some 20 µs
	_ = par.Do(context.Background(), par.Workers(m.workers), (n+chunk-1)/chunk, func(_ context.Context, _, c int) error {
		raw := dense.RawMatrix()
		m.lookUp(dst[c*chunk:min((c+1)*chunk, n)], raw.Data[c*chunk*raw.Stride:], raw.Stride)
		return nil
	})
	return dst
}

// lookUp is Eval for points that lie stride apart, on a model that has tables.
func (m *Model) lookUp(dst, points []float64, stride int) {
	var values [256]float64 // dst may be the points themselves
	for first := 0; first < len(dst); first += len(values) {
		n := min(len(dst)-first, len(values))
		m.values.All(values[:n], points[first*stride:], m.dim, stride)
		for i, v := range values[:n] {
			if math.IsNaN(v) {
				dst[first+i] = m.sum(points[(first+i)*stride:][:m.dim])
			} else {
				dst[first+i] = m.inUnits(v)
			}
		}
	}
}

// asDense returns x or a copy, since another kind of Matrix need not be safe for concurrent use.
func asDense(x mat.Matrix) *mat.Dense {
	dense, ok := x.(*mat.Dense)
	if n, d := x.Dims(); !ok && n > 0 {
		return mat.NewDense(n, d, rowsOf(x))
	}
	return dense
}

// rowsOf returns the rows of x, one after another. Gonum's copies would bypass
// the At method of a type that embeds one of its matrices.
func rowsOf(x mat.Matrix) []float64 {
	n, d := x.Dims()
	rows := make([]float64, n*d)
	for i := range rows {
		rows[i] = x.At(i/d, i%d)
	}
	return rows
}

// each calls body for i = 0..n−1 on the model's workers.
func (m *Model) each(ctx context.Context, n int, body func(i int, w *field.Scratch)) error {
	// A chunk outlasts the waking of a worker, but not a user's patience.
	chunk := 128
	_, separable := m.f.(*field.LatticeSum)
	if separable && m.dim == 1 {
		chunk = 1024
	} else if m.dim > 3 {
		chunk = 8
	}
	return par.Do(ctx, par.Workers(m.workers), (n+chunk-1)/chunk, func(_ context.Context, _, c int) error {
		w := m.pool.Get().(*field.Scratch)
		for i := c * chunk; i < min((c+1)*chunk, n); i++ {
			body(i, w)
			w.Used = 0
		}
		m.pool.Put(w)
		return nil
	})
}

// An Expansion is a model written out:
//
//	m(x) = Offset + Σᵢ Coef[i]·φ(rᵢ),  rᵢ² = Σₖ (Shape[k]·(x[k] − Centers[i,k]))².
type Expansion struct {
	Kernel  Kernel
	Centers *mat.Dense // a row a center, in the user's coordinates
	Coef    []float64
	Shape   []float64 // ε along each axis, in the user's units
	Offset  float64
}

// Expansion returns a copy of the model's centers and coefficients. It reports
// false for a model that is more than one expansion, as are those in cells, those
// of Interpolate, of Spline and of FitData with N = 0, and those that [Auto] fits in tiles.
func (m *Model) Expansion() (Expansion, bool) {
	c, _ := m.f.(*field.Sum)
	g, onLattice := m.f.(*field.LatticeSum)
	if onLattice {
		c = g.Terms()
	}
	if c == nil || c.Size() == 0 {
		return Expansion{}, false
	}
	e := Expansion{
		Kernel:  publicKernel(c.Kernel),
		Centers: mat.NewDense(c.Size(), m.dim, nil),
		Coef:    slices.Clone(c.Coef),
		Shape:   make([]float64, m.dim),
		Offset:  m.offset,
	}
	for k, centers := range c.Centers {
		e.Shape[k] = c.Shape(k)
		for i, t := range centers {
			e.Centers.Set(i, k, c.User(k, t))
		}
	}
	for i := range e.Coef {
		e.Coef[i] *= m.scale
	}
	return e, true
}

// MarshalBinary implements [encoding.BinaryMarshaler], and so lets a model
// pass through encoding/gob. The format is portable, versioned and
// checksummed, and every later release will read it. A model with a user's
// own [Kernel] is refused with [ErrInvalid].
func (m *Model) MarshalBinary() ([]byte, error) {
	if m == nil || m.f == nil {
		return nil, errs.Errorf(ErrInvalid, "cannot save a zero Model")
	}
	r := m.report
	return field.Encode(field.Header{
		Box: m.box, Scale: m.scale, Offset: m.offset, Slack: m.slack,
		N: r.N, Centers: r.Centers, Samples: r.Samples, Rank: r.Rank, Solver: int(r.Solver),
		T: r.T, Epsilon: r.Epsilon, Residual: r.Residual, CoefNorm: r.CoefNorm, Ratio: r.Ratio,
		Error: r.Error, Noise: r.Noise,
	}, m.f)
}

// UnmarshalBinary implements [encoding.BinaryUnmarshaler]. Data that is
// damaged, cut short or in a newer format gives [ErrInvalid] and leaves m as
// it was. It must not run while m is in use elsewhere.
func (m *Model) UnmarshalBinary(data []byte) error {
	h, f, err := field.Decode(data, patch.Decode)
	if err != nil {
		return err
	}
	*m = *newModel(h.Box, f, h.Scale, 0)
	m.offset, m.origin.bytes = h.Offset, len(data)
	m.tabulate(h.Slack)
	m.report = Report{
		N: h.N, Centers: h.Centers, Samples: h.Samples, Rank: h.Rank, Solver: Solver(h.Solver),
		T: h.T, Epsilon: h.Epsilon, Residual: h.Residual, CoefNorm: h.CoefNorm, Ratio: h.Ratio,
		Error: h.Error, Noise: h.Noise,
	}
	return nil
}

// MarshalText implements [encoding.TextMarshaler], and so lets a model pass
// through encoding/json and encoding/xml. The text is [Model.MarshalBinary]'s
// bytes in standard base64.
func (m Model) MarshalText() ([]byte, error) { // encoding/json would skip a pointer's method on a value
	return asText(m.MarshalBinary())
}

// UnmarshalText implements [encoding.TextUnmarshaler], as [Model.UnmarshalBinary] does.
func (m *Model) UnmarshalText(text []byte) error { return fromText(text, m.UnmarshalBinary) }

func asText(data []byte, err error) ([]byte, error) {
	if err != nil {
		return nil, err
	}
	return base64.StdEncoding.AppendEncode(nil, data), nil
}

func fromText(text []byte, load func(data []byte) error) error {
	data, err := base64.StdEncoding.AppendDecode(nil, text)
	if err != nil {
		return errs.Errorf(ErrInvalid, "text is not a saved model: %v", err)
	}
	return load(data)
}
