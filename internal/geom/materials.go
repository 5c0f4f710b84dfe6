package geom

import (
	"context"
	"fmt"
	"slices"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/geom/csg"
	"github.com/rbf/rbf/internal/quad"
)

// Materials divides r along the boundaries of the parts, which may nest, touch,
// overlap or reach beyond r. Pieces have the same Material if and only if the
// same parts contain them; the indices count up from 0.
//
// In three dimensions the parts must be made of boxes and balls.
func (r *Region) Materials(ctx context.Context, parts []*Region) ([]*Piece, error) {
	if len(parts) == 0 {
		return r.Pieces(ctx)
	}
	dim := len(r.Bounds().Min)
	for i, part := range parts {
		n := len(part.Bounds().Min)
		if n != dim {
			return nil, errs.Errorf(errs.Invalid, "part %d has %d dimensions, but the domain has %d", i, n, dim)
		}
		if dim == 3 && part.sampled {
			return nil, errs.Errorf(errs.Invalid,
				"part %d is known only by sampling; in 3 dimensions parts must be made of boxes and balls", i)
		}
	}
	var materials [][]body
	var err error
	switch dim {
	case 1:
		materials = r.lineMaterials(parts)
	case 2:
		materials, err = r.planeMaterials(ctx, parts)
	case 3:
		materials, err = r.spaceMaterials(ctx, parts)
	default:
		return r.Pieces(ctx)
	}
	for _, part := range parts {
		err = part.blame(err)
	}
	if err = r.blame(err); err != nil {
		return nil, err
	}
	var pieces []*Piece
	for i, bodies := range slices.DeleteFunc(materials, func(b []body) bool { return len(b) == 0 }) {
		pieces = append(pieces, asPieces(bodies, i)...)
	}
	return pieces, ctx.Err()
}

// A catalog numbers sets of parts in the order that it meets them.
type catalog map[string]int

// label is the labeling whose first operand is the region, and the rest its parts.
func (c catalog) label(in []bool) int {
	if !in[0] {
		return -1
	}
	key := fmt.Sprint(in)
	i, ok := c[key]
	if !ok {
		i = len(c)
		c[key] = i
	}
	return i
}

func (r *Region) lineMaterials(parts []*Region) [][]body {
	c := catalog{}
	var materials [][]body
	tol := quad.SnapUlps * r.Bounds().Ulp(0)
	for ends := range slices.Chunk(r.Solid.(csg.Spans), 2) {
		var cuts []float64
		for _, part := range parts {
			cuts = append(cuts, part.Solid.(csg.Spans)...)
		}
		cuts = slices.DeleteFunc(cuts, func(v float64) bool { return v <= ends[0]+tol || v >= ends[1]-tol })
		slices.Sort(cuts)
		cuts = slices.CompactFunc(cuts, func(a, b float64) bool { return max(a-b, b-a) <= tol })
		from, before := ends[0], outerEdge
		for i, to := range append(cuts, ends[1]) {
			in, after := []bool{true}, interfaceEdge
			for _, part := range parts {
				in = append(in, part.Contains([]float64{quad.Between(from, to, 0.5)}))
			}
			if i == len(cuts) {
				after = outerEdge
			}
			m := c.label(in)
			if m == len(materials) {
				materials = append(materials, nil)
			}
			materials[m] = append(materials[m], newSegment(from, to, before, after))
			from, before = to, after
		}
	}
	return materials
}
