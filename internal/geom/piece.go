package geom

import (
	"context"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/geom/csg"
	"github.com/rbf/rbf/internal/geom/plane"
	"github.com/rbf/rbf/internal/geom/volume"
	"github.com/rbf/rbf/internal/quad"
	"github.com/rbf/rbf/internal/space"
)

// A Piece is a connected part of a region inside an axis-aligned box. In three
// dimensions it need not be connected.
//
// Pieces are immutable. Those of a region that is [Region.Sampled] call the
// user's functions from every method but Box, Whole, Material, Corners and
// Mask, as do their sides and faces. All others are safe for concurrent use.
type Piece struct {
	body      body
	material  int
	tolerance float64 // of its rules, or 0
}

// A body is what a Piece is made of in one dimension or another.
type body interface {
	Bounds() space.Box
	Whole() bool
	split(axis int, at float64) []body // nil if the cut misses
	Contains(x []float64) bool
	Interior(n []int, spacing quad.Spacing) []float64
	Quadrature(n int) (x, weights []float64)
	sides() []Side
}

// A Side is a smooth stretch of the boundary of a region or of a material.
// Normals are of unit length, and point out of the piece.
type Side interface {
	// Points returns n points (n² in three dimensions) for a side as long as
	// the piece's box, fewer for a short one and more for a winding one. They
	// cluster toward its ends, and a phase in (0,1) shifts them. They lie in the
	// region, on the side to rounding, and on the piece's side of an interface.
	Points(n int, phase float64) (x, normals []float64)

	// At stores the point at t, which runs from 0 to 1 along the side, and its
	// normal. It is not for three dimensions.
	At(t float64, x, normal []float64)

	// Quadrature returns a rule on the side for the same integrands as
	// [Piece.Quadrature], and for their products with the normal. It fails as that does.
	Quadrature(n int) (x, normals, weights []float64)

	// Ends returns the vertices between which a side in the plane runs, with the
	// piece on its left. At a corner they are its X. A closed side has a = b.
	Ends() (a, b [2]float64)

	// Straight reports whether the side is flat, to rounding.
	Straight() bool

	// Interface reports whether another material lies beyond the side.
	Interface() bool
}

// Pieces returns the connected components of r.
// In three dimensions it returns one piece, or cuts it into several if r has many features.
func (r *Region) Pieces(ctx context.Context) ([]*Piece, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	var bodies []body
	dim := len(r.Bounds().Min)
	switch dim {
	case 1:
		ends := r.Solid.(csg.Spans)
		for i := 0; i < len(ends); i += 2 {
			bodies = append(bodies, newSegment(ends[i], ends[i+1], outerEdge, outerEdge))
		}
	case 2:
		o, err := r.planeOutline(ctx, fullTrace)
		if err != nil {
			return nil, err
		}
		bodies = asBodies(plane.Figures(o))
	case 3:
		volumes, err := volume.Divide(ctx, r.Solid)
		if err == nil && len(volumes) == 0 {
			err = errs.Errorf(errs.Invalid, "the domain is too thin to divide into cells")
		}
		if err != nil {
			return nil, r.blame(err)
		}
		bodies = asChunks(volumes...)
	default:
		return nil, errs.Errorf(errs.Invalid, "cells are limited to 3 dimensions, not %d", dim)
	}
	return asPieces(bodies, 0), r.Err()
}

func asPieces(bodies []body, material int) []*Piece {
	pieces := make([]*Piece, len(bodies))
	for i, b := range bodies {
		pieces[i] = &Piece{body: b, material: material}
	}
	return pieces
}

func asSides[T Side](all []T) []Side {
	sides := make([]Side, len(all))
	for i, s := range all {
		sides[i] = s
	}
	return sides
}

// Box returns a tight box around p, which must not be modified. Where p was cut
// it has the cut's coordinate exactly, unless p kept a sliver beyond the cut: the tip
// of a corner or of a curve, at most a millionth of the box that was cut.
func (p *Piece) Box() space.Box { return p.body.Bounds() }

// Loose reports whether p's Box has room to spare, up to a twelfth on each side. That
// of a level set in three dimensions has, for a tip that sampling may have missed.
func (p *Piece) Loose() bool {
	v, ok := p.body.(chunk)
	return ok && v.Loose()
}

// Whole reports whether p fills its box.
func (p *Piece) Whole() bool { return p.body.Whole() }

// Material returns the index that [Region.Materials] gave p, or else 0.
func (p *Piece) Material() int { return p.material }

// Split returns the components of p on both sides of a cut across the given
// axis, those on the low side first, or just p if the cut misses it.
func (p *Piece) Split(axis int, at float64) []*Piece {
	box := p.Box()
	if !(box.Min[axis] < at && at < box.Max[axis]) {
		return []*Piece{p}
	}
	bodies := p.body.split(axis, at)
	if len(bodies) == 0 {
		return []*Piece{p}
	}
	parts := asPieces(bodies, p.material)
	for _, part := range parts {
		part.tolerance = p.tolerance
	}
	return parts
}

// Contains reports whether x lies in p, to rounding.
func (p *Piece) Contains(x []float64) bool {
	return p.Box().Contains(x) && (p.Whole() || p.body.Contains(x))
}

// Interior returns points inside p, flattened.
//
// If p is whole they are the spacing's grid of n[k] points on each axis, the last axis
// varying fastest. Otherwise even ones leave gaps no wider than that grid's. Chebyshev's
// are about as many or more, clustered toward p's own edge, so that they determine
// products of polynomials of degree a little under n[k] on all of p.
func (p *Piece) Interior(n []int, spacing quad.Spacing) []float64 {
	return p.body.Interior(n, spacing)
}

// Quadrature returns a rule on p for polynomials of degree under 2n in each
// coordinate. It errs by rounding beside their size on p's box, as the Gauss rule of
// n points an axis does on that. In three dimensions it is the Euclidean norm of
// the degrees that must be under 2n, and a level set is known to about 1e-7.
//
// The nodes lie in p, to rounding, and the weights are positive. If a level set in
// three dimensions is too rough to find a rule, the only weight is NaN.
func (p *Piece) Quadrature(n int) (x, weights []float64) { return p.body.Quadrature(n) }

// WithTolerance returns p with cheaper rules, for itself and its sides, faces and parts.
// QuadratureAt errs by about tol. So do all rules in three dimensions, on what Gauss's
// integrates to tol on the box.
func (p *Piece) WithTolerance(tol float64) *Piece {
	loose := &Piece{p.body, p.material, tol}
	v, ok := p.body.(chunk)
	if ok {
		loose.body = chunk{v.WithTolerance(tol)}
	}
	return loose
}

// QuadratureAt is Quadrature, to about 1e-11, for polynomials times r^λ with λ > 0,
// where r is the distance from one of the singular points. Those may be on the
// boundary of a plane piece, or outside it. In other dimensions it ignores them.
func (p *Piece) QuadratureAt(n int, singular [][2]float64) (x, weights []float64) {
	f, ok := p.body.(figure)
	if ok && len(singular) > 0 {
		return f.QuadratureAt(n, singular, max(p.tolerance, 1e-11))
	}
	return p.Quadrature(n)
}

// Fan returns a rule along the whole boundary of a plane piece that integrates over the
// piece, to 1e-12, any f that is homogeneous about the apex: r^d·g(θ) with 0 ≤ d ≤ degree.
// Its sum is (d + 2)·∬f, since that is the divergence of (x − apex)·f. It has a hundredth
// of the nodes of QuadratureAt.
func (p *Piece) Fan(degree int, apex [2]float64) (x, weights []float64) {
	return p.body.(figure).Fan(degree, apex)
}

// Volume returns the length, area or volume of p, or NaN where Quadrature fails.
func (p *Piece) Volume() float64 {
	f, ok := p.body.(figure)
	if ok && !f.Whole() {
		return f.Area()
	}
	_, weights := p.Quadrature(1)
	return floats.SumCompensated(weights)
}

// Sides returns the stretches of p's boundary that are not cuts.
func (p *Piece) Sides() []Side { return p.body.sides() }

// A Corner is where the boundary of a plane region or material turns, or where
// two curves meet.
type Corner = plane.Corner

// Corners returns the corners in the closure of p, if it is plane.
func (p *Piece) Corners() []Corner {
	f, ok := p.body.(figure)
	if ok {
		return f.Corners()
	}
	return nil
}

// A Wedge is a corner of a plane piece, with the sides that meet there. Where
// materials meet, each has a wedge with the same X.
type Wedge struct {
	X                 [2]float64
	Start, Angle      float64 // the piece fills the directions from Start, along Leaving, to Start + Angle
	Leaving, Arriving Side
}

// Wedges returns the corners of p, if it is plane. It must not have been cut.
func (p *Piece) Wedges() (wedges []Wedge) {
	f, ok := p.body.(figure)
	if !ok {
		return nil
	}
	for _, w := range f.Wedges() {
		wedges = append(wedges, Wedge{w.X, w.Start, w.Angle, w.Leaving, w.Arriving})
	}
	return wedges
}

// Bearings returns the range of directions in which a plane piece is seen from x,
// which is outside it or on its boundary. They are unwrapped along the boundary,
// and so span 2π or more if the piece surrounds x.
func (p *Piece) Bearings(x [2]float64) (from, to float64) { return p.body.(figure).Bearings(x) }

// FlatWalls returns the places on an axis at which a solid piece has a wall across it.
func (p *Piece) FlatWalls(axis int) (at []float64) {
	if b, ok := p.body.(chunk); ok && !p.Whole() {
		at, _ = b.Landmarks(axis)
	}
	return at
}

// CutNear returns a place within slack of at where a cut leaves no sliver. That
// is through a corner or along a flat side if one is in reach, and else as far
// as need be from where the boundary is tangent to the cut.
func (p *Piece) CutNear(axis int, at, slack float64) float64 {
	var sharp, round []float64
	switch b := p.body.(type) {
	case figure:
		sharp, round = b.Landmarks(axis)
	case chunk:
		sharp, round = b.Landmarks(axis)
	}
	return quad.ClearCut(sharp, round, at, slack, quad.SnapUlps*p.Box().Ulp(axis))
}
