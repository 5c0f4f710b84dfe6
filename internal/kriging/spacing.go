package kriging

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

// A Spacing holds the typical distances from a row within which there are some others.
type Spacing struct {
	Neighborhood float64 // four for each dimension: one and a half to two spacings, on a grid or off it
	View         float64 // an eighth of them all
}

func (p *gp) spacing() Spacing {
	const samples = 32
	var near, far []float64
	r2, x := make([]float64, p.n), make([]float64, len(p.x))
	for i := 0; i < p.n; i += 1 + p.n/samples {
		p.nearest(r2, p.point(x, i))
		few := min(4*len(p.x), p.n-1)
		near, far = append(near, num.Nth(r2, few)), append(far, num.Nth(r2, max(few, p.n/8)))
	}
	return Spacing{math.Sqrt(num.Nth(near, len(near)/2)), math.Sqrt(num.Nth(far, len(far)/2))}
}

// point sets x to the coordinates of row i, and returns it.
func (p *gp) point(x []float64, i int) []float64 {
	for k := range x {
		x[k] = p.x[k][i]
	}
	return x
}

// gaps returns up to eight points of the core that have rows on both sides, but
// none within so many neighborhoods.
func (p *gp) gaps(neighborhoods float64) (points [][]float64) {
	if p.n < 16*len(p.x) {
		return nil
	}
	probes, r2, reach := space.NewSequence(p.core, 0), make([]float64, p.n), neighborhoods*p.Neighborhood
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
