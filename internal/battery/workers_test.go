package battery

import (
	"context"
	"encoding"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/testenv"
)

// A job calls one entry point with the workers of a, and returns what must not depend on them.
type job func(ctx context.Context, a rbf.Approximator) (encoding.BinaryMarshaler, error)

// scattered returns n random points of the unit cube, and f at them.
func scattered(n, dim int, f func([]float64) float64) (*mat.Dense, []float64) {
	x, y := mat.NewDense(n, dim, nil), make([]float64, n)
	testenv.Uniform(rand.New(rand.NewPCG(1, 2)), x.RawMatrix().Data)
	for i := range y {
		y[i] = f(x.RawRowView(i))
	}
	return x, y
}

// parallelJobs are each just large enough to be shared out.
func parallelJobs() map[string]job {
	type result = encoding.BinaryMarshaler
	with := func(settings rbf.Approximator, run job) job {
		return func(ctx context.Context, a rbf.Approximator) (result, error) {
			settings.Workers = a.Workers
			return run(ctx, settings)
		}
	}
	fit := func(d rbf.Domain) job {
		return func(ctx context.Context, a rbf.Approximator) (result, error) { return a.Fit(ctx, d, testenv.Runge) }
	}
	disk, square := unitBall(2), cube(2, 0, 1)
	poisson := rbf.Poisson(disk, testenv.RungeSource, testenv.Runge)
	solve := func(ctx context.Context, a rbf.Approximator) (result, error) { return a.Solve(ctx, poisson) }
	data := func(n int) job {
		return func(ctx context.Context, a rbf.Approximator) (result, error) {
			x, y := scattered(n, 1, func(x []float64) float64 { return math.Sin(40*x[0]) + 0.01*whiteNoise(x) })
			return a.FitData(ctx, x, y, nil)
		}
	}
	// evalAll takes the values of a model whose fit is too small to need workers.
	evalAll := func(dim int, fit job) job {
		return func(ctx context.Context, a rbf.Approximator) (result, error) {
			m, err := fit(ctx, a)
			if err != nil {
				return nil, err
			}
			x, _ := scattered(10_000, dim, testenv.Runge)
			if m, ok := m.(*rbf.Map); ok {
				return m.EvalAll(nil, x), nil
			}
			return mat.NewVecDense(10_000, m.(*rbf.Model).EvalAll(nil, x)), nil
		}
	}
	spline := func(n int) job {
		return func(ctx context.Context, a rbf.Approximator) (result, error) {
			x, y := scattered(n, 2, testenv.Franke)
			return a.Spline(ctx, x, mat.NewVecDense(n, y), 2)
		}
	}
	cells := rbf.Approximator{Solver: rbf.Adaptive, Tol: 1e-4}
	jobs := map[string]job{
		"Fit on a line":        with(rbf.Approximator{N: 2000}, fit(on(-1, 1))),
		"Fit on a disk":        with(rbf.Approximator{N: 10}, fit(disk)),
		"Fit on a box":         with(rbf.Approximator{N: 100}, fit(square)),
		"Fit in cells":         with(cells, fit(disk)),
		"Solve on one lattice": with(rbf.Approximator{N: 10}, solve),
		"Solve in cells":       with(cells, solve),
		"FitData with N":       with(rbf.Approximator{N: 300}, data(3000)),
		"FitData":              data(1500),
		"Interpolate":          with(rbf.Approximator{Smoothing: 1e-300}, data(700)),
		"Spline":               with(rbf.Approximator{Tol: 1e-3}, spline(4000)),
		"EvalAll of tables":    with(cells, evalAll(2, fit(square))),
		"EvalAll of a lattice": with(rbf.Approximator{N: 3}, evalAll(2, fit(square))),
		"EvalAll of a Map":     evalAll(2, spline(20)),
		"Plan": with(rbf.Approximator{N: 10}, func(ctx context.Context, a rbf.Approximator) (result, error) {
			p, err := a.Plan(ctx, disk)
			if err != nil {
				return nil, err
			}
			return p.Fit(ctx, mat.Col(nil, 0, p.Points()))
		}),
		"PlanProblem": with(cells, func(ctx context.Context, a rbf.Approximator) (result, error) {
			p, err := a.PlanProblem(ctx, poisson)
			if err != nil {
				return nil, err
			}
			return p.Solve(ctx, testenv.Runge)
		}),
		"Eigen": with(cells, func(ctx context.Context, a rbf.Approximator) (result, error) {
			_, modes, err := a.Eigen(ctx, rbf.Poisson(disk, nil, nil), 1)
			if err != nil {
				return nil, err
			}
			return modes[0], nil
		}),
		"SolveNonlinear": with(cells, func(ctx context.Context, a rbf.Approximator) (result, error) {
			bratu := func(_ []float64, u float64, _ []float64, h *mat.SymDense) float64 { return mat.Trace(h) + math.Exp(u) }
			held := []rbf.Condition{rbf.Dirichlet(nil)}
			return a.SolveNonlinear(ctx, rbf.NonlinearProblem{Domain: disk, F: bratu, Conditions: held})
		}),
	}
	if testenv.IsLarge() {
		jobs["Fit in tiles"] = with(rbf.Approximator{N: 48}, fit(disk))
	}
	return jobs
}

func TestSeveralWorkersGiveTheBitsOfOne(t *testing.T) {
	helped := testenv.SeveralWorkers(t)
	for name, run := range parallelJobs() {
		t.Run(name, func(t *testing.T) {
			var saved [2]string
			for i, workers := range []int{1, 3} {
				result, err := run(t.Context(), rbf.Approximator{Workers: workers})
				if err != nil {
					t.Fatal(err)
				}
				data, err := result.MarshalBinary()
				if tasks := helped(); (tasks > 0) != (workers > 1) {
					err = errors.Join(err, fmt.Errorf("with Workers = %d, further workers took %d tasks", workers, tasks))
				}
				if err != nil {
					t.Error(err)
				}
				saved[i] = string(data)
			}
			if saved[0] != saved[1] {
				t.Error("one worker and three give different results")
			}
		})
	}
}
