package mesh

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/pde/bvp"
	"github.com/rbf/rbf/internal/pde/element"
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

// IsWall reports whether e is a thin wall, or has one.
func (e *Element) IsWall() bool { return e.Scales.slenderness > 1 }

// series returns the error of u if the errors of its walls add up along them.
// Each is a voltage in a wire, which does not fade, and a wall of like elements has like errors.
func (u *Solution) series() float64 {
	voltages := make([]float64, len(u.Elements))
	for i, e := range u.Elements {
		if e.IsWall() || e.Dim() == 1 {
			// A wall that winds is several in a row. Rounding has no common sign.
			voltages[i] = max(0, u.Local[i].Counted()-u.Local[i].Rounding) * max(1, e.Scales.wallLength/e.Width())
		}
	}
	return u.network.LongestSeries(voltages)
}

// An insulation adds up the sides of an element that leave u free.
type insulation struct {
	piece, body *geom.Piece // the element's, and all of its material
	reach       float64     // along the element

	area   float64
	facing [3]float64 // the integral of the normal
	// The integrals of 1 over half the thickness, where the far side is the element's own, and where it is beyond a cut:
	within, beyond float64
}

// add counts a share of a side.
func (s *insulation) add(side geom.Side, share float64, dim int) {
	if share == 0 {
		return
	}
	_, normals, weights := side.Quadrature(1)
	area := share * floats.Sum(weights)
	s.area += area
	for j, n := range normals {
		s.facing[j%dim] += share * weights[j/dim] * n
	}
	x, normals := side.Points(2, element.SamplePhase)
	for j := 0; j < len(x); j += dim {
		s.sound(x[j:][:dim], normals[j:][:dim], area/float64(len(x)/dim))
	}
}

// sound finds the thickness under a point of a side, to a factor of √2, and counts it for an area.
func (s *insulation) sound(x, normal []float64, area float64) {
	const thinnest = 1e-5 // of a fin, beside its element
	depth := max(thinnest*s.reach, element.LeastUlps*num.Epsilon*num.Norm2(x))
	point, sum := make([]float64, len(x)), &s.within
	for ; depth < 4*s.reach; depth *= 2 { // any thicker is no wall
		if s.piece.Contains(floats.AddScaledTo(point, x, -depth, normal)) {
			continue
		}
		if !s.body.Contains(point) {
			*sum += area * 2 * math.Sqrt2 / depth
			return
		}
		sum = &s.beyond
	}
}

// measureWall sets that factor, which is 1 if e is no wall, and the wall's length.
// The samples of side j end at ends[j].
func (e *Element) measureWall(r *bvp.Rows, ends []int, body *geom.Piece) {
	s := insulation{piece: e.Piece, body: body, reach: floats.Max(e.Scales.reach[:])}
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
	if dim == 1 || s.area == 0 {
		return
	}
	// The volume tells the thickness of an even wall, but would hide a fin on a bulky part.
	// A wall that has been cut along its length is taken to be free on its far side too.
	thinness := max(opposed/e.Piece.Volume(), (opposed/s.area*s.within+s.beyond)/s.area)
	if factor := thinness * s.reach; factor > 1 && num.Finite(factor) {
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
	symbol := math.Abs(op[0]) + num.Norm2(op.Grad(dim))/reach + math.Abs(bvp.MeanDiffusivity(op, dim))/reach/reach
	return (1 - 1/slender) / symbol
}
