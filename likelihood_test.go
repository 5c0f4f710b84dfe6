package rbf

import (
	"math"
	"slices"
	"testing"
)

// rowsOf returns the readings as a tree holds them, with uneven weights.
func rowsOf(s survey) (rows []float64) {
	for i, y := range s.y {
		rows = append(append(rows, s.x.RawRowView(i)...), y, float64(1+i%3))
	}
	return rows
}

var someHyper = hyper{0.3, 0.8, -0.2, 0.4, -0.3, 0.2, -1.5, -5}

func TestSlopeMatchesDifferences(t *testing.T) {
	for _, known := range []float64{0, 0.01} {
		p := process{ctx: t.Context(), known: known}
		p.load(rowsOf(newSurvey(45, 3, uniform, helix, 0.1)), 3)
		p.cost(someHyper)
		grad, _ := p.slope(someHyper)
		for k := range grad {
			const step = 1e-5
			up, down := slices.Clone(someHyper), slices.Clone(someHyper)
			up[k], down[k] = up[k]+step, down[k]-step
			atMost(t, "the error of the gradient", math.Abs((p.cost(up)-p.cost(down))/(2*step)-grad[k]), 1e-5)
		}
	}
}

func TestHeldOutMatchesRefitting(t *testing.T) {
	rows := rowsOf(newSurvey(21, 3, uniform, helix, 0.1))
	p := process{ctx: t.Context()}
	p.load(rows, 3)
	p.cost(someHyper)
	for i, e := range p.heldOut() {
		p.load(slices.Delete(slices.Clone(rows), 5*i, 5*i+5), 3)
		p.cost(someHyper)
		rest := patch{trend: trend{coef: []float64{0}}}
		p.adopt(choice{hyper: someHyper}, &rest)
		atMost(t, "the difference", math.Abs(rows[5*i+3]-rest.value(rows[5*i:][:3], new(scratch))-e), 1e-10)
	}
}
