package field

import (
	"slices"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/piecewise"
	"github.com/rbf/rbf/internal/space"
)

// Cells is a function made of cells. Unlike the other fields it may have kinks and jumps.
type Cells struct{ *piecewise.Function }

// Add implements [Field].
func (c Cells) Add(j Jet, x []float64, w *Scratch) {
	work := w.Take(c.WorkSize())
	c.Function.Add(j, x, work)
	w.Used -= len(work)
}

// Refine implements [Field].
func (c Cells) Refine(step []float64) {
	for _, e := range c.Cells {
		for k, p := range e.Order {
			step[k] = min(step[k], e.Box.Span(k)/float64(p))
		}
	}
}

func (c Cells) encode(e *encoder) {
	tag, version := tagCells, 2
	if slices.ContainsFunc(c.Cells, func(part piecewise.Cell) bool { return part.HasCorners() }) {
		tag, version = tagCornerCells, 3
	}
	e.version = max(e.version, version)
	e.ints(tag, len(c.Singular))
	for _, x := range c.Singular {
		e.floats(x...)
	}
	e.ints(len(c.Cells))
	for _, part := range c.Cells {
		var mask []float64
		if part.Mask != nil {
			mask = part.Mask.Floats()
		}
		e.ints(part.Order...)
		e.ints(len(mask))
		e.floats(part.Box.Min...)
		e.floats(part.Box.Max...)
		e.floats(part.Coef...)
		e.floats(mask...)
		if tag == tagCornerCells {
			e.corners(part.Corners)
		}
	}
}

func (e *encoder) corners(corners []cell.Corner) {
	e.ints(len(corners))
	for _, c := range corners {
		e.floats(c.X[0], c.X[1], real(c.Frame[0]), imag(c.Frame[0]), real(c.Frame[1]), imag(c.Frame[1]))
		e.ints(len(c.Terms))
		for _, t := range c.Terms {
			e.ints(t.Power)
			e.floats(t.Exponent, real(t.Coef), imag(t.Coef))
		}
	}
}

func (d *decoder) corners() []cell.Corner {
	pair := func() complex128 { return complex(d.float(), d.float()) }
	corners := make([]cell.Corner, d.count(6))
	for i := 0; i < len(corners) && d.err == nil; i++ {
		c := &corners[i]
		c.X, c.Frame = [2]float64{d.float(), d.float()}, [2]complex128{pair(), pair()}
		c.Terms = make([]cell.Term, d.count(3))
		for j := range c.Terms {
			c.Terms[j] = cell.Term{Power: d.int(), Exponent: d.float(), Coef: pair()}
		}
		d.require(c.Valid(), "a corner's terms are not valid")
	}
	return corners
}

func (d *decoder) cells(withCorners bool) Field {
	suits := d.version >= 2 && d.dim <= cell.MaxDim && (!withCorners || d.version >= 3 && d.dim == 2)
	if !d.require(suits, "cells do not suit its version or dimension") {
		return nil
	}
	singular := make([][]float64, d.count(d.dim))
	for i := range singular {
		singular[i] = slices.Clone(d.floats(d.dim))
	}
	cells := make([]piecewise.Cell, d.count(2*d.dim+1))
	for i := 0; i < len(cells) && d.err == nil; i++ {
		if cells[i] = d.cell(); withCorners {
			cells[i].Corners = d.corners()
		}
	}
	if !d.require(len(cells) > 0, "it has no cells") {
		return nil
	}
	return Cells{piecewise.New(cells, singular)}
}

func (d *decoder) cell() (c piecewise.Cell) {
	c.Order = make([]int, d.dim)
	size := 1
	for k := range c.Order {
		c.Order[k] = d.int()
		if !d.require(c.Order[k] >= 1 && c.Order[k] <= cell.MaxOrder, "a cell's order is out of range") {
			return c
		}
		size *= c.Order[k]
	}
	maskSize := d.count(1)
	c.Box = space.Box{Min: d.floats(d.dim), Max: d.floats(d.dim)}
	for k := 0; k < d.dim && d.err == nil; k++ {
		d.require(c.Box.Span(k) > 0 && num.Finite(c.Box.Span(k)), "a cell's box is empty or too wide")
	}
	c.Coef = d.floats(size)
	if maskSize > 0 {
		mask, err := geom.ParseMask(d.floats(maskSize))
		d.require(err == nil && mask.Dim() == d.dim, "a cell's outline is not valid")
		c.Mask = &mask
	}
	return c
}
