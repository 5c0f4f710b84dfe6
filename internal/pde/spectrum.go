package pde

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
	"github.com/rbf/rbf/internal/par"
	"github.com/rbf/rbf/internal/piecewise"
	"github.com/rbf/rbf/internal/subspace"
	"github.com/rbf/rbf/internal/tensor"
	"github.com/rbf/rbf/internal/vec"
)

// A spectrum is the eigenvalues and modes on one mesh: the wanted ones, and guards.
type spectrum struct {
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
	s := &spectrum{schur: b.Schur, solutions: t.solutions.times(b.Rotation), n: g.n}
	s.sign, s.norm, s.symmetric = g.sign, 1/rootVolume(g.box), g.selfAdjoint()
	s.crowded, s.error, s.residuals, s.edge = b.Crowded, b.Error, b.Residuals, b.Edge
	if s.crowded {
		s.error = 1
	}
	potential := make([]float64, b.X.Cols) // the mean of c − σ in each mode
	for i, e := range t.elements {
		mean := 0.0
		for j := range e.samples.inside {
			mean += e.samples.operator(j)[0] / float64(e.samples.inside)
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
	s.vectors = s.schur.Vectors(gap, doubt*max(err, s.error, rounding), s.symmetric)
	for k := range s.vectors.Data {
		s.vectors.Data[k] /= real(s.schur.Value(k % s.vectors.Cols))
	}
}

// checkReal refuses a wanted value whose imaginary part is above the given share of it.
func (s *spectrum) checkReal(share float64) error {
	for _, j := range s.wanted() {
		v := s.values[j]
		if !s.symmetric && math.Abs(imag(v)) > share*max(s.scales[j], s.modulus(j)) {
			return errs.Errorf(errs.Invalid, "the problem is not self-adjoint, and has the complex eigenvalues %.4g ± %.4gi; "+
				"Eigen finds only real ones", s.sign*real(v), math.Abs(imag(v)))
		}
	}
	return nil
}

// mode returns mode j with its sign settled, and a rough size.
func (s *spectrum) mode(m *mesh, j int) (cells []cell.Expansion, size float64) {
	y := block{s.vectors}.column(0, j)
	coefs, integral := make(block, len(m.elements)), 0.0
	for i, e := range m.elements {
		coefs[i] = tensor.NewMatrix(e.modes().Len(), 1)
		for k := range coefs[i].Data {
			coefs[i].Data[k] = s.norm * vec.Dot(s.solutions[i].Row(k), y)
		}
		integral += vec.Dot(coefs[i].Data, e.metric.integral)
		for k := range e.metric.samples.Rows {
			size = max(size, math.Abs(vec.Dot(coefs[i].Data, e.metric.samples.Row(k))))
		}
	}
	for i := 0; integral < 0 && i < len(coefs); i++ {
		for k, v := range coefs[i].Data {
			coefs[i].Data[k] = -v
		}
	}
	return coefs.cells(m, 0), size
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
const guardShare = 1.0 / doubt

// measureModes gives each element of u the mode that it follows worst, scaled
// to size 1, and that mode's estimate. Guards count only as far as guardShare asks.
func (g *eigensolver) measureModes(ctx context.Context, u *solution, sources block) error {
	s, n := u.spectrum, len(u.elements)
	u.cells, u.local, u.size = make([]cell.Expansion, n), make([]estimate, n), 1
	worstSources := make([]cell.Expansion, n)
	for rank, j := range s.order {
		tol := g.Tol
		if rank >= s.n {
			tol = max(tol, guardShare*(s.modulus(j)-s.reach())/s.scales[j])
		}
		// The roughness of a guard that is no mode yet says nothing of the mesh.
		if rank >= s.n && (g.verifying || s.residuals[j] > max(tol, s.error)) {
			continue
		}
		v := &solution{mesh: u.mesh, cells: s.solutions.cells(u.mesh, j), local: make([]estimate, n)}
		source := sources.cells(u.mesh, j)
		if err := g.measureMode(ctx, v, j, s.solutions, source); err != nil {
			return err
		}
		factor := g.Tol / tol / v.size
		for i, est := range v.local {
			est.scale(factor)
			if rank == 0 || est.error > u.local[i].error {
				u.local[i], u.cells[i], worstSources[i] = est, scaled(v.cells[i], factor), scaled(source[i], factor*g.unit)
			}
		}
	}
	for i := range u.local {
		if u.local[i].felt() > u.local[u.worst].felt() {
			u.worst = i
		}
	}
	u.indicator = u.local[u.worst].felt()
	u.problem = g.shifted
	source, eval := sync.OnceValue(func() *piecewise.Function { return u.function(worstSources) }), new(evaluator)
	u.problem.Source = func(x []float64) (float64, error) { return eval.of(source(), x, 0)[0], nil }
	return nil
}

// measureMode measures v, which is column j of the solutions, against its source.
func (g *eigensolver) measureMode(
	ctx context.Context, v *solution, j int, solutions block, source []cell.Expansion,
) error {
	for _, e := range v.elements {
		if err := g.sample(ctx, e, true); err != nil {
			return err
		}
	}
	if err := g.sampleFaces(ctx, v.mesh); err != nil {
		return err
	}
	evals := make([]evaluator, g.Workers)
	for k, i := range v.marginOwners {
		v.margins.value[k] = g.unit * evals[0].at(&source[i], v.margins.at(k), 0)[0]
	}
	err := par.Do(ctx, g.Workers, len(v.elements), func(_ context.Context, worker, i int) error {
		e := v.elements[i]
		v.local[i].readCoefficients(e, solutions.column(i, j))
		for k := range e.checks.inside {
			e.checks.value[k] = g.unit * evals[worker].at(&source[i], e.checks.at(k), 0)[0]
		}
		return nil
	})
	if err != nil {
		return err
	}
	return g.measure(ctx, v)
}

// clusterGap is the relative distance under which the modes of two eigenvalues
// may mix, the more the nearer they are. No method could keep them apart.
const clusterGap = 0.03

// modeDifference returns the largest relative difference between the wanted
// eigenvalues of u and v, and between u's modes and v's eigenspaces.
func (s *solver) modeDifference(ctx context.Context, u, v *solution) (float64, error) {
	fine, coarse := u.spectrum, v.spectrum
	var values [2]tensor.Matrix // of all modes, at v's samples
	for side, w := range [2]*solution{u, v} {
		values[side].Cols = len(w.spectrum.values)
		for i, modes := range w.spectrum.solutions.times(w.spectrum.vectors) {
			if u.local[i].discount == 1 {
				part := subspace.Product(1, w.elements[i].basisAt(v.elements[i].samples.x), modes)
				values[side].Rows += part.Rows
				values[side].Data = append(values[side].Data, part.Data...)
			}
		}
	}
	shares, err := subspace.Coordinates(ctx, s.Workers, values[1], values[0])
	if err != nil {
		return 0, err
	}
	for i := range shares.Rows {
		for j := range shares.Cols {
			shares.Row(i)[j] *= max(0, 1-fine.gap(j, coarse.values[i], coarse.scales[i])/clusterGap)
		}
	}
	nearest, difference := subspace.Product(s.Workers, values[1], shares), fine.distance(coarse)
	for _, j := range fine.wanted() {
		var size, apart float64
		for k := j; k < len(nearest.Data); k += nearest.Cols {
			size = max(size, math.Abs(values[0].Data[k]))
			apart = max(apart, math.Abs(values[0].Data[k]-nearest.Data[k]))
		}
		difference = max(difference, apart/size)
	}
	return difference, nil
}
