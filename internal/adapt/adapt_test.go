package adapt

import (
	"math"
	"slices"
	"testing"

	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/piecewise"
	"github.com/rbf/rbf/internal/testenv"
)

// The guarantees of the public API are tested in internal/battery. These are of the cuts that give them.
func TestCellsFollowTheFeatures(t *testing.T) {
	for name, c := range map[string]struct {
		f    func(x float64) float64
		cuts []float64 // that there must be
		most int       // cells
	}{
		"an entire function needs no cut": {math.Exp, nil, 1},
		"an edge becomes the one cut":     {func(x float64) float64 { return math.Exp(x) + math.Abs(x-0.3) }, []float64{0.3}, 2},
		// √x falls to 1e-12 in log₈ 1e24 = 27 steps.
		"a singular end is graded by eighths": {math.Sqrt, []float64{1.0 / 8, 1.0 / 64, 1.0 / 512}, 27},
	} {
		r, err := geom.New(t.Context(), geom.Interval{Min: 0, Max: 1})
		if err != nil {
			t.Fatal(err)
		}
		f := func(x []float64) float64 { return c.f(x[0]) }
		fit, err := Fit(t.Context(), r, f, Options{Tol: 1e-12, MaxMemory: 1 << 30, Workers: 1})
		if err != nil || fit.Obstacle != "" {
			t.Fatal(name, err, fit.Obstacle)
		}
		testenv.AtMost(t, name+": the number of cells", float64(len(fit.Function.Cells)), float64(c.most))
		for _, at := range c.cuts {
			if !slices.ContainsFunc(fit.Function.Cells, func(c piecewise.Cell) bool { return c.Box.Min[0] == at }) {
				t.Errorf("%s: there is no cut at %v", name, at)
			}
		}
	}
}

func BenchmarkFit(b *testing.B) {
	line, square := geom.Interval{Min: -1, Max: 1}, geom.Box{Min: []float64{-1, -1}, Max: []float64{1, 1}}
	for _, c := range []struct {
		name        string
		shape       geom.Shape
		f           func([]float64) float64
		tol, guards float64
	}{
		{"line", line, func(x []float64) float64 { return math.Exp(math.Sin(6 * x[0])) }, 1e-12, 1400},
		{"waves", line, func(x []float64) float64 { return math.Sin(500 * math.Pi * x[0]) }, 1e-12, 1400},
		{"cusps", line, func(x []float64) float64 { return math.Sqrt(math.Abs(math.Cos(3 * x[0]))) }, 1e-12, 1400},
		{"square", square, func(x []float64) float64 { return 1 / (1 + 25*testenv.SumSquares(x)) }, 1e-10, 5800},
		{"disk", geom.Ball{Center: make([]float64, 2), Radius: 1}, testenv.Runge, 1e-10, 5800},
		{"ball", geom.Ball{Center: make([]float64, 3), Radius: 1}, testenv.Runge, 1e-6, 5800},
	} {
		b.Run(c.name, func(b *testing.B) {
			r, err := geom.New(b.Context(), c.shape)
			var fit Result
			for b.Loop() {
				if err == nil {
					fit, err = Fit(b.Context(), r, c.f, Options{Tol: c.tol, Guards: c.guards, MaxMemory: 1 << 30, Workers: 1})
				}
			}
			if err != nil || fit.Obstacle != "" {
				b.Fatal(err, fit.Obstacle)
			}
			b.ReportMetric(float64(fit.Calls), "calls")
			b.ReportMetric(float64(len(fit.Function.Cells)), "cells")
		})
	}
}
