package calculus

import (
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/piecewise"
	"github.com/rbf/rbf/internal/quad"
	"github.com/rbf/rbf/internal/space"
)

// The limits of a panel, by dimension.
var (
	// panelSteps is its width in half wavelengths. Its grid has under 300,000 points.
	panelSteps = [...]float64{1: 64, 2: 64, 3: 24}
	// panelSites is the number of crowded sites that even the smallest grid outnumbers.
	panelSites = [...]int{1: 4, 2: 8, 3: 16}
)

// A Smooth is a function that is smooth everywhere.
type Smooth struct {
	// Step is half its shortest wavelength along each axis, except where its
	// Sites lie closer than that. There it may vary from one to the next.
	Step   []float64
	Sites  [][]float64
	OnGrid func(axes [][]float64) ([]float64, error) // as in Part
}

// maxSearch is the most values that a search for roots or extremes may scan: about a minute's worth.
const maxSearch = 1 << 27

// Runs divides each interval of a 1-D support into single waves.
func (f Smooth) Runs(ctx context.Context, s Support) (runs [][]Panel, err error) {
	const panelCost = degree + 6 // the values that a panel without roots takes
	parts := []piecewise.Part{{Box: s.Box}}
	if s.Region != nil {
		parts, err = piecewise.Components(ctx, s.Region)
	}
	for _, p := range parts {
		count := max(math.Ceil(num.Relative(p.Box.Span(0), f.Step[0])/2), 1)
		if !(count*panelCost <= maxSearch) {
			return nil, errs.Errorf(errs.TooLarge, "the model has too much detail to search")
		}
		runs = append(runs, f.run(p.Box, int(count)))
	}
	return runs, err
}

// run cuts an interval into so many equal panels, and those at the sites.
func (f Smooth) run(box space.Box, count int) []Panel {
	even := divideRun(box.Min[0], box.Max[0], count, func(u float64) float64 { return u })
	return cutRun(even, slices.Concat(f.Sites...))
}

// IntegralBetweenSites integrates a function of one variable that is smooth only from one site to the next.
func (f Smooth) IntegralBetweenSites(ctx context.Context, r *geom.Region, value func(x float64) float64) (float64, error) {
	rule, sum := quad.Gauss(32), 0.0 // the rule leaves 1e-9 of r²·log r
	parts, err := piecewise.Components(ctx, r)
	for _, part := range parts {
		for _, p := range f.run(part.Box, 1) {
			mean, h := 0.0, p.Hi-p.Lo
			for j, u := range rule.Nodes {
				mean += rule.Weights[j] * value(p.Lo+h*u)
			}
			sum += h * mean
		}
	}
	return sum, err
}

// Parts divides r for a search for a minimum.
func (f Smooth) Parts(ctx context.Context, r *geom.Region) ([]Part, error) {
	samples := 1.0
	for k, h := range f.Step {
		samples *= 2 * r.Bounds().Span(k) / h
	}
	if !(samples <= maxSearch) {
		return nil, errs.Errorf(errs.TooLarge, "the model has too much detail to search: split the domain")
	}
	components, err := piecewise.Components(ctx, r)
	return f.divide(nil, components, r.Bounds(), f.crowded(r.Bounds().Min)), err
}

// crowded returns the sites that share a cell of the grid of steps from the origin.
func (f Smooth) crowded(origin []float64) [][]float64 {
	cell := func(x []float64) (index [3]int) {
		for k, h := range f.Step {
			index[k] = int((x[k] - origin[k]) / h)
		}
		return index
	}
	count := map[[3]int]int{}
	for _, x := range f.Sites {
		count[cell(x)]++
	}
	return slices.DeleteFunc(slices.Clone(f.Sites), func(x []float64) bool { return count[cell(x)] == 1 })
}

// divide halves the box until it is within the limits of a panel, and appends its parts to done.
func (f Smooth) divide(done []Part, parts []piecewise.Part, box space.Box, sites [][]float64) []Part {
	dim, k := len(f.Step), 0
	for j, h := range f.Step {
		if box.Span(j)/h > box.Span(k)/f.Step[k] {
			k = j
		}
	}
	mid := box.Min[k] + box.Span(k)/2
	small := box.Span(k) <= panelSteps[dim]*f.Step[k] && len(sites) <= panelSites[dim]
	if small || len(parts) == 0 || mid == box.Min[k] || mid == box.Max[k] {
		for _, p := range parts {
			done = append(done, f.part(p, sites))
		}
		return done
	}
	var lowSites, highSites [][]float64
	for _, x := range sites {
		if x[k] < mid {
			lowSites = append(lowSites, x)
		} else {
			highSites = append(highSites, x)
		}
	}
	low, high := piecewise.Divide(parts, k, mid)
	lowBox, highBox := box.Cut(k, mid)
	return f.divide(f.divide(done, low, lowBox, lowSites), high, highBox, highSites)
}

func (f Smooth) part(p piecewise.Part, sites [][]float64) Part {
	const leastDegree = 4
	part := Part{Box: p.Box, Piece: p.Piece, OnGrid: f.OnGrid, Sites: sites}
	for k, h := range f.Step {
		part.Degree = append(part.Degree, leastDegree+int(math.Ceil(p.Box.Span(k)/h)))
	}
	return part
}
