package pde

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/par"
	"github.com/rbf/rbf/internal/vec"
)

// An estimate is what one element shows of its error, in the units of u.
type estimate struct {
	// From the coefficients:
	tail  float64              // how much the last two orders contribute
	decay float64              // the factor by which that falls with each order
	along [cell.MaxDim]float64 // the last coefficients along each axis

	// From the residual:
	peak                              // of any kind
	side      int                     // the check at which that is, if on a side; else −1
	walls     [cell.MaxDim][2]float64 // on the sides across each axis, low and high
	equation  peak                    // of the equation alone
	rounding  float64                 // the error that no refinement would remove
	low, high float64                 // the range of u

	// discount is the share of error that is felt outside the surroundings of
	// singular points.
	discount float64
}

// felt returns the error that counts.
func (est *estimate) felt() float64 { return est.error * est.discount }

// A peak is the largest of some errors, and its place.
type peak struct {
	error float64
	at    []float64
}

// note counts an error at x, and reports whether it is the largest. NaN is.
func (p *peak) note(size float64, x []float64) bool {
	if size <= p.error && p.at != nil || math.IsNaN(p.error) {
		return false
	}
	*p = peak{size, x}
	return true
}

// readCoefficients sets the first group of fields. In a cut element the
// coefficients themselves say little, so it takes R·coef: entry j of that is
// what mode j adds to the rows beyond the modes before it.
func (est *estimate) readCoefficients(e *element, coef []float64) {
	modes, p := e.modes(), e.order
	y := make([]float64, len(coef))
	e.leaf.r.Multiply(y, coef, len(coef))
	// Two orders at a time, since a symmetric function lacks every other one.
	band := func(top int) float64 { return num.Norm2(y[modes.Below(top-2):modes.Below(top)]) }
	gap := min(4, max(p-4, 1))
	est.tail = band(p) / math.Sqrt(float64(e.leaf.rows))
	est.decay = math.Pow(num.Relative(band(p-gap), band(p)), 1/float64(gap))
	for j := modes.Below(p - 2); j < len(coef); j++ {
		for k := range e.dim() {
			if 3*modes.Index(j, k) >= 2*p-3 {
				est.along[k] = max(est.along[k], math.Abs(coef[j]))
			}
		}
	}
}

// An evaluator is one goroutine's memory for evaluating expansions.
type evaluator struct {
	jet  [1 + cell.MaxDim + cell.MaxDim*cell.MaxDim]float64
	work []float64
}

// at returns the derivatives up to order, which last until the next call.
func (v *evaluator) at(c *cell.Expansion, x []float64, order int) field.Jet {
	size := c.WorkSize()
	if len(v.work) < size {
		v.work = make([]float64, size)
	}
	jet := v.jet[:field.JetSize(len(x), order)]
	clear(jet)
	c.Add(jet, x, v.work)
	return jet
}

// measure finds the local errors of u.
func (s *solver) measure(ctx context.Context, u *solution) error {
	for _, e := range u.elements {
		if err := s.sample(ctx, e, true); err != nil {
			return err
		}
	}
	if err := s.sampleFaces(ctx, u.mesh); err != nil {
		return err
	}
	evals := make([]evaluator, s.Workers)
	err := par.Do(ctx, s.Workers, len(u.elements), func(_ context.Context, worker, i int) error {
		r := u.elements[i].checks
		u.local[i].low, u.local[i].high = math.Inf(1), math.Inf(-1)
		for j := range r.len() {
			u.check(i, r, j, &evals[worker])
		}
		return nil
	})
	if err != nil {
		return err
	}
	for j, i := range u.marginOwners {
		u.check(i, u.margins, j, &evals[0])
	}
	if err := s.checkFaces(ctx, u, evals); err != nil {
		return err
	}
	low, high := math.Inf(1), math.Inf(-1)
	for i, e := range u.elements {
		est := &u.local[i]
		if slices.ContainsFunc(e.corners, (*corner).leaks) {
			est.error *= leakFactor
		}
		est.discount = s.corners.discount(e.box)
		low, high = min(low, est.low), max(high, est.high)
		if !(est.felt() <= u.local[u.worst].felt()) {
			u.worst = i
		}
	}
	u.size = max(-low, high)
	if u.pureNeumann {
		u.size = high/2 - low/2
	}
	u.noteUnsampledLevel()
	if !num.Finite(u.size + u.local[u.worst].error) {
		return errs.Errorf(errs.NotFinite,
			"the solution overflows near %s: rescale the problem", errs.Near(u.local[u.worst].at))
	}
	// Where the samples miss all of the data, u is 0 and the error is all there is.
	u.size = max(u.size, u.local[u.worst].felt())
	u.indicator = num.Relative(u.local[u.worst].felt(), u.size)
	return nil
}

// noteUnsampledLevel fails an element whose checks fix the level of u, where the
// samples took the problem for a pure Neumann one.
func (u *solution) noteUnsampledLevel() {
	for i := 0; u.pureNeumann && i < len(u.elements); i++ {
		r, est := u.elements[i].checks, &u.local[i]
		for j := range r.len() {
			if r.operator(j)[0] != 0 {
				est.peak, est.side, u.worst = peak{max(cmp.Or(u.size, 1), u.local[u.worst].error), r.at(j)}, -1, i
				est.tail = 0
				return
			}
		}
	}
}

// The residual that rounding leaves, in ulps of u and of the points.
const ulpsOfU, ulpsOfX = 20, 2

// check finds the residual of element i in row j of r.
func (u *solution) check(i int, r *rows, j int, eval *evaluator) {
	est, op, x, value := &u.local[i], r.operator(j), r.at(j), r.value[j]
	if j < r.inside {
		value -= u.excess
	}
	jet := eval.at(&u.cells[i], x, op.Order(r.dim))
	est.low, est.high = min(est.low, jet[0]), max(est.high, jet[0])

	// A point is known to an ulp, and the value there no better than that allows.
	rounding, rise := ulpsOfU*math.Abs(jet[0]), 0.0
	for k, slope := range jet.Grad(r.dim) {
		rounding += ulpsOfX * math.Abs(x[k]*slope)
		rise += math.Abs(u.elements[i].radius(k) * slope)
	}
	est.rounding = max(est.rounding, num.Epsilon*rounding)

	size, side := r.weight[j]*math.Abs(vec.Dot(op, jet)-value), j
	if j < len(r.misfit) {
		size = max(size, r.misfit[j]*rise)
	}
	if j < r.inside {
		est.equation.note(size, x)
		side = -1
	} else {
		k, _ := num.Largest(r.normalAt(j))
		wall := &est.walls[k][int(r.normalAt(j)[k]+2)/2]
		*wall = max(*wall, size)
	}
	if est.note(size, x) {
		est.side = side
	}
}

// checkFaces adds the jumps across faces to the elements that cause them.
func (s *solver) checkFaces(ctx context.Context, u *solution, evals []evaluator) error {
	jumps := make([]peak, len(u.faces))
	err := par.Do(ctx, s.Workers, len(u.faces), func(_ context.Context, worker, i int) error {
		jumps[i] = u.jump(&u.faces[i], &evals[worker])
		return nil
	})
	for i, f := range u.faces {
		low, high := &u.local[f.Low], &u.local[f.High]
		larger := max(low.tail, high.tail)
		for _, est := range [2]*estimate{low, high} {
			share := 1.0
			if est.tail < larger {
				share = est.tail / larger
			}
			if est.note(share*jumps[i].error, jumps[i].at) {
				est.side = -1
			}
		}
	}
	return err
}

// jump returns the error that the jumps in u and in its flux show on a face.
func (u *solution) jump(f *face, eval *evaluator) (jump peak) {
	dim := len(f.Box.Min)
	op := make(field.Jet, 1+dim)
	for j := 0; j < len(f.checks); j += dim {
		x, normal := f.checks[j:][:dim], f.checkNormals[j:][:dim]
		var value, flux [2]float64
		weight := math.Inf(1)
		for side, i := range [2]int{f.Low, f.High} {
			u.elements[i].flux(op.Grad(dim), x, normal, eval)
			jet := eval.at(&u.cells[i], x, 1)
			value[side], flux[side] = jet[0], vec.Dot(op, jet)
			weight = min(weight, checkWeight(u.elements[i], op))
		}
		jump.note(max(math.Abs(value[0]-value[1]), weight*math.Abs(flux[0]-flux[1])), x)
	}
	return jump
}
