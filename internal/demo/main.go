// Command demo tries five of the library's entry points, and prints the
// errors that it finds against known answers. Then it draws the solution of a
// PDE on a gear beside its cells.
package main

import (
	"context"
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/trials"
)

var ctx = context.Background()

func main() {
	printErrors()
	drawGear()
}

func printErrors() {
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 3, ' ', 0)
	fmt.Fprintln(table, "call\ttask\ttime\tlargest error")
	try := func(call, task string, fit func() (*rbf.Model, error), miss func(*rbf.Model) float64) {
		start := time.Now()
		m := must(fit())
		fmt.Fprintf(table, "%s\t%s\t%.3f s\t%.0e\n", call, task, time.Since(start).Seconds(), miss(m))
	}
	against := func(f func([]float64) float64, d rbf.Domain) func(*rbf.Model) float64 {
		return func(m *rbf.Model) float64 { return trials.MaxError(m, f, trials.Points(d, 10000)) }
	}

	try("Approximate", "J₀ on [0,100]",
		func() (*rbf.Model, error) { return rbf.Approximate(math.J0, 0, 100) },
		against(func(x []float64) float64 { return math.J0(x[0]) }, rbf.Interval{Min: 0, Max: 100}))

	disk := rbf.Ball{Center: []float64{0, 0}, Radius: 1}
	cone := func(x []float64) float64 { return math.Hypot(x[0], x[1]) }
	try("Fit", "the cone √(x² + y²) on a disk",
		func() (*rbf.Model, error) { return rbf.Fit(ctx, disk, cone) }, against(cone, disk))

	ell := rbf.Polygon{{0, 0}, {2, 0}, {2, 1}, {1, 1}, {1, 2}, {0, 2}}
	challenge := rbf.Poisson(ell, nil, func(x []float64) float64 { return x[0] * x[0] })
	const published = 1.0267919261073 // by Gopal and Trefethen
	try("Solve", "Δu = 0 on an L, against a published value",
		func() (*rbf.Model, error) { return rbf.Solve(ctx, challenge) },
		func(m *rbf.Model) float64 { return math.Abs(m.Eval([]float64{0.99, 0.99})/published - 1) })

	square := rbf.Box{Min: []float64{0, 0}, Max: []float64{1, 1}}
	hill := func(x []float64) float64 { return math.Sin(3*x[0]) * math.Cos(2*x[1]) }
	x := trials.Points(square, 500)
	y := trials.Values(hill, x)
	try("Interpolate", "500 scattered values of sin 3x·cos 2y",
		func() (*rbf.Model, error) { return rbf.Interpolate(ctx, x, y) }, against(hill, square))

	rng := rand.New(rand.NewPCG(1, 1))
	for i := range y {
		y[i] += 0.1 * rng.NormFloat64()
	}
	try("FitData", "the same, with noise of 0.1",
		func() (*rbf.Model, error) { return rbf.Approximator{}.FitData(ctx, x, y, nil) }, against(hill, square))

	must(0, table.Flush())
}

// drawGear draws two maps in characters, which are twice as tall as they are wide.
func drawGear() {
	d := trials.Gear()
	start := time.Now()
	m := must(rbf.Approximator{Solver: rbf.Adaptive, Tol: 1e-6}.Solve(ctx, rbf.Poisson(d, func([]float64) float64 { return 1 }, nil)))
	elapsed, cells := time.Since(start), m.Cells()
	fmt.Printf("\nA gear that is heated throughout and cooled at its edges: −Δu = 1, u = 0.\n")
	fmt.Printf("%d cells, %.1f s, estimated error %.0e. The integral of u is %.6g.\n\n",
		len(cells), elapsed.Seconds(), m.Report().Error, must(m.Integral(d)))

	const width = 38
	_, top, err := m.Maximum(d)
	must(top, err)
	u := must(rbf.NewGrid(d, width, m.Eval))
	pixel := u.X(1) - u.X(0)
	// depth is how often the domain was halved for the smallest cell that reaches into the character at x.
	depth := must(rbf.NewGrid(d, width, func(x []float64) float64 {
		sizes := []float64{width * pixel}
		for _, c := range cells {
			if c.Min[0] < x[0]+pixel && c.Max[0] > x[0]-pixel && c.Min[1] < x[1]+pixel && c.Max[1] > x[1]-pixel {
				sizes = append(sizes, floats.Distance(c.Min, c.Max, math.Inf(1)))
			}
		}
		return math.Log2(sizes[0] / slices.Min(sizes))
	}))

	fmt.Printf("%-*s  %s\n", width, "u", "cells: n is 2⁻ⁿ wide, # is smaller")
	for r := width - 1; r >= 0; r -= 2 {
		var left, right []byte
		for c := range width {
			left = append(left, character(".:-=+*%@", 8*u.Z(c, r)/top))
			right = append(right, character("0123456789#", math.Round(depth.Z(c, r))))
		}
		fmt.Println(strings.TrimRight(fmt.Sprintf("%s  %s", left, right), " "))
	}
}

// character returns the one of scale at the given place, or a blank for NaN.
func character(scale string, place float64) byte {
	if math.IsNaN(place) {
		return ' '
	}
	return scale[max(0, min(int(place), len(scale)-1))]
}

func must[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}
