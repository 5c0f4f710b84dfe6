package main

import (
	"bytes"
	_ "embed"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"regexp"
	"slices"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/testenv"
	"github.com/rbf/rbf/internal/trials"
)

//go:embed chebyshev.py
var chebyshevScript string

// A smooth is a function on [Low, High]^Dim. It is the input of chebyshev.py, which knows it by name.
type smooth struct {
	Name           string
	Dim            int
	Low, High, Tol float64
	f              func(x []float64) float64
}

func smoothOnLines() []smooth {
	sin, cos, exp := math.Sin, math.Cos, math.Exp
	bell := func(rate, d float64) float64 { return exp(-rate * d * d) }
	on := func(name string, low, high float64, f func(x float64) float64) smooth {
		return smooth{name, 1, low, high, 1e-12, func(x []float64) float64 { return f(x[0]) }}
	}
	return []smooth{
		on("exp x", -1, 1, exp),
		on("Runge", -1, 1, func(x float64) float64 { return 1 / (1 + 25*x*x) }),
		on("sin 50x", -1, 1, func(x float64) float64 { return sin(50 * x) }),
		on("J0", 0, 100, math.J0),
		on("erf", -10, 10, math.Erf),
		on("tanh 50x", -1, 1, func(x float64) float64 { return math.Tanh(50 * x) }),
		on("sin x + sin x²", 0, 10, func(x float64) float64 { return sin(x) + sin(x*x) }),
		on("log(1.01 + x)", -1, 1, func(x float64) float64 { return math.Log(1.01 + x) }),
		on("exp sin 6x", -1, 1, func(x float64) float64 { return exp(sin(6 * x)) }),
		on("Gaussian", -1, 1, func(x float64) float64 { return bell(100, x-0.2) }),
		on("cos 7x·sin exp x", 0, 4, func(x float64) float64 { return cos(7*x) * sin(exp(x)) }),
		on("three spikes", 0, 1, func(x float64) float64 { return bell(100, x-0.2) + bell(1e3, x-0.5) + bell(1e4, x-0.8) }),
	}
}

func smoothOnSquares() []smooth {
	sin, cos, exp := math.Sin, math.Cos, math.Exp
	square := func(x float64) float64 { return x * x }
	on := func(name string, low float64, f func(x, y float64) float64) smooth {
		return smooth{name, 2, low, 1, 1e-10, func(x []float64) float64 { return f(x[0], x[1]) }}
	}
	return []smooth{
		on("exp(x + y)", -1, func(x, y float64) float64 { return exp(x + y) }),
		on("Runge in 2-D", -1, func(x, y float64) float64 { return 1 / (1 + 25*(x*x+y*y)) }),
		{"Franke", 2, 0, 1, 1e-10, testenv.Franke},
		on("Genz oscillatory", 0, func(x, y float64) float64 { return cos(1 + 30*x + 20*y) }),
		on("Genz product peak", 0, func(x, y float64) float64 {
			return 1 / ((0.04 + square(x-0.4)) * (0.01 + square(y-0.7)))
		}),
		on("Genz corner peak", 0, func(x, y float64) float64 { return 1 / (square(1+5*x+8*y) * (1 + 5*x + 8*y)) }),
		on("Genz Gaussian", 0, func(x, y float64) float64 { return exp(-64*square(x-0.4) - 144*square(y-0.7)) }),
		on("cos 10xy", -1, func(x, y float64) float64 { return cos(10 * x * y) }),
		on("rings", -1, func(x, y float64) float64 { return sin(20 * (x*x + y*y)) }),
		on("tanh 10(x − y)", -1, func(x, y float64) float64 { return math.Tanh(10 * (x - y)) }),
		on("dome", -1, func(x, y float64) float64 { return math.Sqrt(2.2 - x*x - y*y) }),
		on("SIAM 4", -1, func(x, y float64) float64 {
			return exp(sin(50*x)) + sin(60*exp(y)) + sin(70*sin(x)) + sin(sin(80*y)) - sin(10*(x+y)) + (x*x+y*y)/4
		}),
	}
}

// A fitResult is the cost and the error of one approximation.
type fitResult struct{ Seconds, Calls, Error float64 }

// ours fits s with the default guard against narrow peaks if width is 0, and without if it is 1.
func (s smooth) ours(peakWidth float64) (r fitResult) {
	a := rbf.Approximator{Solver: rbf.Adaptive, Tol: s.Tol, PeakWidth: peakWidth}
	d := rbf.Box{Min: slices.Repeat([]float64{s.Low}, s.Dim), Max: slices.Repeat([]float64{s.High}, s.Dim)}
	m := must(a.Fit(ctx, d, func(x []float64) float64 {
		r.Calls++
		return s.f(x)
	}))
	r.Error = trials.MaxError(m, s.f, trials.Points(d, checks))
	r.Seconds = measure(func() { must(a.Fit(ctx, d, s.f)) }, nil).Seconds
	return r
}

func (s smooth) chebyshev() (r fitResult) {
	cmd := exec.Command(*python, "-c", chebyshevScript)
	cmd.Stdin, cmd.Stderr = bytes.NewReader(must(json.Marshal(s))), os.Stderr
	check(json.Unmarshal(must(cmd.Output()), &r))
	return r
}

// compareFunctions prints the tables of docs/performance.md, for the rows that pick matches.
func compareFunctions(pick *regexp.Regexp) {
	for _, set := range [][]smooth{smoothOnLines(), smoothOnSquares()} {
		set = slices.DeleteFunc(set, func(s smooth) bool {
			return !pick.MatchString(fmt.Sprintf("Chebyshev %d-D: %s", s.Dim, s.Name))
		})
		if len(set) == 0 {
			continue
		}
		const columns = "Time, µs | Unguarded | Chebyshev's | Calls | Guard's | Chebyshev's | Error | Chebyshev's"
		fmt.Printf("\n| %d-D | %s |\n", set[0].Dim, columns)
		fmt.Println("|---|--:|--:|--:|--:|--:|--:|--:|--:|")
		var guarded, unguarded, calls []float64
		for _, s := range set {
			var best [3]fitResult
			for range *rounds {
				for i, r := range []fitResult{s.ours(0), s.ours(1), s.chebyshev()} {
					if best[i].Seconds == 0 || r.Seconds < best[i].Seconds {
						best[i] = r
					}
				}
			}
			ours, bare, peer := best[0], best[1], best[2]
			fmt.Printf("| %s | %.0f | %.0f | %.0f | %.0f | %.0f | %.0f | %.0e | %.0e |\n", s.Name, 1e6*ours.Seconds,
				1e6*bare.Seconds, 1e6*peer.Seconds, bare.Calls, ours.Calls-bare.Calls, peer.Calls, ours.Error, peer.Error)
			guarded = append(guarded, ours.Seconds/peer.Seconds)
			unguarded = append(unguarded, bare.Seconds/peer.Seconds)
			calls = append(calls, bare.Calls/peer.Calls)
		}
		fmt.Printf("| Median ratio to Chebyshev | %.2f | %.2f | | %.2f | | | | |\n",
			median(guarded), median(unguarded), median(calls))
	}
}

func median(x []float64) float64 {
	slices.Sort(x)
	return (x[(len(x)-1)/2] + x[len(x)/2]) / 2
}
