package battery

import (
	"context"
	"math"
	"runtime"
	"runtime/metrics"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/testenv"
)

// heapGrowth returns the most by which the live heap grows while work runs, as seen whenever it calls look.
func heapGrowth(work func(look func())) float64 {
	live := func() float64 {
		runtime.GC()
		sample := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
		metrics.Read(sample)
		return float64(sample[0].Value.Uint64())
	}
	before, most, calls := live(), 0.0, 0
	work(func() {
		if calls++; calls%2000 == 0 {
			most = max(most, live()-before)
		}
	})
	return most
}

func TestEveryMethodKeepsToMaxMemory(t *testing.T) {
	const limit = 16 << 20
	holed := rbf.Difference(cube(3, -1, 1), rbf.Ball{Center: []float64{0.2, 0, 0}, Radius: 0.3})
	watched := func(d rbf.Domain, look func()) rbf.Problem {
		p := withPotential(d, func(x []float64) (a, c float64) { look(); return 1, x[0] })
		p.Source = always(1)
		return p
	}
	a := rbf.Approximator{Solver: rbf.Adaptive, MaxMemory: limit}
	narrow := func(width float64) rbf.Approximator { b := a; b.PeakWidth = width; return b }
	for name, c := range map[string]struct {
		run  func(look func()) error
		kind error
	}{
		"Solve": {func(look func()) error {
			_, err := a.Solve(t.Context(), watched(iBeam(), look))
			return err
		}, rbf.ErrNotConverged},
		"PlanProblem": {func(look func()) error {
			_, err := a.PlanProblem(t.Context(), watched(iBeam(), look))
			return err
		}, rbf.ErrNotConverged},
		"Eigen": {func(look func()) error { _, _, err := a.Eigen(t.Context(), watched(holed, look), 1); return err }, nil},
		"Eigen, 2e-4": {func(look func()) error {
			_, _, err := narrow(2e-4).Eigen(t.Context(), watched(lDomain, look), 1)
			return err
		}, rbf.ErrTooLarge},
		"Eigen, 1e-16": {func(look func()) error {
			_, _, err := narrow(1e-16).Eigen(t.Context(), watched(lDomain, look), 1)
			return err
		}, rbf.ErrTooLarge},
	} {
		var err error
		testenv.AtMost(t, "the bytes of "+name, heapGrowth(func(look func()) { err = c.run(look) }), limit)
		if c.kind != nil {
			testenv.WantError(t, err, c.kind, "MaxMemory")
		}
	}
}

func TestSolveLeavesTheCollectorAlone(t *testing.T) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, err := rbf.Approximator{Solver: rbf.Adaptive, MaxMemory: 1 << 23}.Solve(t.Context(),
		rbf.Poisson(iBeam(), always(1), nil))
	runtime.ReadMemStats(&after)
	testenv.WantError(t, err, rbf.ErrNotConverged, "MaxMemory")
	testenv.AtMost(t, "the forced collections", float64(after.NumForcedGC-before.NumForcedGC), 0)
}

// One call solves afresh, and is held up in its source. Another must not wait for it once cancelled.
func TestPlanIsCancelledWhileAnotherSolvesAfresh(t *testing.T) {
	p, afresh := rbf.Poisson(unitBall(2), always(1), nil), make(chan struct{})
	laplacian, planned, release := p.Operator, false, make(chan struct{})
	p.Operator = func(a *mat.SymDense, b, x []float64) float64 {
		if planned {
			planned = false
			close(afresh)
			<-release
		}
		return laplacian(a, b, x)
	}
	plan, err := rbf.Approximator{Solver: rbf.Adaptive, Tol: 1e-3}.PlanProblem(t.Context(), p)
	if err != nil {
		t.Fatal(err)
	}
	planned = true
	wavy, done := of1(func(x float64) float64 { return math.Sin(15 * x) }), make(chan error)
	go func() { _, err := plan.Solve(t.Context(), wavy); done <- err }()
	<-afresh
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	if _, err := plan.Solve(ctx, wavy); err != context.DeadlineExceeded {
		t.Errorf("got %v", err)
	}
	close(release)
	if err := <-done; err != nil {
		t.Error(err)
	}
}
