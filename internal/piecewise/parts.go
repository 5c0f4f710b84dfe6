package piecewise

import (
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/space"
)

// A Part is a connected part of a region within one cell's box.
type Part struct {
	Cell  *Cell
	Box   space.Box
	Piece *geom.Piece // nil if the part fills its box
	// Shared is set if only what lies in the cell's mask is the cell's, as where two materials meet.
	Shared bool
}

func partOf(p *geom.Piece) Part {
	if p.Whole() {
		return Part{Box: p.Box()}
	}
	return Part{Box: p.Box(), Piece: p}
}

// Divide returns the parts on both sides of a cut across axis k. A part that
// the cut misses, or only grazes, goes to the side of its middle.
func Divide(parts []Part, k int, at float64) (low, high []Part) {
	for _, p := range parts {
		halves := []Part{p}
		switch {
		case at <= p.Box.Min[k] || at >= p.Box.Max[k]:
		case p.Piece == nil:
			below, above := p.Box.Cut(k, at)
			halves = []Part{{Box: below}, {Box: above}}
		default:
			halves = halves[:0]
			for _, piece := range p.Piece.Split(k, at) {
				halves = append(halves, partOf(piece))
			}
		}
		for _, h := range halves {
			if at-h.Box.Min[k] > h.Box.Max[k]-at {
				low = append(low, h)
			} else {
				high = append(high, h)
			}
		}
	}
	return low, high
}

// Components returns the connected parts of r, without cells.
func Components(ctx context.Context, r *geom.Region) ([]Part, error) {
	if r.IsBox() {
		return []Part{{Box: r.Bounds()}}, nil
	}
	pieces, err := r.Pieces(ctx)
	parts := make([]Part, len(pieces))
	for i, p := range pieces {
		parts[i] = partOf(p)
	}
	return parts, err
}

// Beyond returns the error for a region that has x, where there is no fit.
func Beyond(x []float64) error {
	return errs.Errorf(errs.Invalid, "the domain reaches beyond that of the fit, near %s, where the model means nothing",
		errs.Near(x))
}

// A divider divides a region among the cells.
type divider struct {
	*Function
	ctx      context.Context
	rounding []float64 // by axis: how far two accounts of one boundary may differ
	parts    []Part
	err      error
}

// Parts divides r among the cells. It fails if r reaches beyond them.
func (f *Function) Parts(ctx context.Context, r *geom.Region) ([]Part, error) {
	const share, ulps = 1e-9, 64 // ten times a slight side of an outline; twice the distance at which arcs touch
	components, err := Components(ctx, r)
	d := divider{Function: f, ctx: ctx, err: err}
	bounds := f.Bounds()
	for k := range f.dim {
		d.rounding = append(d.rounding, share*bounds.Span(k)+ulps*bounds.Ulp(k))
	}
	d.descend(f.root(), components, false)
	if err := r.Err(); err != nil {
		return nil, err
	}
	return d.parts, d.err
}

// descend passes parts down from a node. Under one whose halves overlap, each half
// is offered all that is in its box.
func (d *divider) descend(at int32, parts []Part, offered bool) {
	if len(parts) == 0 || d.err != nil {
		return
	}
	d.err = d.ctx.Err()
	n := &d.nodes[at]
	switch {
	case n.leaf():
		if offered {
			parts = d.clip(parts, at)
		}
		for _, p := range parts {
			p.Cell = &d.Cells[n.low]
			p.Shared = offered && p.Cell.Mask != nil
			if !offered {
				d.checkHeld(p)
			}
			d.parts = append(d.parts, p)
		}
	case n.apart:
		low, high := Divide(parts, int(n.axis), n.cut)
		d.descend(n.low, low, offered)
		d.descend(n.high, high, offered)
	default:
		for i := 0; i < len(parts) && !offered; i++ {
			d.checkCovered(parts[i])
		}
		d.descend(n.low, d.clip(parts, n.low), true)
		d.descend(n.high, d.clip(parts, n.high), true)
	}
}

// clip returns what lies in a node's box.
func (d *divider) clip(parts []Part, at int32) []Part {
	for k := range d.dim {
		_, parts = Divide(parts, k, d.nodes[at].min[k])
		parts, _ = Divide(parts, k, d.nodes[at].max[k])
	}
	return parts
}

// probes returns points all over p.
func (d *divider) probes(p Part) []float64 {
	n := [...]int{1: 2, 2: 12, 3: 6}[d.dim]
	if p.Piece != nil {
		return p.Piece.Interior(slices.Repeat([]int{n}, d.dim), 0.5)
	}
	var points []float64
	for q := space.NewSequence(p.Box, 0.5); len(points) < d.dim*n*n; {
		points = append(points, q.Next()...)
	}
	return points
}

// slack is the share of a cell's width by which a region may overstep it. The
// overhang of the highest order is as much.
const slack = overhang / 2.0 / (cell.MaxOrder * cell.MaxOrder)

// reaches reports whether c holds x, within the slack.
func (d *divider) reaches(c *Cell, x []float64) bool {
	most := 0.0
	for k, v := range x {
		room := slack*c.Box.Span(k) + d.rounding[k]
		if v < c.Box.Min[k]-room || v > c.Box.Max[k]+room {
			return false
		}
		most = max(most, room)
	}
	return c.Mask == nil || c.Mask.Distance(x) <= most
}

// checkHeld records an error unless p lies in its cell.
func (d *divider) checkHeld(p Part) {
	for k, rounding := range d.rounding {
		if p.Box.Span(k) <= rounding { // a fit may have left out so thin a sliver
			return
		}
	}
	box := &Cell{Expansion: p.Cell.Expansion}
	points := slices.Concat(p.Box.Min, p.Box.Max)
	loose := p.Piece != nil && p.Piece.Loose()
	if loose {
		points = nil
	}
	corners := len(points)
	if p.Cell.Mask != nil || loose {
		points = append(points, d.probes(p)...)
	}
	for i := 0; i < len(points) && d.err == nil; i += d.dim {
		c, x := p.Cell, points[i:i+d.dim]
		if i < corners {
			c = box
		}
		if !d.reaches(c, x) {
			d.err = Beyond(x)
		}
	}
}

// checkCovered records an error unless p lies in some cells or other.
func (d *divider) checkCovered(p Part) {
	for x := range slices.Chunk(d.probes(p), d.dim) {
		if d.err == nil && !d.reaches(&d.Cells[d.Find(x)], x) {
			d.err = Beyond(x)
		}
	}
}

// Owned returns the box of p, within that of its cell and less the upper faces
// that may belong to another.
func (f *Function) Owned(p Part) space.Box {
	box, own, all := p.Box.Clone(), p.Cell.Box, &f.nodes[f.root()]
	for k := range f.dim {
		top := own.Max[k]
		if top < all.max[k] {
			top = math.Nextafter(top, own.Min[k])
		}
		box.Min[k], box.Max[k] = min(max(box.Min[k], own.Min[k]), top), max(min(box.Max[k], top), own.Min[k])
	}
	return box
}
