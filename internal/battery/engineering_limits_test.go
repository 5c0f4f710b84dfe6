package battery

import (
	"bytes"
	"context"
	"errors"
	"math"
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/testenv"
)

// An iteration is Eigen or SolveNonlinear on a triangle. It calls visit with
// every point that the user's functions get.
type iteration func(ctx context.Context, a rbf.Approximator, visit func(x []float64)) ([]*rbf.Model, error)

var wedge = rbf.Polygon{{0, 0}, {1, 0}, {0.3, 0.8}}

var iterations = map[string]iteration{
	"Eigen": func(ctx context.Context, a rbf.Approximator, visit func([]float64)) ([]*rbf.Model, error) {
		_, modes, err := a.Eigen(ctx, withPotential(wedge, func(x []float64) (a, c float64) {
			c = 10 * x[0]
			visit(x)
			return 1, c
		}), 2)
		return modes, err
	},
	"SolveNonlinear": func(ctx context.Context, a rbf.Approximator, visit func([]float64)) ([]*rbf.Model, error) {
		m, err := a.SolveNonlinear(ctx, rbf.NonlinearProblem{
			Domain: wedge,
			F: func(x []float64, u float64, grad []float64, hess *mat.SymDense) float64 {
				residual := hess.Trace() + 10*math.Exp(u) + x[0]*grad[1]
				visit(x)
				clear(grad)
				hess.Reset()
				return residual
			},
			Conditions: []rbf.Condition{rbf.Dirichlet(nil)},
			Guess: func(x []float64) float64 {
				visit(x)
				return 0
			},
		})
		if m == nil {
			return nil, err
		}
		return []*rbf.Model{m}, err
	},
}

func eachIteration(t *testing.T, test func(t *testing.T, run iteration)) {
	for name, run := range iterations {
		t.Run(name, func(t *testing.T) {
			testenv.Heavy(t)
			test(t, run)
		})
	}
}

func TestIterationsGiveTheSameBits(t *testing.T) {
	if testing.Short() {
		t.Skip("slow")
	}
	helped := testenv.SeveralWorkers(t)
	for name, run := range iterations {
		var saved [2][]byte
		var wait sync.WaitGroup
		for i, workers := range []int{1, 5} {
			wait.Add(1)
			go func() {
				defer wait.Done()
				outside := 0 // the race detector sees if another goroutine counts
				models, err := run(context.Background(), rbf.Approximator{Tol: 1e-5, Workers: workers}, func(x []float64) {
					if !wedge.Contains(x) {
						outside++
					}
					x[0] = math.NaN()
				})
				if err != nil || outside > 0 {
					t.Errorf("%d calls outside the domain, and the error %v", outside, err)
				}
				for _, m := range models {
					data, _ := m.MarshalBinary()
					saved[i] = append(saved[i], data...)
				}
			}()
		}
		wait.Wait()
		if len(saved[0]) == 0 || !bytes.Equal(saved[0], saved[1]) || helped() == 0 {
			t.Errorf("%s: the models differ, or only one worker ran", name)
		}
	}
}

func TestIterationsCanBeCancelled(t *testing.T) {
	eachIteration(t, func(t *testing.T, run iteration) {
		for _, after := range []int{1, 300, 8000, 12000} {
			ctx, cancel := context.WithCancel(context.Background())
			calls := 0
			models, err := run(ctx, rbf.Approximator{}, func([]float64) {
				calls++
				if calls == after {
					cancel()
				}
			})
			cancel()
			if models != nil || err != context.Canceled {
				t.Errorf("cancelled at call %d: got %d models and %v", after, len(models), err)
			}
			// The differences at one point, or a cell of the guess, may run to their end.
			testenv.AtMost(t, "the calls after cancelling", float64(calls-after), 400)
		}
	})
}

func TestIterationsReportProgress(t *testing.T) {
	eachIteration(t, func(t *testing.T, run iteration) {
		var best []*rbf.Model
		a := rbf.Approximator{Tol: 1e-5, Progress: func(p rbf.Progress) {
			if p.Best != nil {
				best = append(best, p.Best)
			}
		}}
		models, err := run(context.Background(), a, func([]float64) {})
		if err != nil || len(best) < 2 || best[len(best)-1] != models[0] {
			t.Fatalf("got %d best models and %v", len(best), err)
		}
		x := []float64{0.4, 0.3}
		for _, m := range best {
			testenv.AtMost(t, "the error of a model on the way", math.Abs(m.Eval(x)/models[0].Eval(x)-1), 10*m.Report().Error)
		}
	})
}

func TestIterationsKeepToMaxMemory(t *testing.T) {
	eachIteration(t, func(t *testing.T, run iteration) {
		models, err := run(context.Background(), rbf.Approximator{MaxMemory: 1 << 16}, func([]float64) {})
		if models != nil || !errors.Is(err, rbf.ErrTooLarge) {
			t.Errorf("got %d models and %v", len(models), err)
		}
		models, err = run(context.Background(), rbf.Approximator{MaxMemory: 6 << 20}, func([]float64) {})
		testenv.WantError(t, err, rbf.ErrNotConverged, "MaxMemory")
		if len(models) == 0 || !(models[0].Report().Error < 0.1) {
			t.Errorf("the best models are %v", models)
		}
	})
}

func TestIterationsRefuseLatticeSettings(t *testing.T) {
	eachIteration(t, func(t *testing.T, run iteration) {
		for words, a := range map[string]rbf.Approximator{"take N": {N: 10}, "TSVD": {Solver: rbf.TSVD}, "Tol": {Tol: -1}} {
			_, err := run(context.Background(), a, func([]float64) {})
			testenv.WantError(t, err, rbf.ErrInvalid, words)
		}
	})
}

func TestBadEigenproblems(t *testing.T) {
	line := membrane(on(0, 1))
	for _, c := range []struct {
		p     rbf.Problem
		n     int
		kind  error
		words string
	}{
		{line, 0, rbf.ErrInvalid, "n is 0"},
		{line, math.MaxInt, rbf.ErrTooLarge, "ask for fewer"},
		{membrane(cube(3, 0, 1)), 3000, rbf.ErrTooLarge, "ask for fewer"},
		{rbf.Problem{}, 1, rbf.ErrInvalid, "nil"},
		{rbf.Problem{Domain: on(0, 1)}, 1, rbf.ErrInvalid, "Operator is nil"},
		{rbf.Problem{Domain: on(0, 1), Operator: line.Operator}, 1, rbf.ErrInvalid, "no boundary condition"},
		{membrane(cube(4, 0, 1)), 1, rbf.ErrInvalid, "at most 3 dimensions"},
		{membrane(on(0, 1e-200)), 1, rbf.ErrNotFinite, "rescale"},
		{withPotential(on(-1, 1), func(x []float64) (a, c float64) { return x[0], 0 }), 1, rbf.ErrInvalid, "not elliptic"},
		{withPotential(on(-1, 1), func(x []float64) (a, c float64) { return 1, math.Log(x[0]) }), 1,
			rbf.ErrNotFinite, "NaN"},
		{rbf.Diffusion(on(0, 1), of1(func(x float64) float64 { return 1 + math.Floor(x+0.3) }), nil, nil), 1,
			rbf.ErrInvalid, "k jumps"},
		{rbf.Helmholtz(cube(2, 0, 1), 1e5, nil, nil), 1, rbf.ErrTooLarge, "MaxMemory"},
	} {
		values, modes, err := rbf.Approximator{}.Eigen(context.Background(), c.p, c.n)
		testenv.WantError(t, err, c.kind, c.words)
		if values != nil || modes != nil {
			t.Errorf("%s: there is a result", c.words)
		}
	}
}

func TestEigenIgnoresTheData(t *testing.T) {
	nan := func([]float64) float64 { return math.NaN() }
	plain, _, _ := rbf.Approximator{}.Eigen(context.Background(), membrane(on(0, 1)), 2)
	loaded, _, err := rbf.Approximator{}.Eigen(context.Background(), rbf.Poisson(on(0, 1), nan, nan), 2)
	if err != nil || !slices.Equal(plain, loaded) {
		t.Errorf("got %v and %v, want %v", loaded, err, plain)
	}
}

func TestBadNonlinearProblems(t *testing.T) {
	d, fixed := on(0, 1), []rbf.Condition{rbf.Dirichlet(nil)}
	nan := func([]float64) float64 { return math.NaN() }
	for _, c := range []struct {
		p     rbf.NonlinearProblem
		kind  error
		words string
	}{
		{rbf.NonlinearProblem{Domain: d, Conditions: fixed}, rbf.ErrInvalid, "F is nil"},
		{rbf.NonlinearProblem{F: bratu(1), Conditions: fixed}, rbf.ErrInvalid, "nil"},
		{rbf.NonlinearProblem{Domain: d, F: bratu(1)}, rbf.ErrInvalid, "no boundary condition"},
		{rbf.NonlinearProblem{Domain: d, F: bratu(1), Conditions: []rbf.Condition{{}}}, rbf.ErrInvalid, "Coef is nil"},
		{rbf.NonlinearProblem{Domain: cube(4, 0, 1), F: bratu(1), Conditions: fixed}, rbf.ErrInvalid, "at most 3"},
		{rbf.NonlinearProblem{Domain: rbf.Diffusion(d, unitSource, nil, nil).Domain, F: bratu(1), Conditions: fixed},
			rbf.ErrInvalid, "Diffusion"},
		{rbf.NonlinearProblem{Domain: d, F: bratu(math.NaN()), Conditions: fixed}, rbf.ErrNotFinite, "F is NaN at"},
		{rbf.NonlinearProblem{Domain: d, F: bratu(1), Conditions: fixed, Guess: nan}, rbf.ErrNotFinite, "Guess"},
		{rbf.NonlinearProblem{Domain: d, F: bratu(1), Conditions: []rbf.Condition{rbf.Dirichlet(nan)}},
			rbf.ErrNotFinite, "Value"},
	} {
		m, err := rbf.Approximator{}.SolveNonlinear(context.Background(), c.p)
		testenv.WantError(t, err, c.kind, c.words)
		if m != nil {
			t.Errorf("%s: there is a model", c.words)
		}
	}
}

func TestBoundaryIntegralsAtOnce(t *testing.T) {
	m := fitted(t, rbf.Adaptive, wedge, testenv.SumSquares)
	var wait sync.WaitGroup
	for range 3 {
		wait.Add(1)
		go func() {
			defer wait.Done()
			spoil := func(x []float64) bool {
				clear(x)
				return true
			}
			flux, err := m.BoundaryIntegral(wedge, spoil, func(x, normal []float64, _, dudn float64) float64 {
				clear(x)
				clear(normal)
				return dudn
			})
			if err != nil {
				t.Error(err)
			}
			testenv.AtMost(t, "the error of the flux", math.Abs(flux-4*0.4), 1e-8)
		}()
	}
	wait.Wait()
}
