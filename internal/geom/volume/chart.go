package volume

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/geom/csg"
)

// A Chart gives two coordinates, the outer and the inner, to the points of a side. They
// are those of a line along one axis, or on a sphere they are x and R·φ of a parallel.
// The integral over a side is the sum over its charts of the integrals over those.
type Chart struct {
	patch     *Patch
	sweep     *sweep
	round     bool
	parallel  *parallel // at the last outer coordinate
	x, normal []float64
}

// Charts returns the charts of p, for one goroutine.
func (p *Patch) Charts() (charts []*Chart) {
	axes, round := p.axes(), p.of.walls[p.wall].Ball != nil && !csg.Sampled(p.of.walls)
	if round {
		axes = []int{2}
	}
	for _, k := range axes {
		charts = append(charts, &Chart{p, p.sweep(k), round, nil, make([]float64, 3), make([]float64, 3)})
	}
	return charts
}

// Curved reports whether the sections may change like a square root at the ends of the outer ranges.
func (c *Chart) Curved() bool {
	return slices.ContainsFunc(c.sweep.walls, func(w csg.Wall) bool { return w.Ball != nil })
}

// Outer returns the ends of the ranges of the outer coordinate, in pairs. The
// sections of planes and spheres change smoothly within each.
func (c *Chart) Outer() []float64 { return c.ranges(0) }

// Inner returns the same for the inner coordinate, given the outer.
func (c *Chart) Inner(outer float64) (ends []float64) {
	c.sweep.x[c.sweep.axes[0]] = outer
	if !c.round {
		return c.ranges(1)
	}
	c.parallel = newParallel(c.patch, c.sweep)
	for _, arc := range c.parallel.arcs {
		ends = append(ends, arc.from*c.parallel.ball.Radius, arc.to*c.parallel.ball.Radius)
	}
	return ends
}

func (c *Chart) ranges(depth int) (ends []float64) {
	s := c.sweep
	places := csg.CriticalPlaces(s.solid, s.walls, s.box, s.axes[depth], s.fixed(depth)...)
	for i, to := range places[1:] {
		from := places[i]
		if csg.Sampled(s.walls) || s.occupied(depth, from+offCenter*(to-from)) {
			ends = append(ends, from, to)
		}
	}
	return ends
}

// Visit calls f at each point of the side that has the last outer coordinate and this inner one,
// with the area that it stands for. Charts share a level set by weights that fade where lines graze it.
func (c *Chart) Visit(inner float64, f func(x, normal []float64, weight float64)) {
	p, axes, line, x, normal := c.patch, c.sweep.axes, c.sweep.x, c.x, c.normal
	if c.round {
		phi, arcs := inner/c.parallel.ball.Radius, c.parallel.arcs
		for len(arcs) > 1 && arcs[0].to < phi {
			arcs = arcs[1:]
		}
		if p.settleRound(x, normal, c.parallel.at(phi), arcs[0].sign) {
			f(x, normal, 1)
		}
		return
	}
	line[axes[1]] = inner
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
