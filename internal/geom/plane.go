package geom

import (
	"context"

	"github.com/rbf/rbf/internal/geom/plane"
	"github.com/rbf/rbf/internal/space"
)

// A planeSolid is a solid whose outline is known.
type planeSolid struct{ *plane.Outline }

func (s planeSolid) walk(w boundaryWalk) error { return s.Walk(w.WorkLimit, w.step, w.phase, w.emit) }

// asOutline returns the outline of s, or nil if it has none or it would have to be traced.
func asOutline(s solid) *plane.Outline {
	if len(s.Bounds().Min) != 2 {
		return nil
	}
	switch s := s.(type) {
	case planeSolid:
		return s.Outline
	case boxSolid:
		return plane.Rectangle(s.box)
	case *ballSolid:
		return plane.Circle(s.ball.Center, s.ball.Radius, s.box, s.Contains)
	}
	return nil
}

// trace returns the outline of a plane solid, following the boundaries of its
// level sets with at most so many tests each.
func trace(ctx context.Context, s solid, tests float64) (*plane.Outline, error) {
	switch s := s.(type) {
	case *implicitSolid:
		return plane.Contour(ctx, s.box, s.Contains, tests)
	case *combinedSolid:
		a, err := trace(ctx, trimmed(s.a, s.box), tests)
		if err != nil {
			return nil, err
		}
		b, err := trace(ctx, trimmed(s.b, s.box), tests)
		if err != nil {
			return nil, err
		}
		return s.clip(ctx, a, b)
	}
	return asOutline(s), nil
}

// trimmed returns s, or if it is a box the part of it that is near another. The
// far corners of one that stands for a half-plane would only coarsen the tolerance.
func trimmed(s solid, near space.Box) solid {
	b, ok := s.(boxSolid)
	if !ok {
		return s
	}
	part := opIntersection.Bounds(b.box, near.Grown(1, 4096))
	if part.Hollow() {
		return s
	}
	return boxSolid{part}
}

// clip returns the outline of c, given those of its operands.
func (c *combinedSolid) clip(ctx context.Context, a, b *plane.Outline) (*plane.Outline, error) {
	o, err := plane.Combine(ctx, string(c.op), a, b, c.op.apply, c.box, c.Contains)
	if o == nil && err == nil {
		err = c.op.emptyError(2)
	}
	return o, err
}

// planeOutline returns the outline of r, which it traces only once.
func (r *Region) planeOutline(ctx context.Context, tests float64) (*plane.Outline, error) {
	var err error
	if r.outline == nil {
		r.outline, err = trace(ctx, r.solid, tests)
	}
	return r.outline, r.blame(err)
}

func (r *Region) planeMaterials(ctx context.Context, parts []*Region) ([][]body, error) {
	whole, err := r.planeOutline(ctx, fullTrace)
	if err != nil {
		return nil, err
	}
	operands := []*plane.Outline{whole}
	for _, part := range parts {
		o, err := trace(ctx, trimmed(part.solid, whole.Bounds()), fullTrace)
		if err != nil {
			return nil, err
		}
		operands = append(operands, o)
	}
	sets, err := plane.Materials(ctx, operands, catalog{}.label)
	materials := make([][]body, len(sets))
	for i, figures := range sets {
		materials[i] = asBodies(figures)
	}
	return materials, err
}

// A figure is the body of a plane piece.
type figure struct{ *plane.Figure }

func asBodies(figures []*plane.Figure) []body {
	bodies := make([]body, len(figures))
	for i, f := range figures {
		bodies[i] = figure{f}
	}
	return bodies
}

func (f figure) split(axis int, at float64) []body { return asBodies(f.Split(axis, at)) }

func (f figure) sides() []Side {
	var sides []Side
	for _, s := range f.Sides() {
		sides = append(sides, s)
	}
	return sides
}

func figureFaces(pieces []*Piece) []Face {
	figures := make([]*plane.Figure, len(pieces))
	for i, p := range pieces {
		figures[i] = p.body.(figure).Figure
	}
	var faces []Face
	for _, f := range plane.Faces(figures) {
		if f.Axis < 0 {
			faces = append(faces, Face{f.Low, f.High, f.Axis, f.Box, f.Seam.Points, f.Seam.Quadrature, f.Seam})
		} else {
			faces = append(faces, flatFace(f.Low, f.High, f.Axis, f.Box))
		}
	}
	return faces
}
