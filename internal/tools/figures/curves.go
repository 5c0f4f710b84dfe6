package main

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/testenv"
	"github.com/rbf/rbf/internal/trials"
)

var (
	interval = rbf.Interval{Min: -1, Max: 1}
	line     = floats.Span(make([]float64, 2001), -1, 1)
	sizes    = floats.Span(make([]float64, 32), 5, 160)
)

func pole(x []float64) float64 { return 1 / (x[0] - 1.2) }

// A sweep holds the paper's quantities at each of sizes.
type sweep struct{ l2, norm []float64 }

func sweepN(a rbf.Approximator, f func([]float64) float64) (s sweep) {
	a.Solver = rbf.TSVD
	for _, n := range sizes {
		a.N = int(n)
		m, sum := must(a.Fit(ctx, interval, f)), 0.0
		for _, x := range line {
			sum += math.Pow(m.Predict(x)-f([]float64{x}), 2)
		}
		s.l2, s.norm = append(s.l2, math.Sqrt(2*sum/float64(len(line)))), append(s.norm, m.Report().CoefNorm)
	}
	return s
}

func at(y []float64) func(int) float64  { return func(i int) float64 { return y[i] } }
func level(y float64) func(int) float64 { return func(int) float64 { return y } }

func outsideCenters() [][]panel {
	var row []panel
	for _, T := range []float64{1, 1.286} {
		p := chart(fmt.Sprintf("1/(x − 1.2), T = %g", T), "x", "error", -14, 2)
		for i, n := range []int{10, 35, 60} {
			m := must(rbf.Approximator{N: n, T: T, Tau: 1e-10, Solver: rbf.TSVD}.Fit(ctx, interval, pole))
			miss := func(j int) float64 { return math.Abs(m.Predict(line[j]) - pole(line[j:])) }
			p.curve(fmt.Sprint("N = ", n), i, solid, line, miss)
		}
		row = append(row, p)
	}
	return [][]panel{row}
}

func optimalC() (rows [][]panel) {
	for _, T := range []float64{1.5, 4} {
		runge := chart(fmt.Sprintf("Runge's function, T = %g", T), "N", "L² error", -16, 2)
		near := chart(fmt.Sprintf("1/(x − 1.2), T = %g", T), "N", "L² error", -16, 2)
		ratio := chart(fmt.Sprintf("Runge's function, T = %g: rule of thumb", T), "N", "L² error / ‖λ‖", -16, 2)
		for i, tau := range []float64{1e-5, 1e-10, 1e-14} {
			a, label := rbf.Approximator{T: T, Tau: tau}, fmt.Sprintf("τ = %.0e", tau)
			s, limit := sweepN(a, testenv.Runge), level(rbf.LimitingAccuracy(rbf.OptimalC(T, tau), T, tau))
			runge.curve(label, i, solid, sizes, at(s.l2))
			runge.curve("", i, dashed, sizes, limit)
			near.curve(label, i, solid, sizes, at(sweepN(a, pole).l2))
			near.curve("", i, dashed, sizes, limit)
			ratio.curve(label, i, solid, sizes, func(i int) float64 { return s.l2[i] / s.norm[i] })
			ratio.curve("", i, dotted, sizes, level(tau))
		}
		rows = append(rows, []panel{runge, near, ratio})
	}
	return rows
}

func scalings() [][]panel {
	a := rbf.Approximator{T: 1.5, Tau: 1e-10}
	linear := chart("Runge's function, ε = cN", "N", "L² error", -14, 4)
	for i, c := range []float64{0.1, 0.5, 0.8} {
		a.Scaling = rbf.Linear(c)
		linear.curve(fmt.Sprint("c = ", c), i, solid, sizes, at(sweepN(a, testenv.Runge).l2))
		linear.curve("", i, dashed, sizes, level(rbf.LimitingAccuracy(c, a.T, a.Tau)))
	}
	root := chart("Runge's function, ε = c√N", "N", "L² error", -14, 4)
	for i, c := range []float64{0.5, 1, 2} {
		a.Scaling = rbf.Sublinear(c, 0.5)
		root.curve(fmt.Sprint("c = ", c), i, solid, sizes, at(sweepN(a, testenv.Runge).l2))
	}
	rough := chart("|x|⁵", "N", "L² error", -14, 4)
	for i, s := range []rbf.Scaling{nil, rbf.Sublinear(0.5, 0.5)} {
		a.Scaling = s
		l2 := sweepN(a, func(x []float64) float64 { return math.Pow(math.Abs(x[0]), 5) }).l2
		rough.curve([]string{"ε = c*N", "ε = ½√N"}[i], i, solid, sizes, at(l2))
		// |x|⁵ is in Hᵏ for k < 5.5, and the error falls as ε⁻ᵏ.
		rate := func(j int) float64 { return l2[3] * math.Pow(sizes[j]/sizes[3], -5.5/float64(1+i)) }
		rough.curve("", i, dashed, sizes, rate)
	}
	return [][]panel{{linear, root, rough}}
}

func kernels() [][]panel {
	same := chart("The Gaussian's c for every kernel", "N", "L² error", -14, 2)
	norm := chart("Their coefficients", "N", "‖λ‖", -2, 10)
	own := chart("Each kernel's default c", "N", "L² error", -14, 2)
	c := rbf.OptimalC(4, 1e-10)
	for i, k := range []rbf.Kernel{rbf.Gaussian{}, rbf.Multiquadric{}, rbf.InverseQuadratic{}, rbf.InverseMultiquadric{}} {
		a, label := rbf.Approximator{Kernel: k, T: 4, Tau: 1e-10}, []string{"GA", "MQ", "IQ", "IMQ"}[i]
		own.curve(label, i, solid, sizes, at(sweepN(a, testenv.Runge).l2))
		a.Scaling = rbf.Linear(c)
		s := sweepN(a, testenv.Runge)
		same.curve(label, i, solid, sizes, at(s.l2))
		norm.curve(label, i, solid, sizes, at(s.norm))
	}
	for _, p := range []panel{same, own} {
		p.curve("", 0, dashed, sizes, level(rbf.LimitingAccuracy(c, 4, 1e-10)))
	}
	return [][]panel{{same, norm, own}}
}

func convergence() [][]panel {
	var row []panel
	for _, c := range []struct {
		title string
		a     rbf.Approximator
		d     rbf.Domain
		sizes []float64
	}{
		{"−u″ = f on [−1,1]", rbf.Approximator{T: 1.5, Tau: 1e-15}, interval, sizes},
		{"−Δu = f on the π shape", rbf.Approximator{}, piShape, floats.Span(make([]float64, 11), 6, 46)},
	} {
		p, points := chart(c.title, "centers", "", -16, 12), trials.Points(c.d, 4000)
		var centers, errs, estimates, norms []float64
		for _, n := range c.sizes {
			c.a.N = int(n)
			m := must(c.a.Solve(ctx, rbf.Poisson(c.d, testenv.RungeSource, testenv.Runge)))
			r := m.Report()
			centers, errs = append(centers, float64(r.Centers)), append(errs, trials.MaxError(m, testenv.Runge, points))
			estimates, norms = append(estimates, r.Error), append(norms, r.CoefNorm)
		}
		p.curve("‖λ‖", 1, solid, centers, at(norms))
		p.curve("Report.Error", 2, dotted, centers, at(estimates))
		p.curve("maximum error", 0, solid, centers, at(errs))
		row = append(row, p)
	}
	return [][]panel{row}
}
