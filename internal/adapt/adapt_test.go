package adapt

import (
	"math"
	"testing"

	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/testenv"
)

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
