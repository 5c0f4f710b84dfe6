package pde

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/dissect"
	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/par"
)

// A solution is the least squares solution on one mesh.
type solution struct {
	*mesh
	problem Problem // that it solves; a method may pose another on each mesh
	cells   []cell.Expansion
	local   []estimate // for each element

	pureNeumann bool
	// excess is the constant that was taken from the source of a pure Neumann
	// problem to balance it.
	excess float64
	// sensitivity is the change in u from errors of size 1 in all the rows.
	sensitivity float64

	// Once it is measured:
	size      float64 // max|u|, or half its range if it has no level
	indicator float64 // the largest local error, relative to size
	worst     int     // the element that has it
	error     float64 // the estimate, relative to size

	// Once it is verified:
	verified bool
	rounding float64 // the part of error that no refinement would remove
	unproven bool    // a finer mesh may show a far larger sensitivity
	obstacle string  // as in Result

	// Of an eigenproblem. The cells are then those of the worst mode in each element.
	spectrum *spectrum
	// Of a nonlinear problem:
	iterate   *iterate  // from which the next mesh goes on
	defect    []float64 // a point at which it is not elliptic
	postponed bool      // it is the target of a step that waits for a finer mesh
}

// solveLinear solves the problem on m.
func (s *solver) solveLinear(ctx context.Context, m *mesh, _ *solution) (*solution, error) {
	sys, b, err := s.factor(ctx, m, false)
	if err != nil {
		return nil, err
	}
	u, err := s.substitute(ctx, sys, b)
	if err != nil {
		return nil, err
	}
	return u, s.measure(ctx, u)
}

// substitute turns reduced right-hand sides into a solution, which is not yet measured.
func (s *solver) substitute(ctx context.Context, sys *system, b *dissect.Sides) (*solution, error) {
	n := len(sys.elements)
	u := &solution{mesh: sys.mesh, pureNeumann: sys.pureNeumann, problem: s.Problem}
	u.cells, u.local = make([]cell.Expansion, n), make([]estimate, n)
	o := b.Overlap()
	if u.pureNeumann && o.Second > 0 {
		u.excess = o.Mixed / o.Second
	}
	for j := range noiseColumns {
		sys.factors.SetNoise(b, noiseColumn+j)
	}
	if err := sys.factors.Solve(ctx, b, s.Workers); err != nil {
		return nil, err
	}
	noise := make([]float64, n)
	err := par.Do(ctx, s.Workers, n, func(_ context.Context, _, i int) error {
		e, x := sys.elements[i], b.Leaf(i)
		coef := make([]float64, e.modes().Len())
		for j := range coef {
			coef[j] = x[j*width+dataColumn] - u.excess*x[j*width+unitColumn]
		}
		u.cells[i] = e.modes().Expansion(e.box, coef, 1)
		u.local[i].readCoefficients(e, coef)
		noise[i] = e.noise(x)
		return nil
	})
	if err != nil {
		return nil, err
	}
	u.sensitivity = floats.Max(noise)
	return u, u.checkSensitivity()
}

// solveAgain solves for the present values of the samples, with factors that were kept.
func (s *solver) solveAgain(ctx context.Context, sys *system) (*solution, error) {
	b := sys.tree.NewSides(width)
	err := par.Do(ctx, s.Workers, len(sys.elements), func(_ context.Context, _, i int) error {
		c, overlap := sys.elements[i].leaf.reduce(sys.elements[i].samples)
		b.Set(i, c, overlap)
		return nil
	})
	if err == nil {
		err = sys.factors.Reduce(ctx, b, s.Workers)
	}
	if err != nil {
		return nil, err
	}
	return s.substitute(ctx, sys, b)
}

// noise returns the size of the solutions for noise, at a few samples.
func (e *element) noise(x []float64) (size float64) {
	const points = 6
	row := make([]float64, e.modes().Len())
	for i := range points {
		e.modes().Row(row, e.box, e.samples.at((2*i+1)*e.samples.len()/(2*points)), []float64{1})
		var values [noiseColumns]float64
		for j, v := range row {
			for l := range values {
				values[l] += v * x[j*width+noiseColumn+l]
			}
		}
		size = max(size, num.Norm2(values[:])/math.Sqrt(noiseColumns))
	}
	return size
}

// result returns u as the caller sees it.
func (s *solver) result(u *solution) *Result {
	r := &Result{Cells: u.cells, Pieces: u.pieces(), Size: u.size, Error: u.error, Residual: u.indicator}
	r.Obstacle = u.obstacle
	for _, e := range u.elements {
		r.Samples += e.samples.len()
	}
	r.Singular = s.corners.singular(u.elements)
	if u.pureNeumann {
		r.Cells = withZeroMean(u)
	}
	if u.spectrum != nil {
		r.Cells, r.Size = u.spectrum.mode(u.mesh, u.spectrum.ascending()[0])
	}
	return r
}

// finalResult is result, but refuses a mean that could not be found.
func (s *solver) finalResult(u *solution) (*Result, error) {
	r := s.result(u)
	if !num.Finite(r.Cells[0].Coef[0]) {
		return nil, errs.Errorf(errs.Invalid,
			"the domain is too rough to find the mean of u on: fix its level by a Dirichlet or Robin condition")
	}
	return r, nil
}

// withZeroMean returns the cells of u, less their mean over the domain.
func withZeroMean(u *solution) []cell.Expansion {
	var sum, volume float64
	var eval evaluator
	for i, e := range u.elements {
		x, weights := e.piece.Quadrature(cell.Degree(e.order)/2 + 1)
		for j, w := range weights {
			sum += w * eval.at(&u.cells[i], x[j*e.dim():][:e.dim()], 0)[0]
			volume += w
		}
	}
	cells := slices.Clone(u.cells)
	for i, c := range u.cells {
		cells[i] = cell.New(c.Box, c.Order)
		copy(cells[i].Coef, c.Coef)
		cells[i].Coef[0] -= sum / volume
	}
	return cells
}
