// Command demo fits two functions and solves a PDE, with default settings, and
// prints the errors that it finds against the exact answers.
package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"text/tabwriter"
	"time"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/shapes"
	"github.com/rbf/rbf/internal/trials"
)

func main() {
	ctx, a := context.Background(), rbf.Approximator{}
	fit := func(d rbf.Domain) (*rbf.Model, error) { return a.Fit(ctx, d, trials.Runge) }
	solve := func(d rbf.Domain) (*rbf.Model, error) {
		return a.Solve(ctx, rbf.Poisson(d, trials.RungeSource, trials.Runge))
	}
	fmt.Print("u = 1/(1 + 10|x|²)\n\n")
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 3, ' ', 0)
	fmt.Fprintln(table, "task\tcenters\tsamples\testimated error\ttrue error\ttime")
	for _, task := range []struct {
		name   string
		domain rbf.Domain
		run    func(rbf.Domain) (*rbf.Model, error)
	}{
		{"fit u on [-1,1]", rbf.Interval{Min: -1, Max: 1}, fit},
		{"fit u on the disk", rbf.Ball{Center: []float64{0, 0}, Radius: 1}, fit},
		{"solve −Δu = f on a π shape", rbf.FourierCurve(shapes.Pi()), solve},
	} {
		start := time.Now()
		m, err := task.run(task.domain)
		if err != nil {
			log.Fatal(err)
		}
		elapsed, r := time.Since(start), m.Report()
		trueError := trials.MaxError(m, trials.Runge, trials.Points(task.domain, 10000))
		fmt.Fprintf(table, "%s\t%d\t%d\t%.0e\t%.0e\t%v\n", task.name, r.Centers, r.Samples, r.Error, trueError, elapsed.Round(100*time.Microsecond))
	}
	if err := table.Flush(); err != nil {
		log.Fatal(err)
	}
}
