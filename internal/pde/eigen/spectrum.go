package eigen

import (
	"cmp"
	"context"
	"math"
	"math/cmplx"
	"slices"
	"sync"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/pde"
	"github.com/rbf/rbf/internal/pde/element"
	"github.com/rbf/rbf/internal/pde/mesh"
	"github.com/rbf/rbf/internal/piecewise"
	"github.com/rbf/rbf/internal/subspace"
	"github.com/rbf/rbf/internal/tensor"
	"github.com/rbf/rbf/internal/vec"
)

// A spectrum is the eigenvalues and modes on one mesh: the wanted ones, and guards.
type spectrum struct {
	*inverse
	// worst has in each element the mode that it follows worst, scaled to size 1.
	worst *mesh.Solution

	schur     subspace.Schur
	solutions block         // for the Schur vectors as sources
	vectors   tensor.Matrix // combines those into modes

	values []complex128 // λ, with the sign that bounds them below
	// scales holds for each value the part that diffusion contributes, or the unit
	// if that is more. A relative error in a mode moves λ by that share of it.
	scales []float64
	order  []int // of the values by modulus
	n      int   // of them are wanted

	sign      float64 // of the user's operator
	norm      float64 // turns the unit of volume into the user's
	symmetric bool
	crowded   bool      // the block is too narrow, so that values may be missing
	error     float64   // of the iteration
	edge      float64   // of its block
	residuals []float64 // of the iteration, for each value
}

func (g *eigensolver) newSpectrum(t *inverse, b *subspace.Block) *spectrum {
	s := &spectrum{inverse: t, schur: b.Schur, solutions: t.solutions.times(b.Rotation), n: g.n}
	s.sign, s.norm, s.symmetric = g.sign, 1/rootVolume(g.Box), g.selfAdjoint()
	s.crowded, s.error, s.residuals, s.edge = b.Crowded, b.Error, b.Residuals, b.Edge
	if s.crowded {
		s.error = 1
	}
	potential := make([]float64, b.X.Cols) // the mean of c − σ in each mode
	for i, e := range t.Elements {
		mean := 0.0
		for j := range e.Samples.Inside {
			mean += e.Samples.Operator(j)[0] / float64(e.Samples.Inside)
		}
		for j, z := range t.part(b.X, i) {
			potential[j%len(potential)] += mean * z * z
		}
	}
	for j, c := range potential {
		value := g.eigenvalue(b.Value(j))
		s.values, s.order = append(s.values, value), append(s.order, j)
		s.scales = append(s.scales, max(g.unit, cmplx.Abs(value-complex(c+g.shift, 0))))
	}
	slices.SortStableFunc(s.order, func(i, j int) int { return cmp.Compare(s.modulus(i), s.modulus(j)) })
	return s
}

// Base implements [pde.Solution].
func (s *spectrum) Base() *mesh.Solution { return s.worst }

func (s *spectrum) modulus(j int) float64 { return cmplx.Abs(s.values[j]) }

// wanted returns the indices of the n values nearest 0.
func (s *spectrum) wanted() []int { return s.order[:s.n] }

// reach returns the largest modulus among them.
func (s *spectrum) reach() float64 { return s.modulus(s.order[s.n-1]) }

// ascending returns them in the order of the user's values.
func (s *spectrum) ascending() []int {
	return slices.SortedStableFunc(slices.Values(s.wanted()), func(i, j int) int {
		return cmp.Compare(s.sign*real(s.values[i]), s.sign*real(s.values[j]))
	})
}

// gap returns the relative distance between the real parts of value j and another, whose scale is given.
func (s *spectrum) gap(j int, to complex128, scale float64) float64 {
	return math.Abs(real(s.values[j]-to)) / max(s.scales[j], scale)
}

// separate finds the modes, given the error of the discretization.
func (s *spectrum) separate(err float64) {
	const rounding = 256 * num.Epsilon
	gap := func(i, j int) float64 { return s.gap(i, s.values[j], s.scales[j]) }
	s.vectors = s.schur.Vectors(gap, pde.Doubt*max(err, s.error, rounding), s.symmetric)
	for k := range s.vectors.Data {
		s.vectors.Data[k] /= real(s.schur.Value(k % s.vectors.Cols))
	}
}

// checkReal refuses a wanted value whose imaginary part is above the given share of it.
func (s *spectrum) checkReal(share float64) error {
	for _, j := range s.wanted() {
		v := s.values[j]
		if !s.symmetric && math.Abs(imag(v)) > share*max(s.scales[j], s.modulus(j)) {
			return errs.Errorf(errs.Invalid, "the problem is not self-adjoint, and has the complex eigenvalues "+
				"%.4g ± %.4gi; Eigen finds only real ones", s.sign*real(v), math.Abs(imag(v)))
		}
	}
	return nil
}

// mode returns mode j with its sign settled, and a rough size.
func (s *spectrum) mode(j int) (cells []cell.Expansion, size float64) {
	y := block{s.vectors}.column(0, j)
	coefs, integral := make(block, len(s.Elements)), 0.0
	for i, e := range s.Elements {
		coefs[i] = tensor.NewMatrix(e.Basis().Len(), 1)
		for k := range coefs[i].Data {
			coefs[i].Data[k] = s.norm * vec.Dot(s.solutions[i].Row(k), y)
		}
		integral += vec.Dot(coefs[i].Data, s.metrics[i].integral)
		for k := range e.Samples.Inside {
			size = max(size, math.Abs(vec.Dot(coefs[i].Data, s.metrics[i].loads.Row(k))))
		}
	}
	for i := 0; integral < 0 && i < len(coefs); i++ {
		for k, v := range coefs[i].Data {
			coefs[i].Data[k] = -v
		}
	}
	return coefs.cells(s.Mesh, 0), size
}

// distance returns the largest relative difference between the wanted values and those of another mesh.
func (s *spectrum) distance(other *spectrum) (d float64) {
	for rank, j := range s.wanted() {
		d = max(d, math.Abs(s.modulus(j)-other.modulus(other.order[rank]))/max(s.scales[j], s.modulus(j)))
	}
	return d
}

// guardShare is the error that a guard may have, as a share of its distance
// from the wanted values. A poorer one might belong among them.
const guardShare = 1.0 / pde.Doubt

// measureModes sets s.worst. Guards count only as far as guardShare asks.
func (g *eigensolver) measureModes(ctx context.Context, s *spectrum, sources block, check mesh.Check) error {
	for rank, j := range s.order {
		aim := g.Tol / g.Gain // the gain is that of the wanted modes
		tol := aim
		if rank >= s.n {
			tol = max(tol, guardShare*(s.modulus(j)-s.reach())/s.scales[j])
		}
		// The roughness of a guard that is no mode yet says nothing of the mesh.
		if rank >= s.n && (check.Sparse || s.residuals[j] > max(tol, s.error)) {
			continue
		}
		u := s.Given(func(i int) []float64 { return s.solutions.column(i, j) })
		for _, source := range sources.cells(s.Mesh, j) {
			u.Load = append(u.Load, source.Scaled(g.unit))
		}
		if err := u.Measure(ctx, check); err != nil {
			return err
		}
		if rank == 0 {
			s.worst = u
		}
		s.worst.Series = max(s.worst.Series, u.Series*aim/tol)
		factor := aim / tol / u.Size
		for i, est := range u.Local {
			if est.Scale(factor); rank == 0 || est.Error > s.worst.Local[i].Error {
				s.worst.Local[i] = est
				s.worst.Cells[i], s.worst.Load[i] = u.Cells[i].Scaled(factor), u.Load[i].Scaled(factor)
			}
		}
	}
	u := s.worst
	for i := range u.Local {
		if u.Local[i].Counted() > u.Local[u.Worst].Counted() {
			u.Worst = i
		}
	}
	u.Size, u.Range, u.Indicator = 1, 1, u.Local[u.Worst].Counted()
	// Refinement looks for breaks in the equation that these modes solve.
	p, eval := g.shifted.Problem, new(element.Evaluator)
	load := sync.OnceValue(func() *piecewise.Function { return pde.FunctionOn(u.Mesh, u.Load) })
	p.Source = func(x []float64) (float64, error) { return eval.Of(load(), x, 0)[0], nil }
	u.Assembler = g.Pose(p)
	return nil
}

// clusterGap is the relative distance under which the modes of two eigenvalues
// may mix, the more the nearer they are. No method could keep them apart.
const clusterGap = 0.03

// Compare implements [pde.Method]. It finds the largest relative difference between
// the wanted eigenvalues, and between the finer modes and the coarser eigenspaces.
func (g *eigensolver) Compare(ctx context.Context, fine, coarse *spectrum) (pde.Comparison, error) {
	var values [2]tensor.Matrix // of all modes, at the coarser checks
	for side, s := range [2]*spectrum{fine, coarse} {
		values[side].Cols = len(s.values)
		for i, modes := range s.solutions.times(s.vectors) {
			if fine.worst.Local[i].Discount == 1 {
				part := subspace.Product(1, s.Elements[i].Basis().At(coarse.Elements[i].Checks.X), modes)
				values[side].Rows += part.Rows
				values[side].Data = append(values[side].Data, part.Data...)
			}
		}
	}
	shares, err := subspace.Coordinates(ctx, fine.Workers, values[1], values[0])
	if err != nil {
		return pde.Comparison{}, err
	}
	for i := range shares.Rows {
		for j := range shares.Cols {
			shares.Row(i)[j] *= max(0, 1-fine.gap(j, coarse.values[i], coarse.scales[i])/clusterGap)
		}
	}
	nearest, difference := subspace.Product(fine.Workers, values[1], shares), fine.distance(coarse)
	for _, j := range fine.wanted() {
		var size, apart float64
		for k := j; k < len(nearest.Data); k += nearest.Cols {
			size = max(size, math.Abs(values[0].Data[k]))
			apart = max(apart, math.Abs(values[0].Data[k]-nearest.Data[k]))
		}
		difference = max(difference, apart/size)
	}
	return pde.Comparison{Difference: difference, MostGain: pde.MostGain}, nil
}
