package kriging

import (
	"math"
	"slices"
	"testing"

	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/patch"
	"github.com/rbf/rbf/internal/testenv"
)

var someHyper = hyper{0.3, 0.8, -0.2, 0.4, -0.3, 0.2, -1.5, -5}

func TestSlopeMatchesDifferences(t *testing.T) {
	for _, noise := range []NoiseModel{{}, {Known: 0.01}, {Stated: true}, {Known: 0.01, Stated: true}} {
		p := gp{ctx: t.Context(), NoiseModel: noise}
		p.load(testenv.Rows(45, 3, testenv.Uniform, testenv.Helix, 0.1), 3)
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
	rows := testenv.Rows(21, 3, testenv.Uniform, testenv.Helix, 0.1)
	p := gp{ctx: t.Context()}
	p.load(rows, 3)
	p.cost(someHyper)
	for i, e := range p.heldOut() {
		p.load(slices.Delete(slices.Clone(rows), 5*i, 5*i+5), 3)
		p.cost(someHyper)
		rest := p.trendOnly(patch.Trend{Coef: []float64{0}}, make([]float64, p.n))
		p.adopt(Choice{hyper: someHyper, amp: p.amp}, &rest)
		testenv.AtMost(t, "the difference", math.Abs(rows[5*i+3]-rest.Patch.Value(rows[5*i:][:3], new(field.Scratch))-e), 1e-10)
	}
}
