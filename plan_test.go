package rbf_test

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/sample"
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
		a rbf.Approximator
		d rbf.Domain
	}{
		{rbf.Approximator{N: 100}, segment},
		{rbf.Approximator{N: 20, Solver: rbf.TSVD}, segment},
		{rbf.Approximator{N: 10}, annulus},
		{rbf.Approximator{N: 10, Kernel: rbf.Multiquadric{}}, lShape},
		{rbf.Approximator{N: 20}, unitSquare},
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
				if err != nil || !slices.Equal(m.EvalAll(nil, x), want.EvalAll(nil, x)) ||
					m.Report().Error < want.Report().Error/10 {
					t.Errorf("%+v: the plan's fit differs from Fit's; error %v", c.a, err)
				}
			}()
		}
		wg.Wait()
		y := valuesAt(x, testenv.Ripple)
		_, err = p.Fit(t.Context(), y[1:])
		testenv.WantError(t, err, rbf.ErrInvalid, "values")
		y[17] = math.NaN()
		_, err = p.Fit(t.Context(), y)
		testenv.WantError(t, err, rbf.ErrNotFinite, "row 17")
	}
	_, err := rbf.Approximator{}.Plan(t.Context(), segment)
	testenv.WantError(t, err, rbf.ErrInvalid, "needs N")
}

func TestManyColumnsOnePlan(t *testing.T) {
	x := mat.NewDense(300, 1, sample.Spaced(nil, 0, 1, 300, 0.5))
	reports := 0
	p, err := rbf.Approximator{N: 40, Progress: func(rbf.Progress) { reports++ }}.PlanData(t.Context(), x, nil)
	if err != nil {
		t.Fatal(err)
	}
	planning := reports
	for column := range testenv.Count(300, 3000) {
		f := ofX(func(x float64) float64 { return math.Sin(5*x + float64(column)) })
		m, err := p.Fit(t.Context(), valuesAt(x, f))
		if err != nil || !(math.Abs(m.Predict(0.4321)-f([]float64{0.4321})) <= 1e-12) {
			t.Fatalf("column %d is wrong; error %v", column, err)
		}
	}
	if planning == 0 || reports > planning {
		t.Errorf("%d steps of factoring in planning, and %d later", planning, reports-planning)
	}
}

func TestProblemPlan(t *testing.T) {
	a := rbf.Approximator{N: 14}
	p, err := a.PlanProblem(t.Context(),
		under(rbf.Poisson(unitDisk, nil, nil), rbf.Neumann(nil).On(rightHalf), rbf.Dirichlet(unity)))
	if err != nil {
		t.Fatal(err)
	}
	m, err := p.Solve(t.Context(), times(8, testenv.Ripple), rippleFlux, rbf.Dirichlet(testenv.Ripple).Value)
	if err != nil {
		t.Fatal(err)
	}
	testenv.AtMost(t, "the error with new values", trueError(t, m, unitDisk, testenv.Ripple),
		min(1e-9, 10*m.Report().Error))
	if m, err = p.Solve(t.Context(), nil); err != nil {
		t.Fatal(err)
	}
	testenv.AtMost(t, "the error with the problem's values", trueError(t, m, unitDisk, unity), 1e-9)
	_, err = p.Solve(t.Context(), nil, rippleFlux)
	testenv.WantError(t, err, rbf.ErrInvalid, "2 conditions")

	if p, err = (rbf.Approximator{N: 40}).PlanProblem(t.Context(),
		under(rbf.Poisson(rbf.Interval{Min: 0, Max: math.Pi}, nil, nil), rbf.Neumann(nil))); err != nil {
		t.Fatal(err)
	}
	if m, err = p.Solve(t.Context(), ofX(math.Cos)); err != nil {
		t.Fatal(err)
	}
	testenv.AtMost(t, "the error of a pure Neumann problem",
		trueError(t, m, rbf.Interval{Min: 0, Max: math.Pi}, ofX(math.Cos)), 1e-12)
	// This source is balanced, and far narrower than the gaps between samples.
	dipole := func(x float64) float64 { return (x - 1.2345) * 1e3 * math.Exp(-1e6*(x-1.2345)*(x-1.2345)) }
	if m, err = p.Solve(t.Context(), ofX(func(x float64) float64 { return math.Cos(x) + dipole(x) })); err != nil {
		t.Fatal(err)
	}
	// It puts a step of √π/2·10⁻⁶ into u.
	testenv.AtMost(t, "half the step that the narrow source makes", math.SqrtPi/4*1e-6, m.Report().Error)
	_, err = p.Solve(t.Context(), ofX(math.Sin))
	testenv.WantError(t, err, rbf.ErrInvalid, "incompatible")
}

func shuffledRows(x *mat.Dense) *mat.Dense {
	out := mat.DenseCopyOf(x)
	out.PermuteRows(rand.New(rand.NewPCG(3, 3)).Perm(x.RawMatrix().Rows), false)
	return out
}

func TestDataWithN(t *testing.T) {
	points := judges(t, unitDisk)
	scattered := mat.NewDense(len(points), 2, slices.Concat(points...))
	cube := gridPoints(sample.Spaced(nil, 0, 1, 30, 0.5), sample.Spaced(nil, 0, 2, 31, 1), sample.Spaced(nil, -1, 1, 32, 1))
	for _, c := range []struct {
		x      *mat.Dense
		d      rbf.Domain
		solver rbf.Solver
	}{
		{scattered, unitDisk, rbf.DampedQR},
		{cube, boxOf(0, 0, -1, 1, 2, 1), rbf.Auto},
	} {
		var first *rbf.Model
		for _, x := range []*mat.Dense{c.x, shuffledRows(c.x)} {
			y, before := valuesAt(x, slant), mat.DenseCopyOf(x)
			m, err := rbf.Approximator{N: 14}.FitData(t.Context(), x, y, nil)
			if err != nil {
				t.Fatal(err)
			}
			got := trueError(t, m, c.d, slant)
			testenv.AtMost(t, "the error", got, min(1e-10, 10*m.Report().Error))
			first = cmp.Or(first, m)
			if m.Report() != first.Report() || m.Report().Solver != c.solver {
				t.Errorf("report %+v, and in another order %+v", first.Report(), m.Report())
			}
			if !mat.Equal(x, before) || !slices.Equal(y, valuesAt(x, slant)) {
				t.Error("the input was modified")
			}
		}
	}
}

func TestWeightsAndMissingRows(t *testing.T) {
	// Three readings at each of 0, ½ and 1: weighted means 1, 2 and 3, and a missing one.
	x := mat.NewDense(9, 1, []float64{0, 0, 0, 0.5, 0.5, 0.5, 1, 1, 1})
	nan := math.NaN()
	y, w := []float64{0, 4, nan, 1, 5, nan, 2, 6, nan}, []float64{3, 1, 0, 3, 1, 0, 3, 1, 0}
	a := rbf.Approximator{N: 1}
	m, err := a.FitData(t.Context(), x, y, w)
	if err != nil {
		t.Fatal(err)
	}
	for i, want := range []float64{1, 2, 3} {
		testenv.AtMost(t, "the distance from the weighted mean", math.Abs(m.Predict(float64(i)/2)-want), 1e-12)
	}
	for _, c := range []struct {
		x     mat.Matrix
		y, w  []float64
		kind  error
		words string
	}{
		{x, y, nil, rbf.ErrNotFinite, "row 2"},
		{x, y[1:], w, rbf.ErrInvalid, "8 values"},
		{x, y, w[1:], rbf.ErrInvalid, "8 weights"},
		{x, y, make([]float64, 9), rbf.ErrInvalid, "every weight"},
		{x, w, y, rbf.ErrNotFinite, "weight of row 2"},
		{x, w, slices.Repeat([]float64{-1}, 9), rbf.ErrInvalid, "negative"},
		{mat.NewDense(9, 1, y), w, nil, rbf.ErrNotFinite, "row 2 of x"},
		{nil, nil, nil, rbf.ErrInvalid, "nil"},
		{new(mat.Dense), nil, nil, rbf.ErrInvalid, "empty"},
	} {
		_, err := a.FitData(t.Context(), c.x, c.y, c.w)
		testenv.WantError(t, err, c.kind, c.words)
	}
}

// An interpolant has no residual, however wild it is between the samples.
func TestDataErrorIsNotTheResidual(t *testing.T) {
	x := mat.NewDense(30, 1, sample.Spaced(nil, -1, 1, 30, 0))
	m, err := rbf.Approximator{N: 25}.FitData(t.Context(), x, valuesAt(x, jitter), nil)
	if r := m.Report(); err != nil || r.Residual > 1e-6 || r.Error < 1 {
		t.Errorf("report %+v, error %v", r, err)
	}
}

// With more centers than grid points, the least norm decides between fits.
func TestSparseGridHasLeastNorm(t *testing.T) {
	x := gridPoints(sample.Spaced(nil, 0, 1, 4, 0), sample.Spaced(nil, 0, 1, 5, 0), sample.Spaced(nil, 0, 1, 3, 0))
	var models [2]*rbf.Model
	for i, solver := range []rbf.Solver{rbf.Auto, rbf.TSVD} {
		var err error
		if models[i], err = (rbf.Approximator{N: 3, T: 1, Scaling: rbf.Linear(0.5), Solver: solver}).FitData(t.Context(), x,
			valuesAt(x, slant), nil); err != nil {
			t.Fatal(err)
		}
	}
	testenv.AtMost(t, "the difference", trueError(t, models[0], boxOf(0, 0, 0, 1, 1, 1), models[1].Eval), 1e-9)
}

func TestDataErrorSeesRepeatsAndGaps(t *testing.T) {
	rng, f := rand.New(rand.NewPCG(4, 4)), ofX(func(x float64) float64 { return math.Sin(5 * x) })
	random := []float64{-1, 1}
	for range 200 {
		random = append(random, 2*rng.Float64()-1)
	}
	for n, points := range map[int][]float64{60: slices.Repeat(sample.Spaced(nil, -1, 1, 30, 0), 2), 80: random} {
		x := mat.NewDense(len(points), 1, points)
		m, err := rbf.Approximator{N: n}.FitData(t.Context(), x, valuesAt(x, f), nil)
		if err != nil {
			t.Fatal(err)
		}
		testenv.AtMost(t, "the error", trueError(t, m, segment, f), 10*m.Report().Error)
	}
}

// Under the race detector this also shows that solves share nothing, though a
// level set's region and a pure Neumann problem's volume have state.
func TestProblemPlanIsSafeForConcurrentUse(t *testing.T) {
	level := rbf.LevelSet(boxOf(-2, 2), func(x []float64) float64 { return x[0]*x[0] - 1 })
	for _, problem := range []rbf.Problem{
		rbf.Poisson(unitDisk, nil, testenv.Ripple),
		under(rbf.Poisson(level, nil, nil), rbf.Neumann(nil)),
		under(rbf.Poisson(unitDisk, nil, nil), rbf.Neumann(nil)),
	} {
		a := rbf.Approximator{N: 6}
		p, err := a.PlanProblem(t.Context(), problem)
		if err != nil {
			t.Fatal(err)
		}
		var wg sync.WaitGroup
		start := make(chan struct{})
		for k := range 3 {
			problem.Source = ofX(func(x float64) float64 { return math.Sin(float64(1+k) * x) })
			want, err := a.Solve(t.Context(), problem)
			if err != nil {
				t.Fatal(err)
			}
			wg.Add(1)
			go func(source scalar) {
				defer wg.Done()
				<-start
				for range 3 {
					got, err := p.Solve(t.Context(), source)
					if err != nil || !slices.Equal(fingerprint(got), fingerprint(want)) {
						t.Errorf("the plan's solution differs from Solve's; error %v", err)
					}
				}
			}(problem.Source)
		}
		close(start)
		wg.Wait()
	}
}
