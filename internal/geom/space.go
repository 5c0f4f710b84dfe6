package geom

import (
	"context"

	"github.com/rbf/rbf/internal/geom/csg"
	"github.com/rbf/rbf/internal/geom/volume"
)

// A chunk is the body of a piece in three dimensions.
type chunk struct{ *volume.Volume }

func asChunks(volumes ...*volume.Volume) []body {
	var bodies []body
	for _, v := range volumes {
		if v != nil {
			bodies = append(bodies, chunk{v})
		}
	}
	return bodies
}

func (c chunk) split(axis int, at float64) []body { return asChunks(c.Split(axis, at)...) }

func (c chunk) sides() []Side { return asSides(c.Sides()) }

func chunkFaces(pieces []*Piece) []Face {
	volumes := make([]*volume.Volume, len(pieces))
	for i, p := range pieces {
		volumes[i] = p.body.(chunk).Volume
	}
	var faces []Face
	for _, f := range volume.Faces(volumes) {
		if f.Points != nil {
			faces = append(faces, Face{f.Low, f.High, f.Axis, f.Box, f.Points, f.Quadrature, nil})
		} else {
			faces = append(faces, flatFace(f.Low, f.High, f.Axis, f.Box))
		}
	}
	return faces
}

func (r *Region) spaceMaterials(ctx context.Context, parts []*Region) ([][]body, error) {
	solids := make([]csg.Solid, len(parts))
	for i, part := range parts {
		solids[i] = part.Solid
	}
	sets, err := volume.Materials(ctx, r.Solid, solids)
	materials := make([][]body, len(sets))
	for i, volumes := range sets {
		materials[i] = asChunks(volumes...)
	}
	return materials, err
}

// A Chart gives two coordinates to the points of a side in three dimensions.
type Chart = volume.Chart

// Charts returns the charts of a side in three dimensions, for one goroutine.
func Charts(s Side) []*Chart { return s.(*volume.Patch).Charts() }
