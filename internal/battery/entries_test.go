package battery_test

import (
	"context"
	"math"
	"sync"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/testenv"
)

// An entry is a small use of one entry point, quick enough for an emulator.
type entry struct {
	name string
	tol  float64
	call func(context.Context, rbf.Approximator) (*rbf.Model, error)
	at   []float64
	want float64 // the model's value there, within 10·tol
}

func entries() []entry {
	unit := rbf.Interval{Min: 0, Max: 1}
	ell := rbf.Polygon{{0, 0}, {2, 0}, {2, 1}, {1, 1}, {1, 2}, {0, 2}}
	disk := rbf.Ball{Center: []float64{0, 0}, Radius: 1}
	cube := rbf.Box{Min: []float64{0, 0, 0}, Max: []float64{1, 1, 1}}
	type call = func(context.Context, rbf.Approximator) (*rbf.Model, error)
	fit := func(d rbf.Domain, f func([]float64) float64) call {
		return func(ctx context.Context, a rbf.Approximator) (*rbf.Model, error) { return a.Fit(ctx, d, f) }
	}
	solve := func(p rbf.Problem) call {
		return func(ctx context.Context, a rbf.Approximator) (*rbf.Model, error) { return a.Solve(ctx, p) }
	}

	first := func(x []float64) float64 { return x[0] }
	kink := func(x []float64) float64 { return math.Abs(x[0] - 0.3) }
	wall := func(x []float64) float64 { return 1 + 9*math.Round(x[0]) }
	mode := func(ctx context.Context, a rbf.Approximator) (*rbf.Model, error) {
		_, modes, err := a.Eigen(ctx, rbf.Poisson(unit, nil, nil), 2)
		if err != nil {
			return nil, err
		}
		return modes[0], nil
	}
	nonlinear := func(ctx context.Context, a rbf.Approximator) (*rbf.Model, error) {
		return a.SolveNonlinear(ctx, rbf.NonlinearProblem{
			Domain:     unit,
			F:          func(_ []float64, u float64, _ []float64, h *mat.SymDense) float64 { return h.At(0, 0) - 2*u*u*u },
			Conditions: []rbf.Condition{rbf.Dirichlet(func(x []float64) float64 { return 1 / (1 + x[0]) })},
		})
	}
	data := func(smoothing float64) call {
		return func(ctx context.Context, a rbf.Approximator) (*rbf.Model, error) {
			const n = 20
			x, y := mat.NewDense(n, 1, nil), make([]float64, n)
			for i := range y {
				x.Set(i, 0, math.Sqrt(float64(i)/n))
				y[i] = math.Sin(3 * x.At(i, 0))
			}
			a.Solver, a.Smoothing = rbf.Auto, smoothing
			return a.FitData(ctx, x, y, nil)
		}
	}

	return []entry{
		{"Fit a kink", 1e-10, fit(unit, kink), []float64{0.31}, 0.01},
		{"Fit on a disk", 1e-4, fit(disk, testenv.Runge), []float64{0.1, 0.2}, 1 / 1.5},
		{"Fit on a cube", 1e-4, fit(cube, testenv.Helix), []float64{0.5, 0.5, 0.5}, math.Exp(0.5) * math.Sin(1.5)},
		{"Solve on an L", 1e-3, solve(rbf.Poisson(ell, nil, func(x []float64) float64 { return x[0] * x[0] })),
			[]float64{0.99, 0.99}, 1.0267919},
		{"Diffusion", 1e-9, solve(rbf.Diffusion(unit, wall, nil, first, rbf.Interval{Min: 0.5, Max: 1})),
			[]float64{0.5}, 10.0 / 11},
		{"Eigen", 1e-8, mode, []float64{0.5}, math.Sqrt2},
		{"SolveNonlinear", 1e-8, nonlinear, []float64{0.25}, 0.8},
		{"FitData", 1e-6, data(0), []float64{0.7}, math.Sin(2.1)},
		{"FitData, interpolating", 1e-6, data(1e-14), []float64{0.7}, math.Sin(2.1)},
	}
}

// CI runs this on arm64 and on 32-bit arm, where the batteries would take hours.
func TestEachEntryPoint(t *testing.T) {
	for _, e := range entries() {
		t.Run(e.name, func(t *testing.T) {
			m, err := e.call(t.Context(), rbf.Approximator{Solver: rbf.Adaptive, Tol: e.tol})
			if err != nil {
				t.Fatal(err)
			}
			testenv.AtMost(t, "the error", math.Abs(m.Eval(e.at)-e.want), 10*e.tol)

			var loaded rbf.Model
			if err := loaded.UnmarshalBinary(marshal(t, m)); err != nil {
				t.Fatal(err)
			}
			if loaded.Eval(e.at) != m.Eval(e.at) {
				t.Errorf("the saved model gives %v, want %v", loaded.Eval(e.at), m.Eval(e.at))
			}
		})
	}
}

// The calls share their domains and problems, and then one model.
func TestEntryPointsAreSafeForConcurrentUse(t *testing.T) {
	testenv.SeveralWorkers(t)
	for _, e := range entries() {
		t.Run(e.name, func(t *testing.T) {
			var models [2]*rbf.Model
			var errs [2]error
			twice(func(i int) {
				models[i], errs[i] = e.call(t.Context(), rbf.Approximator{Solver: rbf.Adaptive, Tol: e.tol, Workers: 1 + 3*i})
			})
			if errs[0] != nil || errs[1] != nil {
				t.Fatal(errs)
			}
			if string(marshal(t, models[0])) != string(marshal(t, models[1])) {
				t.Error("one worker and four give different models")
			}

			var got [2][2]uint64
			twice(func(i int) {
				got[i] = [2]uint64{math.Float64bits(models[0].Laplacian(e.at)), math.Float64bits(models[0].StdDev(e.at))}
			})
			if got[0] != got[1] {
				t.Errorf("two goroutines get %x", got)
			}
		})
	}
}

func TestEntryPointsStop(t *testing.T) {
	for _, e := range entries() {
		t.Run(e.name, func(t *testing.T) {
			a := rbf.Approximator{Solver: rbf.Adaptive, Tol: e.tol, MaxMemory: 100}
			_, err := e.call(t.Context(), a)
			testenv.WantError(t, err, rbf.ErrTooLarge, "MaxMemory")

			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			a.MaxMemory, a.Progress = 0, func(rbf.Progress) { cancel() }
			m, err := e.call(ctx, a)
			if m != nil || err != context.Canceled {
				t.Errorf("cancelled at its first progress, it returns a model: %t, and the error %v", m != nil, err)
			}
		})
	}
}

// twice runs f(0) and f(1) at once.
func twice(f func(i int)) {
	var group sync.WaitGroup
	for i := range 2 {
		group.Add(1)
		go func() {
			defer group.Done()
			f(i)
		}()
	}
	group.Wait()
}

func marshal(t *testing.T, m *rbf.Model) []byte {
	t.Helper()
	data, err := m.MarshalBinary()
	if err != nil {
		t.Fatal(err)
	}
	return data
}
