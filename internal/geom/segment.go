package geom

import (
	"math"

	"github.com/rbf/rbf/internal/quad"
	"github.com/rbf/rbf/internal/space"
)

// A segment is a piece of a line.
type segment struct {
	box  space.Box
	ends [2]edgeKind
}

func newSegment(lo, hi float64, low, high edgeKind) *segment {
	ends := []float64{lo, hi}
	return &segment{space.Box{Min: ends[:1:1], Max: ends[1:]}, [2]edgeKind{low, high}}
}

func (s *segment) Bounds() space.Box { return s.box }

func (s *segment) Whole() bool { return true }

func (s *segment) Contains([]float64) bool { return true }

func (s *segment) split(_ int, at float64) []body {
	return []body{newSegment(s.box.Min[0], at, s.ends[0], cutEdge), newSegment(at, s.box.Max[0], cutEdge, s.ends[1])}
}

func (s *segment) Interior(n []int, spacing quad.Spacing) []float64 {
	return spacing.Grid(s.box, n)
}

func (s *segment) Quadrature(n int) (x, weights []float64) { return quad.GaussGrid(s.box, n) }

func (s *segment) sides() []Side {
	var sides []Side
	for i, x := range []float64{s.box.Min[0], s.box.Max[0]} {
		normal := float64(2*i - 1)
		if s.ends[i] == interfaceEdge {
			x -= normal * min(quad.NudgeUlps*s.box.Ulp(0), s.box.Span(0)/2)
		}
		if s.ends[i] != cutEdge {
			sides = append(sides, endpoint{x, normal, s.ends[i]})
		}
	}
	return sides
}

// An endpoint is a side in one dimension.
type endpoint struct {
	x, normal float64
	kind      edgeKind
}

func (e endpoint) Points(int, float64) (x, normals []float64) {
	return []float64{e.x}, []float64{e.normal}
}

func (e endpoint) At(_ float64, x, normal []float64) { x[0], normal[0] = e.x, e.normal }

func (e endpoint) Quadrature(int) (x, normals, weights []float64) {
	return []float64{e.x}, []float64{e.normal}, []float64{1}
}

func (e endpoint) Ends() (a, b [2]float64) { panic("geom: only a side in the plane has ends") }

func (e endpoint) Straight() bool { return true }

func (e endpoint) Interface() bool { return e.kind == interfaceEdge }

func segmentFaces(pieces []*Piece) []Face {
	startsAt := map[float64]int{}
	for i, p := range pieces {
		startsAt[p.Box().Min[0]] = i
	}
	var faces []Face
	for i, p := range pieces {
		s := p.body.(*segment)
		j, ok := startsAt[s.box.Max[0]]
		if !ok || s.ends[1] == outerEdge {
			continue
		}
		f := flatFace(i, j, 0, space.Point(s.box.Max))
		if s.ends[1] == interfaceEdge {
			e := endpoint{s.box.Max[0], math.Copysign(1, float64(j-i)), interfaceEdge}
			f = Face{min(i, j), max(i, j), -1, f.Box, e.Points, e.Quadrature, nil}
		}
		faces = append(faces, f)
	}
	return faces
}

// An edgeKind says what lies beyond a part of a piece's boundary.
type edgeKind uint8

const (
	cutEdge       edgeKind = iota // more of the same material
	outerEdge                     // nothing
	interfaceEdge                 // another material
)
