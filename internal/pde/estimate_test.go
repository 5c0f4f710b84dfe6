package pde

import (
	"math"
	"testing"

	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/pde/mesh"
	"github.com/rbf/rbf/internal/testenv"
)

// measured returns a solution of size 1 with one local error.
func measured(residual, sensitivity float64) *mesh.Solution {
	local := mesh.Estimate{Peak: mesh.Peak{Error: residual}, Discount: 1}
	return &mesh.Solution{Mesh: new(mesh.Mesh), Local: []mesh.Estimate{local},
		Size: 1, Range: 1, Indicator: residual, Sensitivity: sensitivity}
}

// If errors are a fixed multiple of their residuals, the estimate is exact unless they have travelled.
// Then they are taken to fall at half the rate.
func TestEstimateFollowsTheResiduals(t *testing.T) {
	const coarse = 1e-4
	for _, c := range []struct{ gain, ratio, trusted float64 }{
		{1.25, 0.3, 0.3}, {2, 0.5, 0.5}, {3, 0.8, 0.8}, {30, 0.25, 0.5},
	} {
		difference := c.gain * coarse * (1 - c.ratio)
		got := Comparison{difference, MostGain}.estimate(measured(c.ratio*coarse, 1), measured(coarse, 1), true).Error
		testenv.AtMost(t, "the error of the estimate", math.Abs(got/(difference*c.trusted/(1-c.trusted))-1), 1e-12)
	}
}

func TestEstimateDoubtsWhatItCannotSee(t *testing.T) {
	const difference = 1e-4
	level := measured(1e-6, 1)
	level.Range = 1e-6
	for name, c := range map[string]struct {
		fine, coarse *mesh.Solution
		least        float64
	}{
		"a sudden gain":              {measured(1e-12, 1), measured(difference, 1), difference / MostGain},
		"an error that travels":      {measured(1e-9, 1), measured(1e-7, 1), difference / math.Sqrt(MostGain)},
		"residuals that do not fall": {measured(1e-3, 300), measured(1e-3, 300), 0.29},
		"a constant and little else": {level, measured(difference, 1), Doubt * difference / MostGain},
		"a mode coming into view":    {measured(1e-9, 1e3), measured(difference, 1), 1},
		"rounding, much amplified":   {measured(1e-12, 1e13), measured(difference, 1e13), 1e13 * num.Epsilon / 2},
	} {
		got := Comparison{difference, MostGain}.estimate(c.fine, c.coarse, true).Error
		testenv.AtMost(t, name, c.least, got)
	}
}

func TestBestSolutionIsTheLastThatKnowsAsMuch(t *testing.T) {
	smooth := func(residual float64) *mesh.Solution {
		u := measured(residual, 1)
		u.Local[0].Tail = residual
		return u
	}
	peak := measured(0.1, 1)
	peak.Local[0].Equation = peak.Local[0].Peak
	if best := smooth(1e-6); !improves(smooth(1.5e-6), best) || improves(smooth(1e-5), best) || !improves(peak, best) {
		t.Error("a finer solution should count unless it is worse, and always if it has found a peak")
	}
}
