package rbf_test

import (
	"bytes"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/testenv"
)

// TestPaperTable repeats the paper's 1-D experiments, its failures included,
// against LAPACK's results.
func TestPaperTable(t *testing.T) {
	testenv.Heavy(t)
	file, err := os.Open("testdata/paper-1d.csv")
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	rows, err := csv.NewReader(file).ReadAll()
	if err != nil || len(rows) < 100 {
		t.Fatal(len(rows), err)
	}
	functions := map[string]scalar{
		"runge": testenv.Runge,
		"pole":  ofX(func(x float64) float64 { return 1 / (x - 1.2) }),
		"abs5":  ofX(func(x float64) float64 { return math.Pow(math.Abs(x), 5) }),
	}
	for i, row := range rows[1:] {
		if i%7 > 0 && !testenv.IsLarge() {
			continue
		}
		var v [10]float64
		for i := 3; i < len(row); i++ {
			if v[i], err = strconv.ParseFloat(row[i], 64); err != nil {
				t.Fatal(err)
			}
		}
		f, wantL2, wantNorm := functions[row[1]], v[7], v[9]
		a := rbf.Approximator{Kernel: builtins[slices.Index([]string{"GA", "MQ", "IQ", "IMQ"}, row[2])], T: v[3], Tau: v[4],
			N: int(v[5])}
		if row[0] != "optimal-c" {
			a.Scaling = rbf.Sublinear(v[6], 0)
		}
		for _, a.Solver = range []rbf.Solver{rbf.TSVD, rbf.DampedQR} {
			m, sum := mustFit(t, a, segment, f), 0.0
			for i := range 5001 {
				x := []float64{-1 + float64(i)/2500}
				sum += math.Pow(m.Eval(x)-f(x), 2)
			}
			r, l2 := m.Report(), math.Sqrt(2*sum/5001)
			if !(l2 <= 10*wantL2) || a.Solver == rbf.TSVD && (l2 < wantL2/10 || math.Abs(math.Log10(r.CoefNorm/wantNorm)) > 1) {
				t.Errorf("%v with %v: L2 error %.2e, coefficient norm %.2e", row, a.Solver, l2, r.CoefNorm)
			}
			if r.Centers != 2*a.N+1 || r.Samples != 2*r.Centers || math.Abs(r.Epsilon/v[6]-1) > 1e-13 ||
				r.Solver != a.Solver || r.Rank < 1 || r.Rank > r.Centers {
				t.Errorf("%v: report %+v", row, r)
			}
		}
	}
}

func TestRungeWithEachKernel(t *testing.T) {
	for _, k := range append(builtins[:], cauchy{1}, cauchy{-1e200}, &rbf.Gaussian{}) {
		m := mustFit(t, rbf.Approximator{N: 160, Kernel: k}, segment, testenv.Runge)
		testenv.AtMost(t, fmt.Sprintf("the error with %#v", k), trueError(t, m, segment, testenv.Runge), 1e-12)
	}
}

func TestRuleOfThumb(t *testing.T) {
	for _, tau := range []float64{1e-5, 1e-10} {
		for _, n := range []int{20, 40} { // where the error is not yet far under τ
			r := mustFit(t, rbf.Approximator{N: n, T: 4, Tau: tau, Solver: rbf.TSVD}, segment, testenv.Runge).Report()
			testenv.AtMost(t, "|log10(Ratio/Tau)|", math.Abs(math.Log10(r.Ratio/tau)), 2)
		}
	}
}

func TestPaperIn2D(t *testing.T) {
	testenv.Large(t)
	testenv.Heavy(t)
	for _, n := range []int{32, 40, 48} {
		m := mustFit(t, rbf.Approximator{N: n}, unitDisk, testenv.Runge)
		testenv.AtMost(t, fmt.Sprint("the error at N = ", n), trueError(t, m, unitDisk, testenv.Runge), 1e-10)
		if n == 32 {
			testenv.AtMost(t, "the number of centers", float64(m.Report().Centers), 5000)
		}
	}
}

func TestOwnCenters(t *testing.T) {
	centers := mat.NewDense(161, 1, nil)
	for i := range 161 { // descending, on [3,5] ± 0.5
		centers.Set(i, 0, 4-1.5*float64(i-80)/80)
	}
	f := ofX(func(x float64) float64 { return testenv.Runge([]float64{x - 4}) })
	m := mustFit(t, rbf.Approximator{Centers: centers}, rbf.Interval{Min: 3, Max: 5}, f)
	testenv.AtMost(t, "the error", trueError(t, m, rbf.Interval{Min: 3, Max: 5}, f), 1e-13)
	if r := m.Report(); r.N != 80 || r.Centers != 161 || math.Abs(r.Epsilon-80*rbf.OptimalC(1.5, 1e-14)) > 1e-10 {
		t.Errorf("report %+v", r)
	}

	e, _ := mustFit(t, rbf.Approximator{N: 14}, unitDisk, testenv.Ripple).Expansion()
	m = mustFit(t, rbf.Approximator{Centers: e.Centers}, unitDisk, testenv.Ripple)
	testenv.AtMost(t, "the error in 2-D", trueError(t, m, unitDisk, testenv.Ripple), 1e-10)
}

func TestErrorShowsDamage(t *testing.T) {
	for _, c := range testenv.Cases([]float64{0.01, 5}, 1e-6, rbf.OptimalC(1.5, 1e-14), 0.8, 1e6) {
		for _, d := range []rbf.Domain{segment, unitDisk, unitSquare} {
			m := mustFit(t, rbf.Approximator{N: 60 / len(d.Bounds().Min) / len(d.Bounds().Min), Scaling: rbf.Linear(c)}, d,
				testenv.Ripple)
			ratio := trueError(t, m, d, testenv.Ripple) / m.Report().Error
			testenv.AtMost(t, fmt.Sprintf("|log10(true/reported error)| with c = %g on %v", c, d), math.Abs(math.Log10(ratio)),
				1)
		}
	}
}

func TestBadSettings(t *testing.T) {
	nan := math.NaN()
	for words, a := range map[string]rbf.Approximator{
		"N is -1":              {N: -1},
		"T is 0.5":             {T: 0.5},
		"T is +Inf":            {T: math.Inf(1)},
		"Tau is NaN":           {Tau: nan},
		"Tau is 1;":            {Tau: 1},
		"Oversampling is 0.5":  {Oversampling: 0.5},
		"Solver is Solver(7)":  {Solver: 7},
		"Tol is -1":            {Tol: -1},
		"Workers is -2":        {Workers: -2},
		"MaxMemory is -3":      {MaxMemory: -3},
		"Scaling and T give ε": {Scaling: rbf.Linear(-1)},
		"Centers is 3×2":       {Centers: mat.NewDense(3, 2, nil)},
	} {
		_, err := a.Fit(t.Context(), segment, testenv.Runge)
		testenv.WantError(t, err, rbf.ErrInvalid, words)
	}
	_, err := rbf.Approximate(nil, 0, 1)
	testenv.WantError(t, err, rbf.ErrInvalid, "f is nil")
	_, err = rbf.Approximate(math.Exp, 1, 0)
	testenv.WantError(t, err, rbf.ErrInvalid, "Min")
	_, err = rbf.Approximate(math.Log, 0, 1)
	testenv.WantError(t, err, rbf.ErrNotFinite, "f(0) is -Inf")
	for _, solver := range []rbf.Solver{rbf.TSVD, rbf.DampedQR} {
		_, err = rbf.Approximator{Kernel: brokenKernel{}, Solver: solver, N: 20}.Fit(t.Context(), segment, testenv.Runge)
		testenv.WantError(t, err, rbf.ErrNotFinite, "brokenKernel")
	}
}

// brokenKernel gives NaN far from its center, or panics there on a worker.
type brokenKernel struct{ panics bool }

func (k brokenKernel) Radial(r float64) (phi, d1, d2 float64) {
	if r > 2 && r < 2.05 && k.panics {
		if bytes.Contains(debug.Stack(), []byte("created by github.com")) {
			panic(k)
		}
	} else if r > 2 && !k.panics {
		return math.NaN(), 0, 0
	}
	return rbf.Gaussian{}.Radial(r)
}

func TestFunctionIsCalledSafely(t *testing.T) {
	for _, d := range []rbf.Domain{segment, unitDisk, unitSquare, annulus, fiveStar, unitBall,
		rbf.Union(rbf.Interval{Min: 0, Max: 1}, rbf.Interval{Min: 2, Max: 3})} {
		calls := 0 // unguarded, for the race detector
		m := mustFit(t, rbf.Approximator{N: 5}, d, func(x []float64) float64 {
			if calls++; !d.Contains(x) {
				t.Fatalf("f called at %v, outside %v", x, d)
			}
			defer clear(x)
			return testenv.Ripple(x)
		})
		if got, want := m.Report(), mustFit(t, rbf.Approximator{N: 5}, d, testenv.Ripple).Report(); got != want ||
			calls < got.Samples {
			t.Errorf("f changed the fit by writing to x: %+v, want %+v", got, want)
		}
	}
}

// longCalls start work that would take many seconds.
var longCalls = map[string]func(context.Context, rbf.Approximator) error{
	"1-D": func(ctx context.Context, a rbf.Approximator) (err error) {
		a.N = 400000
		_, err = a.Fit(ctx, segment, testenv.Runge)
		return err
	},
	"dense": func(ctx context.Context, a rbf.Approximator) (err error) {
		a.N, a.Kernel = 40, rbf.Multiquadric{}
		_, err = a.Solve(ctx, rbf.Poisson(unitDisk, testenv.RungeSource, testenv.Runge))
		return err
	},
	"tiles": func(ctx context.Context, a rbf.Approximator) (err error) {
		a.N = 150
		_, err = a.Fit(ctx, unitDisk, testenv.Runge)
		return err
	},
	"box": func(ctx context.Context, a rbf.Approximator) (err error) {
		a.N = 300
		_, err = a.Fit(ctx, unitSquare, testenv.Runge)
		return err
	},
}

func TestCancelDuringFactorization(t *testing.T) {
	before := runtime.NumGoroutine()
	for name, call := range longCalls {
		if (name == "1-D" || name == "tiles") && !testenv.IsLarge() { // their samples take long
			continue
		}
		ctx, cancel := context.WithCancel(t.Context())
		late := 0
		err := call(ctx, rbf.Approximator{Progress: func(p rbf.Progress) {
			if ctx.Err() != nil {
				late++
			} else if p.Stage == "factoring" {
				cancel()
			}
		}})
		if cancel(); !errors.Is(err, context.Canceled) || late > 1 {
			t.Errorf("%s: error %v, and %d steps after the cancellation", name, err, late)
		}
	}
	// A worker that has signalled its end may still be returning.
	for wait := 0; runtime.NumGoroutine() > before; wait++ {
		if time.Sleep(10 * time.Millisecond); wait == 500 {
			t.Fatalf("%d goroutines, up from %d", runtime.NumGoroutine(), before)
		}
	}
}

func TestPanicReachesCaller(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2))
	defer func() {
		if p := recover(); p != (brokenKernel{true}) {
			t.Errorf("recovered %v", p)
		}
	}()
	_, err := rbf.Approximator{N: 300, Kernel: brokenKernel{true}, Scaling: rbf.Linear(0.2)}.Fit(t.Context(), segment,
		testenv.Runge)
	t.Errorf("no panic, and error %v", err)
}

func TestProgress(t *testing.T) {
	var seen []rbf.Progress
	m := mustFit(t, rbf.Approximator{Progress: func(p rbf.Progress) { seen = append(seen, p) }, Workers: 1, Tol: 1e-12},
		unitDisk, testenv.Ripple)
	r := m.Report()
	if last := seen[len(seen)-1]; last != (rbf.Progress{Stage: "checked", Fraction: 1, N: r.N, Centers: r.Centers,
		Error: r.Error, Best: m}) {
		t.Errorf("last progress %+v for %+v", last, r)
	}
	if !slices.ContainsFunc(seen, func(p rbf.Progress) bool {
		return p.Stage == "factoring" && p.Fraction > 0 &&
			p.Fraction < 1
	}) {
		t.Error("no progress during a factorization")
	}
}

// TestReadmeRuns runs the README's programs, and compares what they print with
// their comments.
func TestReadmeRuns(t *testing.T) {
	testenv.Heavy(t)
	text, err := os.ReadFile("README.md")
	if err != nil {
		t.Fatal(err)
	}
	programs := regexp.MustCompile("(?s)```go\r?\n(.*?)```").FindAllSubmatch(text, -1)
	if len(programs) == 0 {
		t.Fatal("the README has no program")
	}
	for _, program := range programs {
		path := filepath.Join(t.TempDir(), "main.go")
		if err := os.WriteFile(path, program[1], 0o644); err != nil {
			t.Fatal(err)
		}
		out, err := exec.Command("go", "run", path).CombinedOutput()
		if got := strings.TrimSpace(string(out)); err != nil || got == "" ||
			!strings.Contains(string(program[1]), "// "+got) {
			t.Errorf("the program printed %q; error %v", got, err)
		}
	}
}
