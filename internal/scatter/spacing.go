package scatter

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/space"
	"github.com/rbf/rbf/internal/vec"
)

// How a patch's rows are spaced. Neither the likelihood nor leaving a row out
// tells how a fit behaves in a gap much wider than that, as between survey lines.

// The sizes of gaps, in neighborhoods.
const (
	narrowGap = 0.6  // a little more than one missing row leaves
	wideGap   = 1.25 // more than random points leave
)

// nearest returns the row nearest to x, and sets r2 to the squared distances.
func (p *gp) nearest(r2, x []float64) int {
	clear(r2)
	for j, v := range x {
		vec.AddSquares(r2, p.x[j], v, 1)
	}
	return floats.MinIdx(r2)
}

// typicalNeighborhood returns the typical distance within which a row has four others
// for each dimension: one and a half to two spacings, on a grid or off it.
func (p *gp) typicalNeighborhood() float64 {
	var squares []float64
	r2 := make([]float64, p.n)
	for i := 0; i < p.n; i += 1 + p.n/32 {
		clear(r2)
		for _, x := range p.x {
			vec.AddSquares(r2, x, x[i], 1)
		}
		squares = append(squares, num.Nth(r2, min(4*len(p.x), p.n-1)))
	}
	return math.Sqrt(num.Nth(squares, len(squares)/2))
}

// gaps returns up to eight points of core that have rows on both sides, but
// none within so many neighborhoods.
func (p *gp) gaps(core space.Box, neighborhoods float64) (points [][]float64) {
	if p.n < 16*len(p.x) {
		return nil
	}
	probes, r2, reach := space.NewSequence(core, 0), make([]float64, p.n), neighborhoods*p.neighborhood
	for i := 0; i < 32 && len(points) < 8; i++ {
		x := probes.Next()
		near := p.nearest(r2, x)
		for row := 0; row < p.n && r2[near] > reach*reach; row++ {
			dot := 0.0
			for j, v := range x {
				dot += (p.x[j][near] - v) * (p.x[j][row] - v)
			}
			if dot < -0.7*math.Sqrt(r2[near]*r2[row]) { // within 45° of opposite
				points = append(points, slices.Clone(x))
				break
			}
		}
	}
	return points
}
