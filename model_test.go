package rbf_test

import (
	"bytes"
	"encoding/binary"
	"encoding/gob"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"hash/crc32"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/sample"
	"github.com/rbf/rbf/internal/space"
	"github.com/rbf/rbf/internal/testenv"
)

// slant is sin(k·x + 1) for k = (2, −1, 1.5), whose derivatives are all known.
var slantK = []float64{2, -1, 1.5}

func slantPhase(x []float64) float64 { return floats.Dot(slantK[:len(x)], x) + 1 }
func slant(x []float64) float64      { return math.Sin(slantPhase(x)) }

// checkSlant compares the derivatives of a fit of slant. Each order may cost
// the frequency, 30 or so, of the finest detail.
func checkSlant(t *testing.T, m *rbf.Model, x []float64, tol float64) {
	t.Helper()
	grad, hess := make([]float64, len(x)), new(mat.SymDense)
	m.Grad(grad, x)
	m.Hess(hess, x)
	testenv.AtMost(t, "the value's error", math.Abs(m.Eval(x)-slant(x)), tol)
	for k := range x {
		testenv.AtMost(t, "the gradient's error", math.Abs(grad[k]-slantK[k]*math.Cos(slantPhase(x))), 100*tol)
		for l := range x {
			testenv.AtMost(t, "the Hessian's error", math.Abs(hess.At(k, l)+slantK[k]*slantK[l]*slant(x)), 1e4*tol)
		}
	}
	testenv.AtMost(t, "the Laplacian's error", math.Abs(m.Laplacian(x)-mat.Trace(hess)), 1e-14)
	if len(x) == 1 && (m.Predict(x[0]) != m.Eval(x) || m.PredictDerivative(x[0]) != grad[0]) {
		t.Error("Predict and PredictDerivative differ from Eval and Grad")
	}
}

func TestDerivatives(t *testing.T) {
	for _, k := range append(builtins[:], cauchy{2}) {
		for _, d := range []rbf.Domain{rbf.Interval{Min: 0, Max: 2}, oval, boxOf(0, 0, 2, 1), boxOf(0, 0, 0, 1, 0.5, 0.7)} {
			dim := len(d.Bounds().Min)
			if dim > 1 && k != builtins[0] && k != builtins[1] && !testenv.IsLarge() { // 1-D has their profiles
				continue
			}
			a := rbf.Approximator{Kernel: k, N: []int{30, 12, 4}[dim-1]}
			m := mustFit(t, a, d, slant)
			testenv.AtMost(t, fmt.Sprintf("Report.Error with %T in %d-D", k, dim), m.Report().Error,
				[]float64{1e-11, 1e-8, 1e-4}[dim-1])
			checkSlant(t, m, []float64{0.4, 0.3, 0.2}[:dim], m.Report().Error)
			checkSlant(t, m, space.Box(d.Bounds()).Center(), m.Report().Error) // on a center
		}
	}
}

// TestGridMatchesItsTerms tests the separable sum against the plain one.
func TestGridMatchesItsTerms(t *testing.T) {
	for _, d := range []rbf.Domain{rbf.Interval{Min: 0, Max: 2}, oval, boxOf(0, 0, 2, 1), boxOf(0, 0, 0, 1, 2, 3),
		boxOf(0, 0, 0, 0, 1, 2, 3, 1)} {
		dim := len(d.Bounds().Min)
		m := mustFit(t, rbf.Approximator{N: []int{50, 20, 8, 3}[dim-1]}, d, testenv.Runge)
		plain := rbf.WithField(m, rbf.FieldOf(m).(*field.LatticeSum).Terms())
		e, ok := m.Expansion()
		if !ok || len(e.Coef) != m.Report().Centers {
			t.Fatalf("%d coefficients for %d centers", len(e.Coef), m.Report().Centers)
		}
		if got, want := m.Bounds(), d.Bounds(); !floats.EqualApprox(slices.Concat(got.Min, got.Max),
			slices.Concat(want.Min, want.Max), 1e-12) {
			t.Errorf("bounds %v, want %v", got, want)
		}
		// Rounding in the terms, and in the centers' coordinates.
		tol := 1e-14 * floats.Norm(e.Coef, 1)
		for _, x := range append(judges(t, d)[:20], slices.Repeat([]float64{3.5}, dim),
			slices.Repeat([]float64{-1e300}, dim)) {
			for order := range 3 {
				if got, want := rbf.JetAt(m, x, order), rbf.JetAt(plain, x, order); x[0] > -1e9 &&
					!floats.EqualApprox(got, want, tol*math.Pow(30, float64(order))) {
					t.Fatalf("at %v: %v, want %v", x, got, want)
				}
			}
			sum := e.Offset
			for i, coef := range e.Coef {
				delta := floats.SubTo(make([]float64, dim), x, e.Centers.RawRowView(i))
				floats.Mul(delta, e.Shape)
				phi, _, _ := e.Kernel.Radial(min(floats.Norm(delta, 2), 100))
				sum += coef * phi
			}
			testenv.AtMost(t, "the Expansion's error", math.Abs(sum-m.Eval(x)), tol)
		}
	}
}

func TestEvalDoesNotAllocate(t *testing.T) {
	if testenv.Race {
		t.Skip("the race detector empties sync.Pool at random")
	}
	for _, k := range builtins {
		for _, d := range []rbf.Domain{segment, unitDisk, unitBall} {
			m := mustFit(t, rbf.Approximator{N: 4, Kernel: k}, d, testenv.Ripple)
			if n := testing.AllocsPerRun(100, func() {
				var x, grad [3]float64
				m.Eval(x[:m.Dim()])
				m.Grad(grad[:m.Dim()], x[:m.Dim()])
			}); n > 0 {
				t.Errorf("%T in %d-D: %v allocations", k, m.Dim(), n)
			}
		}
	}
}

// counted is a Matrix that is not safe for concurrent use.
type counted struct {
	mat.Matrix
	reads *int
}

func (c counted) At(i, j int) float64 {
	*c.reads++
	return c.Matrix.At(i, j)
}

func TestSharedModel(t *testing.T) {
	points := judges(t, unitDisk)
	n, m := len(points), mustFit(t, rbf.Approximator{N: 10}, unitDisk, testenv.Ripple)
	want, wide := make([]float64, n), mat.NewDense(n, 4, nil)
	for i, p := range points {
		want[i] = m.Eval(p)
		copy(wide.RawRowView(i)[1:], p)
	}
	strided, reads := wide.Slice(0, n, 1, 3), 0
	var wg sync.WaitGroup
	for _, x := range []mat.Matrix{mat.DenseCopyOf(strided), strided, mat.DenseCopyOf(strided.T()).T(),
		counted{strided, &reads}} {
		wg.Add(1)
		go func() {
			defer wg.Done()
			if !slices.Equal(m.EvalAll(nil, x), want) {
				t.Errorf("EvalAll of a %T differs from Eval", x)
			}
		}()
	}
	wg.Wait()
	if reads != 2*n {
		t.Errorf("%d reads of %d entries", reads, 2*n)
	}
}

func TestModelMisuse(t *testing.T) {
	m := mustFit(t, rbf.Approximator{N: 4}, unitDisk, testenv.Ripple)
	for _, bad := range []float64{math.NaN(), math.Inf(-1)} {
		if v := m.Eval([]float64{0, bad}); !math.IsNaN(v) {
			t.Errorf("the value at %v is %v", bad, v)
		}
	}
	two := []float64{0, 0}
	for i, misuse := range []func(){
		func() { m.Eval(two[:1]) },
		func() { m.Grad(two[:1], two) },
		func() { m.Hess(mat.NewSymDense(3, nil), two) },
		func() { m.Predict(0) },
		func() { m.EvalAll(two, mat.NewDense(3, 2, nil)) },
		func() { m.EvalAll(nil, mat.NewDense(3, 1, nil)) },
		func() { m.EvalAll(nil, (*mat.VecDense)(nil)) },
		func() { new(rbf.Model).Eval(nil) },
	} {
		func() {
			defer func() {
				if _, ours := recover().(string); !ours {
					t.Errorf("misuse %d did not panic with a message", i)
				}
			}()
			misuse()
		}()
	}
}

var addGolden = flag.Bool("add-golden", false, "write the golden files that the current format lacks")

// versionAt is the offset of the version in a saved model.
const versionAt = 4

// savable returns a small model of each kind.
func savable(t testing.TB) map[string]*rbf.Model {
	models := map[string]*rbf.Model{
		"line": mustFit(t, rbf.Approximator{N: 8, Tau: 1e-4}, segment, testenv.Ripple),
		"hex":  mustFit(t, rbf.Approximator{N: 4, Tau: 1e-4}, unitDisk, testenv.Ripple),
		"cube": mustFit(t, rbf.Approximator{N: 2, Tau: 1e-4}, boxOf(0, 0, 0, 1, 2, 3), testenv.Helix),
	}
	for i, k := range builtins {
		models[fmt.Sprint("cloud", i)] = mustFit(t, rbf.Approximator{Kernel: k,
			Centers: mat.NewDense(3, 2, []float64{0, 0, 1, 0, 0, 1})}, unitDisk, testenv.Ripple)
	}
	loose := rbf.Approximator{Solver: rbf.Adaptive, Tol: 1e-2, PeakWidth: 1}
	models["cells1"] = mustFit(t, loose, segment, func(x []float64) float64 { return math.Abs(math.Sin(3*x[0] - 1)) })
	models["cells2"] = mustFit(t, loose,
		rbf.Union(rbf.Difference(unitDisk, ballOf(0.5, 0, 0)), boxOf(0, 0, 0.3, 0.3)), testenv.Ripple)
	models["cells3"] = mustFit(t, loose, unitBall, func(x []float64) float64 { return math.Abs(x[0]-0.2) + x[1]*x[2] })
	var err error
	if models["offset"], err = (rbf.Approximator{N: 12, Tau: 1e-4, Tol: 0.1}).Solve(t.Context(),
		under(rbf.Poisson(rbf.Interval{Min: 0, Max: math.Pi}, ofX(math.Cos), nil), rbf.Neumann(nil))); err != nil {
		t.Fatal(err)
	}
	bent := rbf.Polygon{{0, 0}, {1, 0}, {1, 0.5}, {0.5, 0.5}, {0.5, 1}, {0, 1}}
	if models["corners"], err = loose.Solve(t.Context(), rbf.Helmholtz(bent, 1, ofX(math.Cos), nil)); err != nil {
		t.Fatal(err)
	}
	corners := mat.NewDense(5, 2, []float64{0, 0, 1, 0, 0, 1, 1, 1, 0.4, 0.5})
	bump, err := rbf.Spline(t.Context(), corners, mat.NewVecDense(5, []float64{1, 2, 3, 4, 9}))
	if err != nil {
		t.Fatal(err)
	}
	models["spline"] = bump.Component(0)
	// The first two were made by hand: true tiles take half a megabyte. The
	// others are fits to data, "exact" with its huge coefficients replaced.
	for _, path := range []string{"v1/mosaic", "v1/quilt", "v2/layers", "v2/bumps", "v2/exact", "v3/spread", "v3/base"} {
		name := filepath.Base(path)
		data, err := os.ReadFile("testdata/" + path + ".rbf")
		models[name] = new(rbf.Model)
		if err := errors.Join(err, models[name].UnmarshalBinary(data)); err != nil {
			t.Fatal(err)
		}
	}
	return models
}

// fingerprint returns the derivatives up to the second at a few points.
func fingerprint(m *rbf.Model) (values []float64) {
	for _, x := range [][]float64{{0.3, 0.25, 0.5}, {0.1, 0.6, 2}, {0.7, 0.1, 1}} {
		values = append(values, rbf.JetAt(m, slices.Repeat(x, m.Dim())[:m.Dim()], 2)...)
	}
	return values
}

func mustMarshal(t testing.TB, m *rbf.Model) []byte {
	data, err := m.MarshalBinary()
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestRoundTrip(t *testing.T) {
	for name, m := range savable(t) {
		var buf bytes.Buffer
		var got struct{ M *rbf.Model }
		if err := errors.Join(gob.NewEncoder(&buf).Encode(struct{ M *rbf.Model }{m}),
			gob.NewDecoder(&buf).Decode(&got)); err != nil {
			t.Fatal(name, err)
		}
		if !slices.Equal(fingerprint(got.M), fingerprint(m)) || got.M.Report() != m.Report() ||
			!reflect.DeepEqual(got.M.Bounds(), m.Bounds()) || !bytes.Equal(mustMarshal(t, got.M), mustMarshal(t, m)) {
			t.Errorf("%s changed", name)
		}
	}
	_, err := mustFit(t, rbf.Approximator{N: 4, Kernel: cauchy{1}}, segment, testenv.Ripple).MarshalBinary()
	testenv.WantError(t, err, rbf.ErrInvalid, "kernel rbf_test.cauchy")
	_, err = new(rbf.Model).MarshalBinary()
	testenv.WantError(t, err, rbf.ErrInvalid, "zero Model")
}

// TestGolden opens the files of every format version. They are never rewritten.
func TestGolden(t *testing.T) {
	type golden struct {
		Report rbf.Report
		Values []float64
	}
	for name, m := range savable(t) {
		path := fmt.Sprintf("testdata/v%d/%s", mustMarshal(t, m)[versionAt], name)
		if _, err := os.Stat(path + ".rbf"); err != nil {
			if !*addGolden {
				t.Fatal(err)
			}
			text, err := json.Marshal(golden{m.Report(), fingerprint(m)})
			if err := errors.Join(err, os.WriteFile(path+".rbf", mustMarshal(t, m), 0o644),
				os.WriteFile(path+".json", append(text, '\n'), 0o644)); err != nil {
				t.Fatal(err)
			}
		}
	}
	paths, _ := filepath.Glob("testdata/v*/*.rbf")
	for _, path := range paths {
		var m rbf.Model
		var want golden
		data, err1 := os.ReadFile(path)
		text, err2 := os.ReadFile(path[:len(path)-len("rbf")] + "json")
		if err := errors.Join(err1, err2, m.UnmarshalBinary(data), json.Unmarshal(text, &want)); err != nil {
			t.Fatal(path, err)
		}
		if !bytes.Equal(mustMarshal(t, &m), data) {
			t.Errorf("%s: saving again gives other bytes", path)
		}
		// Processors round differently, and the terms may be 1e4 times their sum.
		if got := fingerprint(&m); m.Report() != want.Report || !floats.EqualApprox(got, want.Values, 1e-10) {
			t.Errorf("%s: %+v and %v, want %+v", path, m.Report(), got, want)
		}
	}
}

func sealed(body []byte) []byte {
	return binary.LittleEndian.AppendUint32(slices.Clip(body), crc32.ChecksumIEEE(body))
}

func TestCorrupt(t *testing.T) {
	models := savable(t)
	receiver := models["line"]
	want := fingerprint(receiver)
	for name, m := range models {
		data := mustMarshal(t, m)
		for i := 0; i < len(data)-4; i += 1 + i/100 {
			flipped := slices.Clone(data)
			flipped[i] ^= 1 << (i % 8)
			for _, bad := range [][]byte{flipped, data[:i], sealed(data[:i]), append(data[:len(data):len(data)], 0)} {
				if err := receiver.UnmarshalBinary(bad); !errors.Is(err, rbf.ErrInvalid) {
					t.Fatalf("%s, damaged at byte %d: error %v", name, i, err)
				}
			}
		}
		data[versionAt] = 4
		testenv.WantError(t, receiver.UnmarshalBinary(sealed(data[:len(data)-4])), rbf.ErrInvalid, "upgrade")
	}
	if !slices.Equal(fingerprint(receiver), want) {
		t.Error("a failed load changed the receiver")
	}
}

func TestJSON(t *testing.T) {
	type record struct {
		Pointer, Absent *rbf.Model
		Value           rbf.Model
	}
	for name, m := range savable(t) {
		var got record
		text, err := json.Marshal(record{Pointer: m, Value: *m})
		if err := errors.Join(err, json.Unmarshal(text, &got)); err != nil {
			t.Fatal(name, err)
		}
		want := mustMarshal(t, m)
		if !bytes.Equal(mustMarshal(t, got.Pointer), want) || !bytes.Equal(mustMarshal(t, &got.Value), want) ||
			got.Absent != nil {
			t.Errorf("%s changed", name)
		}
	}
	for _, text := range []string{`{}`, `""`, `"not base64"`, `"AAAAAAAAAAAAAAAAAAAA"`} {
		if json.Unmarshal([]byte(text), new(rbf.Model)) == nil {
			t.Errorf("%s passed for a model", text)
		}
	}
	_, err := json.Marshal(new(rbf.Model))
	testenv.WantError(t, err, rbf.ErrInvalid, "zero Model")
}

func TestWhatCannotLoadIsNotSaved(t *testing.T) {
	a := rbf.Approximator{N: math.MaxInt, Scaling: rbf.Sublinear(1, 0), Centers: mat.NewDense(3, 1, []float64{-1, 0, 1})}
	data, err := mustFit(t, a, segment, unity).MarshalBinary()
	if math.MaxInt > math.MaxInt32 {
		testenv.WantError(t, err, rbf.ErrInvalid, "limit")
	} else if err := errors.Join(err, new(rbf.Model).UnmarshalBinary(data)); err != nil {
		t.Error(err)
	}
}

// halved overrides the At of a matrix that gonum knows how to copy directly.
type halved struct{ *mat.Dense }

func (h halved) At(i, j int) float64 { return h.Dense.At(i, j) / 2 }

func TestMatricesAreReadThroughAt(t *testing.T) {
	a, x := rbf.Approximator{N: 20}, halved{mat.NewDense(200, 1, sample.Spaced(nil, -2, 2, 200, 1))}
	p, err := a.PlanData(t.Context(), x, nil)
	if err != nil {
		t.Fatal(err)
	}
	m, points := mustFit(t, a, segment, slant), p.Points()
	for i, v := range m.EvalAll(nil, x) {
		if points.At(i, 0) != x.At(i, 0) || v != m.Predict(x.At(i, 0)) {
			t.Fatalf("row %d is %v, but Points has %v and EvalAll gives %v", i, x.At(i, 0), points.At(i, 0), v)
		}
	}
}

func TestNilMatrices(t *testing.T) {
	for _, x := range []mat.Matrix{nil, (*mat.Dense)(nil), (*mat.VecDense)(nil), (*mat.SymDense)(nil)} {
		a := rbf.Approximator{N: 4, Centers: x}
		_, err := a.FitData(t.Context(), x, nil, nil)
		testenv.WantError(t, err, rbf.ErrInvalid, "x is nil")
		_, err = a.PlanData(t.Context(), x, nil)
		testenv.WantError(t, err, rbf.ErrInvalid, "x is nil")
		if mustFit(t, a, segment, unity).Report().Centers != 9 {
			t.Errorf("a nil %T does not leave Centers unset", x)
		}
	}
}

func TestGrid(t *testing.T) {
	d := rbf.Difference(boxOf(1, -3, 5, -1), ballOf(0.6, 2, -2))
	f := func(x []float64) float64 {
		v := x[0] + 10*x[1]
		x[0], x[1] = 0, 0 // must do no harm
		return v
	}
	const n = 8
	g, err := rbf.NewGrid(d, n, f)
	if err != nil {
		t.Fatal(err)
	}
	cols, rows := g.Dims()
	if cols != n || rows != n {
		t.Fatalf("got %d×%d pixels", cols, rows)
	}
	filled := g.Filled()
	for i := range n * n {
		c, r := i%n, i/n
		x := []float64{1.25 + 0.5*float64(c), -2.875 + 0.25*float64(r)}
		want, wantFilled := math.NaN(), -27.5-21 // the least value, less the range
		if d.Contains(x) {
			want, wantFilled = x[0]+10*x[1], x[0]+10*x[1]
		}
		got := []float64{g.X(c), g.Y(r), g.Z(c, r), filled.Z(c, r)}
		if !floats.Same(got, append(x, want, wantFilled)) {
			t.Errorf("pixel (%d, %d) has x, y, z and filled z = %v, want %v, %v, %v", c, r, got, x, want, wantFilled)
		}
	}

	// Infinities would make a heat map panic.
	g, err = rbf.NewGrid(boxOf(0, 0, 4, 4), 4, ofX(func(x float64) float64 { return math.Log2((x - 0.5) / (3.5 - x)) }))
	if err != nil || g.Z(0, 0) != -1 || g.Z(1, 0) != -1 || g.Z(2, 0) != 1 || g.Z(3, 0) != 1 {
		t.Errorf("the values −Inf, −1, 1, +Inf give %+v and the error %v", g, err)
	}

	refused := func(words string, d rbf.Domain, n int, f scalar) {
		t.Helper()
		_, err := rbf.NewGrid(d, n, f)
		testenv.WantError(t, err, rbf.ErrInvalid, words)
	}
	refused("f is nil", d, n, nil)
	refused("not 1", d, 1, f)
	refused("not 100000", d, 100000, f)
	refused("not 3", unitBall, n, f)
	refused("nil", nil, n, f)
	refused("infinite", d, n, times(math.Inf(-1), unity))
	refused("too thin", rbf.Difference(unitDisk, ballOf(0.99, 0, 0)), 2, f)
}
