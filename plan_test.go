package rbf

import (
	"math"
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf/internal/testenv"
)

func valuesAt(x *mat.Dense, f scalar) []float64 {
	y := make([]float64, x.RawMatrix().Rows)
	for i := range y {
		y[i] = f(x.RawRowView(i))
	}
	return y
}

func TestPlanMatchesFit(t *testing.T) {
	for _, c := range []struct {
		a Approximator
		d Domain
	}{
		{Approximator{N: 100}, segment},
		{Approximator{N: 20, Solver: TSVD}, segment},
		{Approximator{N: 10}, annulus},
		{Approximator{N: 10, Kernel: Multiquadric{}}, lShape},
		{Approximator{N: 20}, unitSquare},
	} {
		p, err := c.a.Plan(t.Context(), c.d)
		if err != nil {
			t.Fatal(err)
		}
		x := p.Points()
		var wg sync.WaitGroup
		for _, f := range []scalar{testenv.Runge, testenv.Ripple} {
			want := mustFit(t, c.a, c.d, f)
			wg.Add(1)
			go func() {
				defer wg.Done()
				m, err := p.Fit(t.Context(), valuesAt(x, f))
				if err != nil || !slices.Equal(m.EvalAll(nil, x), want.EvalAll(nil, x)) || m.Report().Error < want.Report().Error/10 {
					t.Errorf("%+v: the plan's fit differs from Fit's; error %v", c.a, err)
				}
			}()
		}
		wg.Wait()
		y := valuesAt(x, testenv.Ripple)
		_, err = p.Fit(t.Context(), y[1:])
		testenv.WantError(t, err, ErrInvalid, "values")
		y[17] = math.NaN()
		_, err = p.Fit(t.Context(), y)
		testenv.WantError(t, err, ErrNotFinite, "row 17")
	}
	_, err := Approximator{}.Plan(t.Context(), segment)
	testenv.WantError(t, err, ErrInvalid, "needs N")
}

func TestManyColumnsOnePlan(t *testing.T) {
	x := mat.NewDense(300, 1, spread(nil, 0, 1, 300, 0.5))
	p, err := Approximator{N: 40}.PlanData(t.Context(), x, nil)
	if err != nil {
		t.Fatal(err)
	}
	p.settings.Progress = func(Progress) { t.Fatal("a second factorization") }
	for column := range 3000 {
		f := ofX(func(x float64) float64 { return math.Sin(5*x + float64(column)) })
		m, err := p.Fit(t.Context(), valuesAt(x, f))
		if err != nil || math.Abs(m.Predict(0.4321)-f([]float64{0.4321})) > 1e-12 {
			t.Fatalf("column %d is wrong; error %v", column, err)
		}
	}
}

func TestProblemPlan(t *testing.T) {
	a := Approximator{N: 14}
	p, err := a.PlanProblem(t.Context(), Poisson(unitDisk, nil, nil).under(Neumann(nil).On(rightHalf), Dirichlet(unity)))
	if err != nil {
		t.Fatal(err)
	}
	m, err := p.Solve(t.Context(), times(8, testenv.Ripple), rippleFlux, Dirichlet(testenv.Ripple).Value)
	if err != nil {
		t.Fatal(err)
	}
	testenv.AtMost(t, "the error with new values", trueError(t, m, unitDisk, testenv.Ripple), min(1e-9, 10*m.Report().Error))
	if m, err = p.Solve(t.Context(), nil); err != nil {
		t.Fatal(err)
	}
	testenv.AtMost(t, "the error with the problem's values", trueError(t, m, unitDisk, unity), 1e-9)
	_, err = p.Solve(t.Context(), nil, rippleFlux)
	testenv.WantError(t, err, ErrInvalid, "2 conditions")

	if p, err = (Approximator{N: 40}).PlanProblem(t.Context(), Poisson(Interval{0, math.Pi}, nil, nil).under(Neumann(nil))); err != nil {
		t.Fatal(err)
	}
	if m, err = p.Solve(t.Context(), ofX(math.Cos)); err != nil {
		t.Fatal(err)
	}
	testenv.AtMost(t, "the error of a floating problem", trueError(t, m, Interval{0, math.Pi}, ofX(math.Cos)), 1e-12)
	m, err = p.Solve(t.Context(), ofX(func(x float64) float64 { return math.Cos(x) + math.Exp(-1e6*(x-1.2345)*(x-1.2345)) }))
	if err == nil && m.Report().Error < 1e-6 {
		t.Error("a narrow source went unseen")
	}
	_, err = p.Solve(t.Context(), ofX(math.Sin))
	testenv.WantError(t, err, ErrInvalid, "incompatible")
}
