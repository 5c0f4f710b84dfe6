package rbf_test

import (
	"context"
	"errors"
	"math"
	"os"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/testenv"
)

// The accuracy of fits to data is tested in internal/scatter.

func TestDataSettingsAreChecked(t *testing.T) {
	x, y := mat.NewDense(3, 1, []float64{0, 1, 2}), []float64{1, 0, 2}
	positive := &rbf.Interval{Max: math.Inf(1)}
	for words, a := range map[string]rbf.Approximator{
		"Periods has 2 entries": {Periods: []float64{1, 2}},
		"Periods[0] is -1":      {Periods: []float64{-1}},
		"Periods[0] is NaN":     {Periods: []float64{math.NaN()}},
		"Periods is set":        {Periods: []float64{1}, N: 4},
		"Range is {0 0}":        {Range: &rbf.Interval{}},
		"Range is {NaN 1}":      {Range: &rbf.Interval{Min: math.NaN(), Max: 1}},
		"Range is set":          {Range: positive, Centers: x},
	} {
		_, err := a.FitData(t.Context(), x, y, nil)
		testenv.WantError(t, err, rbf.ErrInvalid, words)
	}
	_, err := rbf.Approximator{Range: positive}.Fit(t.Context(), segment, unity)
	testenv.WantError(t, err, rbf.ErrInvalid, "Range is set")
	_, err = rbf.Approximator{Periods: []float64{2}}.Solve(t.Context(), rbf.Poisson(segment, unity, nil))
	testenv.WantError(t, err, rbf.ErrInvalid, "Periods is set")
}

func TestInterpolateRefusesBadInput(t *testing.T) {
	x := mat.NewDense(3, 1, []float64{0, 1, 2})
	_, err := rbf.Interpolate(t.Context(), nil, nil)
	testenv.WantError(t, err, rbf.ErrInvalid, "x is nil")
	_, err = rbf.Interpolate(t.Context(), x, []float64{1, 2})
	testenv.WantError(t, err, rbf.ErrInvalid, "2 values")
	_, err = rbf.Interpolate(t.Context(), x, []float64{1, math.Inf(1), 2})
	testenv.WantError(t, err, rbf.ErrNotFinite, "row 1")

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	m, err := rbf.Interpolate(ctx, x, []float64{1, 0, 2})
	if m != nil || err != context.Canceled {
		t.Errorf("a cancelled call gives %v and %v", m, err)
	}
}

func loadGolden(t *testing.T, path string) *rbf.Model {
	m := new(rbf.Model)
	data, err := os.ReadFile("testdata/" + path + ".rbf")
	if err := errors.Join(err, m.UnmarshalBinary(data)); err != nil {
		t.Fatal(err)
	}
	return m
}

// These are the error bars and outliers that the golden models had when they were saved.
func TestGoldenErrorBars(t *testing.T) {
	layers, bumps := loadGolden(t, "v2/layers"), loadGolden(t, "v2/bumps")
	testenv.AtMost(t, "the change", math.Abs(layers.StdDev([]float64{0.3})-0.3457414921), 1e-6)
	testenv.AtMost(t, "the change", math.Abs(bumps.StdDev([]float64{0.3, 0.25})-0.0046202413), 1e-6)
	if !slices.Equal(layers.Outliers(), []int{400}) {
		t.Errorf("the outliers are %v", layers.Outliers())
	}
	if layers.Noise([]float64{0.3}) != layers.Report().Noise {
		t.Errorf("the noise of format 2 is %v, not that of its report", layers.Noise([]float64{0.3}))
	}
	spread, base := loadGolden(t, "v3/spread"), loadGolden(t, "v3/base")
	got := []float64{
		spread.Noise([]float64{0.3}), spread.Noise([]float64{0.9}), spread.StdDev([]float64{0.55}),
		base.Noise([]float64{0.3, 0.25}), base.StdDev([]float64{0.3, 0.25}),
	}
	if want := []float64{0.04757992, 0.35660195, 0.21562012, 0, 1.20866947}; !floats.EqualApprox(got, want, 1e-6) {
		t.Errorf("the error bars of format 3 are %v, want %v", got, want)
	}
	for _, x := range []float64{math.NaN(), math.Inf(-1)} {
		if !math.IsNaN(layers.StdDev([]float64{x})) || !math.IsNaN(spread.Noise([]float64{x})) {
			t.Errorf("an error bar at %v is not NaN", x)
		}
	}
}

func TestOtherModelsHaveNoErrorBars(t *testing.T) {
	for _, path := range []string{"v1/line", "v1/quilt"} {
		m := loadGolden(t, path)
		deviation := m.StdDev(make([]float64, m.Dim()))
		if !math.IsNaN(deviation) || !math.IsNaN(m.Noise(make([]float64, m.Dim()))) || m.Outliers() != nil {
			t.Errorf("%s: StdDev is %v, and the outliers are %v", path, deviation, m.Outliers())
		}
	}
}
