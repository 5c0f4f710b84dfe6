package rbf

import (
	"fmt"
	"testing"
	"time"

	"github.com/rbf/rbf/internal/testenv"
)

// The comparisons with SciPy are in internal/tools/bench.

// BenchmarkSolvers shows the crossovers behind smallSystem and mosaicCenters.
func BenchmarkSolvers(b *testing.B) {
	run := func(name string, d Domain, a Approximator) {
		b.Run(fmt.Sprintf("%s/N=%d/%v", name, a.N, a.Solver), func(b *testing.B) {
			var r Report
			for b.Loop() {
				r = mustFit(b, a, d, testenv.Runge).Report()
			}
			b.ReportMetric(float64(r.Centers), "centers")
		})
	}
	for _, n := range []int{15, 31, 63, 400} {
		run("interval", segment, Approximator{N: n, Solver: TSVD})
		run("interval", segment, Approximator{N: n, Solver: DampedQR})
	}
	for _, n := range []int{28, 41, 56} {
		run("disk", unitDisk, Approximator{N: n, Solver: DampedQR})
		run("disk", unitDisk, Approximator{N: n})
	}
	for _, n := range []int{3, 10} {
		run("square", unitSquare, Approximator{N: n, Solver: DampedQR})
		run("square", unitSquare, Approximator{N: n})
	}
}

// ratio alternates two calls, and reports the time of the first over the second's.
func ratio(b *testing.B, unit string, first, second func()) {
	var total [2]time.Duration
	for b.Loop() {
		for i, call := range [2]func(){first, second} {
			start := time.Now()
			call()
			total[i] += time.Since(start)
		}
	}
	b.ReportMetric(float64(total[0])/float64(total[1]), unit)
}

func BenchmarkSearch(b *testing.B) {
	for _, c := range battery() {
		if c.hopeless == "" {
			b.Run(c.name, func(b *testing.B) {
				n := mustFit(b, Approximator{Tol: c.tol}, c.d, c.f).Report().N
				ratio(b, "search/final",
					func() { mustFit(b, Approximator{Tol: c.tol}, c.d, c.f) },
					func() { mustFit(b, Approximator{Tol: c.tol, N: n}, c.d, c.f) })
			})
		}
	}
}

func BenchmarkPlan(b *testing.B) {
	a := Approximator{N: 23} // about 2,000 centers
	p, err := a.Plan(b.Context(), unitDisk)
	if err != nil {
		b.Fatal(err)
	}
	y := valuesAt(p.Points(), testenv.Runge)
	ratio(b, "fit/refit", func() { mustFit(b, a, unitDisk, testenv.Runge) }, func() {
		if _, err := p.Fit(b.Context(), y); err != nil {
			b.Fatal(err)
		}
	})
}

func BenchmarkEval(b *testing.B) {
	for _, c := range []struct {
		name string
		d    Domain
		n    []int
	}{{"interval", segment, []int{100, 100000}}, {"square", unitSquare, []int{30, 300}}, {"disk", unitDisk, []int{20, 40, 60}}} {
		for _, n := range c.n {
			m, points := mustFit(b, Approximator{N: n}, c.d, testenv.Runge), judges(b, c.d)
			grad := make([]float64, m.dim)
			for _, call := range []struct {
				name string
				at   func(x []float64)
			}{{"Eval", func(x []float64) { m.Eval(x) }}, {"Grad", func(x []float64) { m.Grad(grad, x) }}} {
				b.Run(fmt.Sprintf("%s/N=%d/%s", c.name, n, call.name), func(b *testing.B) {
					b.ReportAllocs()
					for i := 0; b.Loop(); i++ {
						call.at(points[len(points)-1-i%1024])
					}
				})
			}
		}
	}
}
