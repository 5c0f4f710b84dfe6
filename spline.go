package rbf

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/spline"
)

// Spline returns the thin-plate spline, with its affine part, that takes each
// row of x to the same row of y. Use it to warp an image, morph a mesh or
// rebuild a surface: it has nothing to choose, and stays calm far from its
// points. It is [Approximator.Spline] with a power of 2.
func Spline(ctx context.Context, x, y mat.Matrix) (*Map, error) {
	return Approximator{}.Spline(ctx, x, y, 2)
}

// Spline returns the polyharmonic spline that takes each row of x to the same
// row of y. Each column of y gives an output
//
//	Σⱼ λⱼ·φ(‖x − xⱼ‖) + a + b·x,  with Σⱼ λⱼ = 0 and Σⱼ λⱼ·xⱼ = 0,
//
// where φ is r, r²·log r or r³ for a power of 1, 2 or 3. These are SciPy's
// RBFInterpolator with degree 1 and the kernels linear, thin_plate_spline and
// cubic. A higher power is smoother, and swings more between rough values.
// Distances are in the units of x, so its columns should have the same ones.
// The inputs are not modified or kept.
//
// Values at the same point are averaged. If the points lie on a line or a
// plane, as two or three always do, b has no part across it.
//
// Up to a few thousand points are solved for directly. In 1-D to 3-D, more take
// time and memory in proportion to their number, and a value then takes a few
// microseconds. Above 3-D, n points need 8n² bytes of MaxMemory.
//
// Tol is the largest misfit at a point, as a share of the range of that column of
// y. 0 means 1e-9 in 1-D and 2-D and 1e-6 above, though a direct solve usually
// does far better: Report.Error of each component is the misfit reached. Rounding
// limits it where points nearly coincide and their values do not. If that leaves
// more than 1e-6, points within 1e-7 of the extent count as the same. A spline
// that still misses Tol, or 1e-6 if Tol is 0, comes with [ErrNotConverged].
//
// Of the other settings, MaxMemory, Workers and Progress apply. Smoothing,
// Periods, Range, Kernel, N and Centers are refused, and the rest are ignored.
func (a Approximator) Spline(ctx context.Context, x, y mat.Matrix, power int) (*Map, error) {
	if err := a.checkSpline(y, power); err != nil {
		return nil, err
	}
	settings := Approximator{MaxMemory: a.MaxMemory, Workers: a.Workers, Progress: a.Progress}
	c, t, err := settings.forData(ctx, x, nil)
	if err != nil {
		return nil, err
	}
	rows, columns := y.Dims()
	if rows != t.rows {
		return nil, errs.Errorf(ErrInvalid,
			"x has %d rows, but y has %d: row %d has no partner", t.rows, rows, min(rows, t.rows))
	}
	b := c.newBudget()
	afford := func(bytes float64, what string) error {
		if bytes += tableBytes(rows, t.dim+columns); bytes > b.memory {
			return errs.Errorf(ErrTooLarge, "%s needs about %s, and MaxMemory allows %s: use fewer points, or raise MaxMemory",
				what, errs.Bytes(bytes), errs.Bytes(b.memory))
		}
		return nil
	}
	if err := afford(0, "a copy of x and y"); err != nil {
		return nil, err
	}
	values, outputs, err := unitColumns(ctx, y)
	if err != nil {
		return nil, err
	}
	const span = 2 // of the columns
	tol := cmp.Or(a.Tol, max(c.Tol, splineTol))
	s, misfits, err := spline.Fit(ctx, spline.Data{Dim: t.dim, X: t.x, Y: values},
		spline.Options{Power: power, Tol: span * tol, Workers: b.workers, Afford: afford, Progress: b.progress})
	if err != nil {
		return nil, err
	}
	for j, misfit := range misfits {
		outputs[j].Residual, outputs[j].Error = misfit.RMS*outputs[j].Scale, misfit.Max/span
		if err == nil && !(misfit.Max/span <= cmp.Or(a.Tol, spline.Accepted/span)) {
			err = errs.Errorf(ErrNotConverged, "the spline misses row %d of y, in column %d, by %.2g of that column's range: "+
				"rounding allows no better where points nearly coincide and their values do not; "+
				"merge such points, lower the power or raise Tol, or use FitData if the values have noise",
				misfit.Row, j, misfit.Max/span)
		}
	}
	h := field.Header{Box: t.box, Centers: s.N, Samples: rows}
	return newMap(h, field.Map{Spline: s, Outputs: outputs}, a.Workers), err
}

// splineTol is the tightest default tolerance. On a million random points, rounding leaves a tenth of it.
const splineTol = 1e-9

func (a Approximator) checkSpline(y mat.Matrix, power int) error {
	if power < 1 || power > 3 {
		return errs.Errorf(ErrInvalid, "the power is %d; it must be 1, 2 or 3, for r, r²·log r or r³", power)
	}
	if isNil(y) {
		return errs.Errorf(ErrInvalid, "y is nil")
	}
	if _, columns := y.Dims(); columns == 0 {
		return errs.Errorf(ErrInvalid, "y is empty")
	}
	names := []string{"Smoothing", "Periods", "Range", "Kernel", "N", "Centers"}
	set := []bool{a.Smoothing != 0, len(a.Periods) > 0, a.Range != nil, a.Kernel != nil, a.N != 0, !isNil(a.Centers)}
	if i := slices.Index(set, true); i >= 0 {
		return errs.Errorf(ErrInvalid, "%s is set, but Spline cannot obey it; FitData can", names[i])
	}
	return a.validate()
}

// unitColumns returns the columns of y mapped onto [−1,1], and how to map them back.
func unitColumns(ctx context.Context, y mat.Matrix) (values [][]float64, outputs []field.Output, err error) {
	rows, columns := y.Dims()
	for range columns {
		values = append(values, make([]float64, rows))
	}
	for i := range rows {
		if i%4096 == 0 && ctx.Err() != nil {
			return nil, nil, ctx.Err()
		}
		for j, column := range values {
			if column[i] = y.At(i, j); !num.Finite(column[i]) {
				return nil, nil, errs.Errorf(ErrNotFinite, "row %d of y has %v in column %d", i, column[i], j)
			}
		}
	}
	for _, column := range values {
		lo, hi := slices.Min(column), slices.Max(column)
		o := field.Output{Scale: cmp.Or(hi/2-lo/2, 1), Offset: lo + (hi/2 - lo/2)}
		for i, v := range column {
			column[i] = (v - o.Offset) / o.Scale
		}
		outputs = append(outputs, o)
	}
	return values, outputs, nil
}

// A Map is a spline with one or more outputs, from [Spline]. It is immutable and
// safe for concurrent use. At a point with a NaN or infinite coordinate every
// result is NaN. A slice or matrix of the wrong size causes a panic.
//
// At one of the spline's own points, a first derivative does not exist for a power
// of 1, nor a second for a power of 2. That point's term is then left out of it.
//
// The zero Map is good only for [Map.UnmarshalBinary].
type Map struct {
	f          field.Map
	components []*Model
}

func newMap(h field.Header, f field.Map, workers int) *Map {
	m := &Map{f: f}
	for j, o := range f.Outputs {
		c := newModel(h.Box, field.Spline{Spline: f.Spline, Output: j}, o.Scale, workers)
		c.offset, c.origin = o.Offset, origin{known: true}
		c.report = Report{Centers: h.Centers, Samples: h.Samples, Residual: o.Residual, Error: o.Error}
		m.components = append(m.components, c)
	}
	return m
}

// Dims returns the numbers of columns of x and of y.
func (m *Map) Dims() (in, out int) {
	if m.components == nil {
		return 0, 0
	}
	return m.f.Dim, len(m.components)
}

// Component returns output j, counted from 0, as a model. It shares the map's memory.
func (m *Map) Component(j int) *Model {
	if j < 0 || j >= len(m.components) {
		panic(fmt.Sprintf("rbf: there is no component %d in a Map with %d outputs", j, len(m.components)))
	}
	return m.components[j]
}

func (m *Map) checkSizes(in, out int) {
	switch {
	case m.components == nil:
		panic("rbf: use of a zero Map")
	case in != m.f.Dim:
		panic(fmt.Sprintf("rbf: a point has size %d, but the map has dimension %d", in, m.f.Dim))
	case out != len(m.components):
		panic(fmt.Sprintf("rbf: dst has room for %d outputs, but the map has %d", out, len(m.components)))
	}
}

// at returns the jets of all outputs at x, of that size each, before they are scaled. They last until w.Used is set back.
func (m *Map) at(x []float64, size int, w *field.Scratch) []float64 {
	jets := w.Borrow(size * len(m.components))
	if num.IndexNotFinite(x) >= 0 {
		for i := range jets {
			jets[i] = math.NaN()
		}
		return jets
	}
	m.f.Eval(jets, 0, len(m.components), x, w.Borrow(m.f.WorkSize()))
	return jets
}

func (m *Map) values(dst, x []float64, w *field.Scratch) {
	for j, v := range m.at(x, 1, w) {
		dst[j] = m.components[j].inUnits(v)
	}
	w.Used = 0
}

// Eval writes the outputs at x to dst and returns it. A nil dst is allocated, and dst may be x.
func (m *Map) Eval(dst, x []float64) []float64 {
	if dst == nil {
		dst = make([]float64, len(m.components))
	}
	m.checkSizes(len(x), len(dst))
	pool := m.components[0].pool
	w := pool.Get().(*field.Scratch)
	m.values(dst, x, w)
	pool.Put(w)
	return dst
}

// EvalAll writes the outputs at each row of x to that row of dst, and returns
// dst. A nil dst is allocated, an empty one is sized, and dst may be x. The work
// is shared among the workers that the fit had.
func (m *Map) EvalAll(dst *mat.Dense, x mat.Matrix) *mat.Dense {
	if isNil(x) {
		panic("rbf: x is nil")
	}
	n, d := x.Dims()
	m.checkSizes(d, len(m.components))
	dst = sized(dst, n, len(m.components))
	dense := asDense(x)
	// Without a deadline there is no error.
	_ = m.components[0].each(context.Background(), n, func(i int, w *field.Scratch) {
		m.values(dst.RawRowView(i), dense.RawRowView(i), w)
	})
	return dst
}

// sized returns dst, which it allocates if it is nil and sizes if it is empty.
func sized(dst *mat.Dense, rows, columns int) *mat.Dense {
	if dst == nil {
		dst = new(mat.Dense)
	}
	if dst.IsEmpty() && rows > 0 {
		dst.ReuseAs(rows, columns)
	} else if r, c := dst.Dims(); r != rows || c != columns && rows > 0 {
		panic(fmt.Sprintf("rbf: dst is %d×%d, and must be %d×%d", r, c, rows, columns))
	}
	return dst
}

// Jacobian writes the derivatives at x to dst, and returns it: row j is the gradient
// of output j. A nil dst is allocated, and an empty one is sized. A warp or a
// morph folds over where the determinant is not positive.
func (m *Map) Jacobian(dst *mat.Dense, x []float64) *mat.Dense {
	m.checkSizes(len(x), len(m.components))
	dst = sized(dst, len(m.components), len(x))
	pool, size := m.components[0].pool, 1+len(x)
	w := pool.Get().(*field.Scratch)
	jets := m.at(x, size, w)
	for j, c := range m.components {
		for k := range x {
			dst.Set(j, k, c.scale*jets[j*size+1+k])
		}
	}
	w.Used = 0
	pool.Put(w)
	return dst
}

// MarshalBinary implements [encoding.BinaryMarshaler], with the promises of [Model.MarshalBinary].
func (m *Map) MarshalBinary() ([]byte, error) {
	if m == nil || m.components == nil {
		return nil, errs.Errorf(ErrInvalid, "cannot save a zero Map")
	}
	c := m.components[0]
	return field.EncodeMap(field.Header{Box: c.box, Centers: c.report.Centers, Samples: c.report.Samples}, m.f)
}

// UnmarshalBinary implements [encoding.BinaryUnmarshaler], as [Model.UnmarshalBinary] does.
func (m *Map) UnmarshalBinary(data []byte) error {
	h, f, err := field.DecodeMap(data)
	if err == nil {
		*m = *newMap(h, f, 0)
		for _, c := range m.components {
			c.origin.bytes = len(data)
		}
	}
	return err
}

// MarshalText implements [encoding.TextMarshaler], as [Model.MarshalText] does.
func (m Map) MarshalText() ([]byte, error) { // encoding/json would skip a pointer's method on a value
	return asText(m.MarshalBinary())
}

// UnmarshalText implements [encoding.TextUnmarshaler], as [Model.UnmarshalText] does.
func (m *Map) UnmarshalText(text []byte) error { return fromText(text, m.UnmarshalBinary) }
