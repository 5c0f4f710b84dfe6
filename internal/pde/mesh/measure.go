package mesh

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
	"github.com/rbf/rbf/internal/pde/bvp"
	"github.com/rbf/rbf/internal/pde/element"
	"github.com/rbf/rbf/internal/vec"
)

// A Check says how thoroughly a solution is measured.
type Check struct {
	// Guards is the least number of checks in all of the domain. If it is 0, there are no guards.
	Guards float64
	// Sparse asks for few checks, which do for a solution that is only compared.
	Sparse bool
}

// Measure finds the local errors of u. Measuring again adds only the guards.
func (u *Solution) Measure(ctx context.Context, check Check) error {
	if u.checked && (u.guarded || check.Guards == 0) {
		return nil
	}
	if !u.checked {
		if err := u.checkAll(ctx, check.Sparse); err != nil {
			return err
		}
	}
	if check.Guards > 0 {
		if err := u.guardAll(ctx, check.Guards); err != nil {
			return err
		}
	}
	return u.sumUp()
}

// Checkpoint returns a function that takes back what is measured from now on.
func (u *Solution) Checkpoint() (restore func()) {
	saved := *u
	u.Local = slices.Clone(u.Local)
	return func() { *u = saved }
}

// Repose makes u a candidate for another problem, which is to be measured anew.
func (u *Solution) Repose(a *Assembler) {
	u.Assembler, u.margins, u.checked, u.guarded = a, nil, false, false
	for i, e := range u.Elements {
		e.Checks, e.guards = nil, nil
		est := &u.Local[i]
		*est = Estimate{Tail: est.Tail, Decay: est.Decay, Along: est.Along, lost: est.lost}
	}
}

// eachElement visits the elements on all workers.
func (u *Solution) eachElement(ctx context.Context, visit func(i int, eval *element.Evaluator)) error {
	evals := make([]element.Evaluator, u.Workers)
	return par.Do(ctx, u.Workers, len(u.Elements), func(_ context.Context, worker, i int) error {
		visit(i, &evals[worker])
		return nil
	})
}

func (u *Solution) checkAll(ctx context.Context, sparse bool) (err error) {
	u.checked = true
	for _, e := range u.Elements {
		if e.Checks == nil {
			if e.Checks, err = u.makeChecks(ctx, e, sparse); err != nil {
				return err
			}
		}
	}
	if err := u.checkFaces(ctx, u.Mesh); err != nil {
		return err
	}
	err = u.eachElement(ctx, func(i int, eval *element.Evaluator) {
		r, est := u.Elements[i].Checks, &u.Local[i]
		est.Low, est.High, est.Side = math.Inf(1), math.Inf(-1), -1
		for j := range r.Len() {
			if u.check(i, r, j, math.Inf(1), eval) && j >= r.Inside {
				est.Side = j
			}
		}
		est.usual = est.Equation.Error
	})
	if err != nil {
		return err
	}
	var eval element.Evaluator
	for j, i := range u.marginOwners {
		u.check(i, u.margins, j, u.Local[i].usual, &eval)
	}
	return u.checkJumps(ctx)
}

func (u *Solution) guardAll(ctx context.Context, count float64) error {
	u.guarded = true
	for _, e := range u.Elements {
		if err := u.Guard(ctx, e, count); err != nil {
			return err
		}
	}
	return u.eachElement(ctx, func(i int, eval *element.Evaluator) {
		g, est := u.Elements[i].guards, &u.Local[i]
		for j := range g.dense.Len() {
			u.check(i, g.dense, j, est.usual, eval)
		}
		if g.finer != nil && est.note(max(u.imbalance(i, eval), u.dipole(i, eval)), est.Equation.At) {
			est.Side, est.Equation.Error = -1, est.Error
		}
	})
}

// sumUp sets what the local errors say of the whole.
func (u *Solution) sumUp() error {
	low, high := math.Inf(1), math.Inf(-1)
	for i, e := range u.Elements {
		est := &u.Local[i]
		est.Discount = u.Corners.Discount(e.Box)
		low, high = min(low, est.Low), max(high, est.High)
		if !(est.Counted() <= u.Local[u.Worst].Counted()) {
			u.Worst = i
		}
	}
	u.Size, u.Range = max(-low, high), high-low
	if u.PureNeumann {
		u.Size = high/2 - low/2
	}
	u.noteUnsampledLevel()
	worst := &u.Local[u.Worst]
	if !num.Finite(u.Size + worst.Error) {
		return errs.Errorf(errs.NotFinite, "the solution overflows near %s: rescale the problem", errs.Near(worst.At))
	}
	// Where the samples miss all of the data, u is 0 and the error is all there is.
	u.Size = max(u.Size, worst.Counted())
	u.Indicator = max(num.Relative(worst.Counted(), u.Size), u.Unsettled)
	u.Series = num.Relative(u.series(), u.Size)
	u.Misplacement = num.Relative(u.misplacement(), u.Size)
	return nil
}

// misplacement returns how far u would move at the exempt radius, if a corner that was found moved by an ulp.
func (u *Solution) misplacement() (worst float64) {
	for i, e := range u.Elements {
		for _, v := range e.Basis().Views {
			sin, cos := math.Sincos(v.Direction)
			x := []float64{v.X[0] + u.Corners.Radius*cos, v.X[1] + u.Corners.Radius*sin}
			if v.Found && e.Box.Holds(x) {
				jet := make(field.Jet, 3)
				for _, c := range u.Cells[i].Corners {
					c.Add(jet, x)
				}
				worst = max(worst, num.Epsilon*num.Norm2(v.X)*num.Norm2(jet[1:]))
			}
		}
	}
	return worst
}

// noteUnsampledLevel fails an element whose checks fix the level of u, where the
// samples took the problem for a pure Neumann one.
func (u *Solution) noteUnsampledLevel() {
	for i := 0; u.PureNeumann && i < len(u.Elements); i++ {
		all, est := []*bvp.Rows{u.Elements[i].Checks}, &u.Local[i]
		if u.guarded {
			all = append(all, u.Elements[i].guards.dense)
		}
		for _, r := range all {
			for j := range r.Len() {
				if r.Operator(j)[0] != 0 {
					est.Peak = Peak{max(cmp.Or(u.Size, 1), u.Local[u.Worst].Error), r.At(j)}
					est.Side, est.Tail, u.Worst = -1, 0, i
					return
				}
			}
		}
	}
}

// The residual that rounding leaves, in ulps of u and of the points.
const (
	ulpsOfU = 20
	ulpsOfX = 2
)

// LeastRounding returns the part of Rounding that is sure to show.
func (est *Estimate) LeastRounding() float64 { return ulpsOfU * num.Epsilon * max(-est.Low, est.High) }

// rightSide returns what row j of r asks of element i.
func (u *Solution) rightSide(i int, r *bvp.Rows, j int, eval *element.Evaluator) float64 {
	switch {
	case j >= r.Inside:
		return r.Value[j]
	case u.Load != nil:
		return r.Value[j] + eval.At(&u.Load[i], r.At(j), 0)[0]
	}
	return r.Value[j] - u.Excess
}

// check finds the residual of element i in row j of r, and reports whether it is the largest so far.
// One that is far above the usual is a feature that the balance has missed, so that its flux is lost.
func (u *Solution) check(i int, r *bvp.Rows, j int, usual float64, eval *element.Evaluator) bool {
	est, op, x, value := &u.Local[i], r.Operator(j), r.At(j), u.rightSide(i, r, j, eval)
	// Functions that solve the equation count only for the range and the rounding of u, which a few checks tell.
	const few = 7
	c := &u.Cells[i]
	counts := func(c cell.Corner) bool { return !c.Solves(op) }
	whole := j%few == 0 || !c.HasCorners() || slices.ContainsFunc(c.Corners, counts)
	if !whole {
		c = &cell.Expansion{Box: c.Box, Order: c.Order, Coef: c.Coef}
	}
	jet := eval.At(c, x, op.Order(r.Dim))

	// A point is known to an ulp, and the value there no better than that allows.
	rounding, rise := ulpsOfU*math.Abs(jet[0]), 0.0
	for k, slope := range jet.Grad(r.Dim) {
		rounding += ulpsOfX * math.Abs(x[k]*slope)
		rise += math.Abs(u.Elements[i].Radius(k) * slope)
	}
	if whole {
		est.Low, est.High = min(est.Low, jet[0]), max(est.High, jet[0])
		est.Rounding = max(est.Rounding, num.Epsilon*rounding)
	}

	size := r.Weight[j] * math.Abs(vec.Dot(op, jet)-value)
	if j < len(r.Misfit) {
		size = max(size, r.Misfit[j]*rise)
	}
	est.Misfit = max(est.Misfit, size)
	if e := u.Elements[i]; j < r.Inside && size > unexplained*usual && !e.Samples.SameEquation(0, r, j) {
		size *= max(1, e.contrast())
		est.unseen = max(est.unseen, size)
	}
	if j < r.Inside {
		est.Equation.note(size, x)
	} else {
		k, _ := num.Largest(r.NormalAt(j))
		wall := &est.Walls[k][int(r.NormalAt(j)[k]+2)/2]
		*wall = max(*wall, size)
	}
	largest := est.note(size, x)
	if largest {
		est.Side = -1
	}
	return largest
}

// checkJumps adds the jumps across faces to the elements that cause them.
func (u *Solution) checkJumps(ctx context.Context) error {
	jumps, evals := make([]Peak, len(u.Faces)), make([]element.Evaluator, u.Workers)
	err := par.Do(ctx, u.Workers, len(u.Faces), func(_ context.Context, worker, i int) error {
		jumps[i] = u.jump(&u.Faces[i], &evals[worker])
		return nil
	})
	for i, f := range u.Faces {
		low, high := &u.Local[f.Low], &u.Local[f.High]
		larger := max(low.Tail, high.Tail)
		for _, est := range [2]*Estimate{low, high} {
			share := 1.0
			if est.Tail < larger {
				share = est.Tail / larger
			}
			if est.note(share*jumps[i].Error, jumps[i].At) {
				est.Side = -1
			}
		}
	}
	for i := range u.Local {
		if est := &u.Local[i]; est.lost.Error > est.Error {
			est.Peak, est.Side = est.lost, -1
		}
	}
	return err
}

// jump returns the error that the jumps in u and in its flux show on a face. With
// the net flux conserved, the better conductor takes up a jump in the flux.
func (u *Solution) jump(f *Face, eval *element.Evaluator) (jump Peak) {
	dim := len(f.Box.Min)
	op := make(field.Jet, 1+dim)
	for j := 0; j < len(f.checks); j += dim {
		x, normal := f.checks[j:][:dim], f.checkNormals[j:][:dim]
		var value, flux [2]float64
		weight := math.Inf(1)
		for side, i := range [2]int{f.Low, f.High} {
			u.Elements[i].Flux(op.Grad(dim), x, normal, eval)
			jet := eval.At(&u.Cells[i], x, 1)
			value[side], flux[side] = jet[0], vec.Dot(op, jet)
			own := u.Elements[i].CheckWeight(x, op)
			if f.Axis < 0 {
				own = max(own, wallMargin*u.Elements[i].wallWeight(x, op)) * f.shareOf(u.Elements[i])
			}
			weight = min(weight, own)
		}
		jump.note(max(math.Abs(value[0]-value[1]), weight*math.Abs(flux[0]-flux[1])), x)
	}
	return jump
}
