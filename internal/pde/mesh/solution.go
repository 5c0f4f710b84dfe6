package mesh

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/dissect"
	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/par"
	"github.com/rbf/rbf/internal/vec"
)

// A Solution is the least squares solution on one mesh.
type Solution struct {
	*Mesh
	*Assembler // of the problem that it solves
	Cells      []cell.Expansion
	Local      []Estimate // for each element
	// Load, unless nil, is a function in each element that is added to the source.
	Load []cell.Expansion

	PureNeumann bool
	// Excess is the constant that was taken from the source of a pure Neumann
	// problem to balance it.
	Excess float64
	// Sensitivity is the change in u from errors of size 1 in all the rows.
	Sensitivity float64

	// Unsettled is the error that an iteration has left, relative to Size.
	Unsettled float64

	// Once it is measured:
	Size      float64 // max|u|, or half its range if it has no level
	Range     float64
	Indicator float64 // the largest local error, relative to Size
	Worst     int     // the element that has it
	Series    float64 // what local errors may add up to along a wall, relative to Size
	// Misplacement is the error, relative to Size, from knowing the breaks in the data only to an ulp.
	Misplacement float64
	checked      bool
	guarded      bool
}

// Base returns u. Methods embed it in their own solutions.
func (u *Solution) Base() *Solution { return u }

// Given returns the function that has the given coefficients in each element, to be measured.
func (sys *System) Given(coef func(i int) []float64) *Solution {
	u := sys.newSolution()
	mismatch := make([]float64, len(u.Faces)) // of the mean flux
	ports := make([][2]port, len(u.Faces))
	for i, e := range u.Elements {
		c := coef(i)
		u.set(i, c)
		faces, _ := u.match(i)
		for k, f := range faces {
			p, side := e.leaf.ports[k], 0
			if u.Faces[f].High == i {
				side = 1
			}
			ports[f][side] = p
			mismatch[f] += float64(2*side-1) * vec.Dot(p.mean, c)
		}
	}
	// Least squares leaves a mismatch to the side to which it matters less.
	for f, p := range ports {
		i := u.Faces[f].Low
		if p[1].weight < p[0].weight {
			i = u.Faces[f].High
		}
		u.Local[i].lost.note(min(p[0].weight, p[1].weight)*math.Abs(mismatch[f]), p[0].at)
	}
	return u
}

func (sys *System) newSolution() *Solution {
	n := len(sys.Elements)
	return &Solution{Mesh: sys.Mesh, Assembler: sys.Assembler, PureNeumann: sys.pureNeumann,
		Cells: make([]cell.Expansion, n), Local: make([]Estimate, n)}
}

func (u *Solution) set(i int, coef []float64) {
	u.Cells[i] = u.Elements[i].Basis().Expansion(coef, 1)
	u.Local[i].readCoefficients(u.Elements[i], coef)
}

// singular is the sensitivity from which rounding leaves a solution hardly
// a digit. Damping keeps it from passing 1e13.
const singular = 1e11

// solutionOf reads a solution from the solved right-hand sides.
func (sys *System) solutionOf(ctx context.Context, b *dissect.Sides) (*Solution, error) {
	u := sys.newSolution()
	if o := b.Overlap(); u.PureNeumann && o.Second > 0 {
		u.Excess = o.Mixed / o.Second
	}
	noise := make([]float64, len(u.Elements))
	err := par.Do(ctx, sys.Workers, len(noise), func(_ context.Context, _, i int) error {
		e := u.Elements[i]
		balanced := func(x []float64, j int) float64 { return x[j*width+dataColumn] - u.Excess*x[j*width+unitColumn] }
		x, coef := e.Basis().FromColumns(b.Leaf(i), width), make([]float64, e.Basis().Len())
		for j := range coef {
			coef[j] = balanced(x, j)
		}
		u.set(i, coef)
		u.Local[i].lost = e.lostFlux(coef, func(column int) float64 { return balanced(b.Leaf(i), column) }, u.Excess)
		noise[i] = e.noise(x)
		return nil
	})
	if err != nil {
		return nil, err
	}
	if u.Sensitivity = floats.Max(noise); !(u.Sensitivity < singular) {
		return nil, errs.Errorf(errs.Invalid, "the problem has no unique solution, to working precision: it is at a "+
			"resonance (an eigenvalue of the operator), or no condition fixes the level of u on a part of the domain")
	}
	return u, nil
}

// noise returns the size of the solutions for noise, at a few samples.
func (e *Element) noise(x []float64) (size float64) {
	const points = 6
	row := make([]float64, e.Basis().Len())
	for i := range points {
		e.Basis().Row(row, e.Samples.At((2*i+1)*e.Samples.Len()/(2*points)), []float64{1})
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
