package rbf

import (
	"errors"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf/internal/testenv"
)

func TestTooLarge(t *testing.T) {
	ctx, zeros := t.Context(), make([]float64, 30)
	cube30 := Box{zeros, slices.Repeat([]float64{1}, 30)}
	try := func(a Approximator, d Domain, data bool) {
		t.Helper()
		box := d.Bounds()
		x := mat.NewDense(2, len(box.Min), slices.Concat(box.Min, box.Max))
		var errs [6]error
		bytes := testenv.Allocated(func() {
			_, errs[0] = a.Fit(ctx, d, unity)
			_, errs[1] = a.Solve(ctx, Poisson(d, unity, unity))
			if a.N > 0 {
				_, errs[2] = a.Plan(ctx, d)
				_, errs[3] = a.PlanProblem(ctx, Poisson(d, unity, unity))
			}
			if data {
				_, errs[4] = a.FitData(ctx, x, zeros[:2], nil)
				_, errs[5] = a.PlanData(ctx, x, nil)
			}
		})
		for i, err := range errs {
			if i < 2 || i < 4 && a.N > 0 || data {
				testenv.WantError(t, err, ErrTooLarge, "needs")
			}
		}
		testenv.AtMost(t, "the memory taken to refuse", bytes, 1e6)
	}
	for _, d := range []Domain{segment, unitSquare, unitDisk, unitBall} {
		try(Approximator{N: 1 << (10 + 20 + 10*(math.MaxInt>>62))}, d, true)
		try(Approximator{N: math.MaxInt, MaxMemory: math.MaxInt64}, d, true)
		try(Approximator{Oversampling: 1e12}, d, false)
		try(Approximator{Oversampling: 1e12, N: 5}, d, false)
		try(Approximator{T: 1e9}, d, false)
	}
	try(Approximator{N: 5000}, unitDisk, false)
	try(Approximator{}, cube30, false)

	// 25,000 dense centers fit in 4 GiB, but would keep a search for many minutes.
	s, r, _ := Approximator{}.settingsOn(ctx, unitBall)
	_, err := s.newLattice(ctx, s.siteOn(r), 18)
	testenv.WantError(t, err, ErrTooLarge, "needs")
	try(Approximator{N: 1}, Ball{zeros, 1}, true)
}

// TestMemoryEstimate brackets the estimate by the limits at which a fit is
// refused. These fits make little garbage, so their peak is what they allocate.
func TestMemoryEstimate(t *testing.T) {
	if testing.Short() {
		t.Skip("slow")
	}
	fit := func(d Domain) func(Approximator) error {
		return func(a Approximator) (err error) { _, err = a.Fit(t.Context(), d, testenv.Ripple); return err }
	}
	for name, c := range map[string]struct {
		a    Approximator
		call func(Approximator) error
	}{
		"1-D":  {Approximator{N: 20000}, fit(segment)},
		"disk": {Approximator{N: 20}, fit(unitDisk)},
		"MQ":   {Approximator{N: 600, Kernel: Multiquadric{}}, fit(segment)},
		"TSVD": {Approximator{N: 150, Solver: TSVD}, fit(segment)},
		"box":  {Approximator{N: 150}, fit(unitSquare)},
		"cube": {Approximator{N: 25}, fit(boxOf(0, 0, 0, 1, 1, 1))},
		"ODE": {Approximator{N: 20000}, func(a Approximator) (err error) {
			_, err = a.Solve(t.Context(), Poisson(segment, unity, nil))
			return err
		}},
		"plan": {Approximator{N: 16}, func(a Approximator) (err error) { _, err = a.Plan(t.Context(), unitDisk); return err }},
	} {
		bytes := testenv.Allocated(func() { _ = c.call(c.a) })
		c.a.MaxMemory = int64(2 * bytes)
		enough := c.call(c.a)
		c.a.MaxMemory = int64(bytes / 2)
		if short := c.call(c.a); enough != nil || !errors.Is(short, ErrTooLarge) {
			t.Errorf("%s takes %s: with twice that the error is %v, and with half %v", name, formatBytes(bytes), enough, short)
		}
	}
}
