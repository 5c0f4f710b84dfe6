package geom

import (
	"context"

	"github.com/rbf/rbf/internal/geom/csg"
	"github.com/rbf/rbf/internal/geom/outline"
	"github.com/rbf/rbf/internal/geom/plane"
	"github.com/rbf/rbf/internal/geom/trace"
	"github.com/rbf/rbf/internal/space"
)

// traceSolid returns the outline of a plane solid, following the boundaries of its
// level sets with at most so many tests each.
func traceSolid(ctx context.Context, s csg.Solid, tests float64) (*outline.Outline, error) {
	switch s := s.(type) {
	case *csg.Implicit:
		return trace.Contour(ctx, s.Box, s.Contains, tests)
	case *csg.Combined:
		a, err := traceSolid(ctx, trimmed(s.A, s.Box), tests)
		if err != nil {
			return nil, err
		}
		b, err := traceSolid(ctx, trimmed(s.B, s.Box), tests)
		if err != nil {
			return nil, err
		}
		return clip(ctx, s, a, b)
	}
	return csg.AsOutline(s), nil
}

// trimmed returns s, or if it is a box the part of it that is near another. The
// far corners of one that stands for a half-plane would only coarsen the tolerance.
func trimmed(s csg.Solid, near space.Box) csg.Solid {
	b, ok := s.(csg.Box)
	if !ok {
		return s
	}
	part := csg.Intersection.Bounds(b.Box, near.Grown(1, 4096))
	if part.Hollow() {
		return s
	}
	return csg.Box{Box: part}
}

// clip returns the outline of c, given those of its operands.
func clip(ctx context.Context, c *csg.Combined, a, b *outline.Outline) (*outline.Outline, error) {
	o, err := plane.Combine(ctx, string(c.Op), a, b, c.Op.Apply, c.Box, c.Contains)
	if o == nil && err == nil {
		err = errEmpty(c.Op, 2)
	}
	return o, err
}

// planeOutline returns the outline of r, which it traces only once.
func (r *Region) planeOutline(ctx context.Context, tests float64) (*outline.Outline, error) {
	var err error
	if r.outline == nil {
		r.outline, err = traceSolid(ctx, r.Solid, tests)
	}
	return r.outline, r.blame(err)
}

func (r *Region) planeMaterials(ctx context.Context, parts []*Region) ([][]body, error) {
	whole, err := r.planeOutline(ctx, fullTrace)
	if err != nil {
		return nil, err
	}
	operands := []*outline.Outline{whole}
	for _, part := range parts {
		o, err := traceSolid(ctx, trimmed(part.Solid, whole.Bounds()), fullTrace)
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

func (f figure) sides() []Side { return asSides(f.Sides()) }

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

// An Arc is a part of a side in the plane that is smooth, and monotone along both axes.
type Arc = plane.SideArc

// Arcs returns the arcs of a side in two dimensions.
func Arcs(s Side) []Arc { return s.(*plane.Stretch).Arcs() }
