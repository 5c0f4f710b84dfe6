package volume

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/geom/csg"
)

// A Chart is a side in three dimensions as the lines along one axis meet it. A
// line is given by two coordinates, the outer and the inner. The integral over
// a side is the sum over its charts of the integrals over those.
type Chart struct {
	patch *Patch
	sweep *sweep
}

// Charts returns the charts of p, for one goroutine.
func (p *Patch) Charts() (charts []Chart) {
	for _, k := range p.axes() {
		charts = append(charts, Chart{p, p.sweep(k)})
	}
	return charts
}

// Outer returns the ends of the ranges of the outer coordinate, in pairs. The
// sections of planes and spheres change smoothly within each.
func (c Chart) Outer() []float64 { return c.ranges(0) }

// Inner returns the same for the inner coordinate, given the outer.
func (c Chart) Inner(outer float64) []float64 {
	c.sweep.x[c.sweep.axes[0]] = outer
	return c.ranges(1)
}

func (c Chart) ranges(depth int) (ends []float64) {
	places := c.sweep.places(depth)
	for i, to := range places[1:] {
		from := places[i]
		if csg.Sampled(c.sweep.walls) || c.sweep.occupied(depth, from+offCenter*(to-from)) {
			ends = append(ends, from, to)
		}
	}
	return ends
}

// Visit calls f at each point of the side on a line, with the area that it stands
// for. The charts share a curved side by weights that fade where lines graze it.
func (c Chart) Visit(outer, inner float64, f func(x, normal []float64, weight float64)) {
	p, axes := c.patch, c.sweep.axes
	line, x, normal := make([]float64, 3), make([]float64, 3), make([]float64, 3)
	line[axes[0]], line[axes[1]] = outer, inner
	k := axes[2]
	for end := range slices.Chunk(p.crossings(line, k), 2) {
		copy(x, line)
		x[k] = end[0]
		if !p.of.walls[p.wall].Normal(normal, x, k, end[1]) || !p.settle(x, normal) {
			continue
		}
		var powers [3]float64 // |n|⁷, and the share of an axis is |n|⁸ over their sum
		sum := 0.0
		for j, n := range normal {
			powers[j] = math.Abs(n * n * n * n * n * n * n)
			sum += powers[j] * math.Abs(n)
		}
		f(x, normal, powers[k]/sum)
	}
}
