package piecewise

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/quad"
	"github.com/rbf/rbf/internal/space"
)

// Integral returns the integral of f over r, and the volume of r.
func (f *Function) Integral(ctx context.Context, r *geom.Region) (sum, volume float64, err error) {
	parts, err := f.Parts(ctx, r)
	if err != nil {
		return 0, 0, err
	}
	work := make([]float64, 1+f.workSize)
	var total num.Sum
	for _, p := range parts {
		own, err := p.own(ctx)
		if err != nil {
			return 0, 0, err
		}
		for _, q := range own {
			term, size := q.integral(work)
			total.Add(term)
			volume += size
		}
	}
	if math.IsNaN(volume) {
		err = errs.Errorf(errs.TooLarge, "the domain's boundary is too rough to integrate within")
	}
	return total.Total, volume, cmp.Or(r.Err(), err)
}

// own returns what of p is its cell's. The terms of corners need that as pieces.
func (p Part) own(ctx context.Context) (own []Part, err error) {
	if !p.Shared && !p.Cell.HasCorners() {
		return []Part{p}, ctx.Err()
	}
	piece := p.Piece
	if piece == nil {
		// A box too thin to be a region holds nothing that counts.
		if p.Box.Check("") != nil {
			return nil, nil
		}
		box, err := geom.New(ctx, geom.Box(p.Box))
		if err != nil {
			return nil, err
		}
		whole, err := box.Pieces(ctx)
		if err != nil {
			return nil, err
		}
		piece = whole[0]
	}
	if !p.Shared {
		return []Part{{Cell: p.Cell, Box: p.Box, Piece: piece}}, nil
	}
	pieces, err := piece.Within(ctx, *p.Cell.Mask)
	for _, q := range pieces {
		own = append(own, Part{Cell: p.Cell, Box: q.Box(), Piece: q})
	}
	return own, err
}

// gaussNodes returns the Gauss rule that is exact to rounding for the order p.
func gaussNodes(p int) int { return cell.Degree(p)/2 + 1 }

func (p Part) integral(work []float64) (sum, volume float64) {
	c := p.Cell
	if p.Piece != nil {
		for _, corner := range c.Corners {
			sum += corner.Integral(p.Piece.Fan(corner.Degree(), corner.X))
		}
		smooth := *c
		smooth.Corners = nil
		x, weights := p.Piece.Quadrature(gaussNodes(slices.Max(c.Order)))
		for i, w := range weights {
			work[0] = 0
			smooth.add(work[:1], x[i*len(c.Order):][:len(c.Order)], work[1:])
			sum, volume = sum+w*work[0], volume+w
		}
		return sum, volume
	}
	// Local coordinates keep the nodes exact in a cell that is tiny beside its place.
	local := cell.Expansion{Box: unitBoxes[len(c.Order)], Order: c.Order, Coef: c.Coef}
	axes, weights := make([][]float64, len(c.Order)), make([][]float64, len(c.Order))
	volume = 1
	for k, order := range c.Order {
		reach := 1 + reachOf(order)
		lo := max(cell.Local(c.Box, k, p.Box.Min[k]), -reach)
		hi := min(cell.Local(c.Box, k, p.Box.Max[k]), reach)
		rule := quad.Gauss(gaussNodes(order))
		weights[k] = rule.Weights
		for _, u := range rule.Nodes {
			axes[k] = append(axes[k], min(max(lo+u*(hi-lo), -reach), reach))
		}
		volume *= p.Box.Span(k)
	}
	return volume * local.Weighted(axes, weights), volume
}

// unitBoxes holds [-1,1]^d.
var unitBoxes = func() (boxes [cell.MaxDim + 1]space.Box) {
	for d := range boxes {
		boxes[d] = space.Box{Min: slices.Repeat([]float64{-1}, d), Max: slices.Repeat([]float64{1}, d)}
	}
	return boxes
}()
