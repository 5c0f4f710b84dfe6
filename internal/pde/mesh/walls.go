package mesh

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/pde/bvp"
)

// Between two sides that let no flux pass, an element is a wall. A misfit in the
// flux there cannot spread out, as it does in a half-space: it is a source of
// misfit/thickness for the equation along the wall. So it counts for more, by the
// reach along the wall over half its thickness.

// wallMargin is the factor by which a check in a wall counts for more than a sample. The few
// slow moments of a residual travel furthest. TestRandomPhysics set it.
const wallMargin = 4

// Slenderness returns the largest of those factors on m.
func (m *Mesh) Slenderness() float64 {
	most := 1.0
	for _, e := range m.Elements {
		most = max(most, e.Scales.slenderness)
	}
	return most
}

// An insulation adds up the sides of an element that leave u free.
type insulation struct {
	area   float64
	facing [3]float64 // the integral of the normal
}

// add counts a share of a side.
func (s *insulation) add(side geom.Side, share float64, dim int) {
	if share == 0 {
		return
	}
	_, normals, weights := side.Quadrature(1)
	s.area += share * floats.Sum(weights)
	for j, n := range normals {
		s.facing[j%dim] += share * weights[j/dim] * n
	}
}

// measureWall sets that factor, which is 1 if e is no wall, and the wall's length.
// The samples of side j end at ends[j].
func (e *Element) measureWall(r *bvp.Rows, ends []int) {
	var s insulation
	from, dim := r.Inside, e.Dim()
	for _, side := range e.Piece.Sides() {
		if side.Interface() { // the material beyond may be all but an insulator
			s.add(side, 1, dim)
			continue
		}
		free := 0.0
		for j := from; j < ends[0]; j++ {
			if !e.isPinned(r, j) {
				free += 1 / float64(ends[0]-from)
			}
		}
		s.add(side, free, dim)
		from, ends = ends[0], ends[1:]
	}
	opposed := s.area - num.Norm2(s.facing[:])
	e.Scales.slenderness = 1
	if dim == 1 || !(opposed > 0) {
		return
	}
	if factor := opposed / e.Piece.Volume() * floats.Max(e.Scales.reach[:]); factor > 1 && num.Finite(factor) {
		e.Scales.slenderness = factor
		if dim == 2 {
			e.Scales.wallLength = opposed / 2
		}
	}
}

// isPinned reports whether row j is, on the scale of e, a condition on u itself.
func (e *Element) isPinned(r *bvp.Rows, j int) bool {
	return math.Abs(r.Operator(j)[0]) > e.response(r.At(j), r.Operator(j).Grad(r.Dim))
}

// wallWeight returns the error that a residual of 1 at x causes along a wall, or 0 if e is none.
func (e *Element) wallWeight(x []float64, op field.Jet) float64 {
	dim, slender := e.Dim(), e.Scales.slenderness
	if slender == 1 || floats.Norm(op[1:], 1) == 0 {
		return 0
	}
	if op.Order(dim) == 1 {
		return 1 / (math.Abs(op[0]) + e.response(x, op.Grad(dim))/(slender-1))
	}
	reach := min(floats.Max(e.Scales.reach[:]), e.Basis().Clearance(x))
	return (1 - 1/slender) / (math.Abs(op[0]) + math.Abs(bvp.MeanDiffusivity(op, dim))/reach/reach)
}
