package scatter

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/testenv"
)

// randomRows returns n readings of f as a tree holds them, with uneven weights.
func randomRows(n, dim int, place func(*rand.Rand, []float64), f func([]float64) float64, noise float64) []float64 {
	rng, rows := rand.New(rand.NewPCG(5, uint64(n))), make([]float64, n*(dim+2))
	for i := range n {
		row := rows[i*(dim+2):]
		place(rng, row[:dim])
		row[dim], row[dim+1] = f(row[:dim])+noise*rng.NormFloat64(), float64(1+i%3)
	}
	return rows
}

var someHyper = hyper{0.3, 0.8, -0.2, 0.4, -0.3, 0.2, -1.5, -5}

func TestSlopeMatchesDifferences(t *testing.T) {
	for _, noise := range []noiseModel{{}, {known: 0.01}, {stated: true}, {known: 0.01, stated: true}} {
		p := gp{ctx: t.Context(), noiseModel: noise}
		p.load(randomRows(45, 3, testenv.Uniform, testenv.Helix, 0.1), 3)
		p.terms = 3 // so few that their tail matters
		p.cost(someHyper)
		grad, _ := p.slope(someHyper)
		for k := range grad {
			const step = 1e-5
			up, down := slices.Clone(someHyper), slices.Clone(someHyper)
			up[k], down[k] = up[k]+step, down[k]-step
			testenv.AtMost(t, "the error of the gradient", math.Abs((p.cost(up)-p.cost(down))/(2*step)-grad[k]), 1e-5)
		}
	}
}

func TestHeldOutMatchesRefitting(t *testing.T) {
	rows := randomRows(21, 3, testenv.Uniform, testenv.Helix, 0.1)
	p := gp{ctx: t.Context()}
	p.load(rows, 3)
	p.cost(someHyper)
	for i, e := range p.heldOut() {
		p.load(slices.Delete(slices.Clone(rows), 5*i, 5*i+5), 3)
		p.cost(someHyper)
		rest := field.Patch{Trend: field.Trend{Coef: []float64{0}}}
		p.adopt(choice{hyper: someHyper}, &rest)
		testenv.AtMost(t, "the difference", math.Abs(rows[5*i+3]-rest.Value(rows[5*i:][:3], new(field.Scratch))-e), 1e-10)
	}
}
