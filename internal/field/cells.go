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

// Encode implements [Field].
func (c Cells) Encode(e *Encoder) {
	tag, version := tagCells, 2
	if slices.ContainsFunc(c.Cells, func(part piecewise.Cell) bool { return part.HasCorners() }) {
		tag, version = tagCornerCells, 3
	}
	e.Version = max(e.Version, version)
	e.Ints(tag, len(c.Singular))
	for _, x := range c.Singular {
		e.Floats(x...)
	}
	e.Ints(len(c.Cells))
	for _, part := range c.Cells {
		var mask []float64
		if part.Mask != nil {
			mask = part.Mask.Floats()
		}
		e.Ints(part.Order...)
		e.Ints(len(mask))
		e.Floats(part.Box.Min...)
		e.Floats(part.Box.Max...)
		e.Floats(part.Coef...)
		e.Floats(mask...)
		if tag == tagCornerCells {
			e.corners(part.Corners)
		}
	}
}

func (e *Encoder) corners(corners []cell.Corner) {
	e.Ints(len(corners))
	for _, c := range corners {
		e.Floats(c.X[0], c.X[1], real(c.Frame[0]), imag(c.Frame[0]), real(c.Frame[1]), imag(c.Frame[1]))
		e.Floats(c.Banks[:]...)
		e.Ints(len(c.Terms))
		for _, t := range c.Terms {
			e.Ints(t.Power)
			e.Floats(t.Exponent, real(t.Coef), imag(t.Coef))
		}
	}
}

func (d *Decoder) corners() []cell.Corner {
	pair := func() complex128 { return complex(d.Float(), d.Float()) }
	corners := make([]cell.Corner, d.Count(8))
	for i := 0; i < len(corners) && d.Err == nil; i++ {
		c := &corners[i]
		c.X, c.Frame = [2]float64{d.Float(), d.Float()}, [2]complex128{pair(), pair()}
		c.Banks = [2]float64{d.Float(), d.Float()}
		c.Terms = make([]cell.Term, d.Count(3))
		for j := range c.Terms {
			c.Terms[j] = cell.Term{Power: d.Int(), Exponent: d.Float(), Coef: pair()}
		}
		d.Require(c.Valid(), "a corner's terms are not valid")
	}
	return corners
}

func (d *Decoder) cells(withCorners bool) Field {
	suits := d.Version >= 2 && d.Dim <= cell.MaxDim && (!withCorners || d.Version >= 3 && d.Dim == 2)
	if !d.Require(suits, "cells do not suit its version or dimension") {
		return nil
	}
	singular := make([][]float64, d.Count(d.Dim))
	for i := range singular {
		singular[i] = slices.Clone(d.Floats(d.Dim))
	}
	cells := make([]piecewise.Cell, d.Count(2*d.Dim+1))
	for i := 0; i < len(cells) && d.Err == nil; i++ {
		if cells[i] = d.cell(); withCorners {
			cells[i].Corners = d.corners()
		}
	}
	if !d.Require(len(cells) > 0, "it has no cells") {
		return nil
	}
	return Cells{piecewise.New(cells, singular)}
}

func (d *Decoder) cell() (c piecewise.Cell) {
	c.Order = make([]int, d.Dim)
	size := 1
	for k := range c.Order {
		c.Order[k] = d.Int()
		if !d.Require(c.Order[k] >= 1 && c.Order[k] <= cell.MaxOrder, "a cell's order is out of range") {
			return c
		}
		size *= c.Order[k]
	}
	maskSize := d.Count(1)
	c.Box = space.Box{Min: d.Floats(d.Dim), Max: d.Floats(d.Dim)}
	for k := 0; k < d.Dim && d.Err == nil; k++ {
		d.Require(c.Box.Span(k) > 0 && num.Finite(c.Box.Span(k)), "a cell's box is empty or too wide")
	}
	c.Coef = d.Floats(size)
	if maskSize > 0 {
		mask, err := geom.ParseMask(d.Floats(maskSize))
		d.Require(err == nil && mask.Dim() == d.Dim, "a cell's outline is not valid")
		c.Mask = &mask
	}
	return c
}

// slack writes a Header's Slack, which follows the field unless it is 0.
func (e *Encoder) slack(slack float64) {
	if slack > 0 {
		e.Version = 3
		e.Floats(slack)
	}
}

// slack reads the Slack that may follow the field f.
func (d *Decoder) slack(f Field) float64 {
	if _, inCells := f.(Cells); !inCells || d.Version < 3 || len(d.buf) == 0 {
		return 0
	}
	slack := d.Float()
	d.Require(slack > 0 && num.Finite(slack), "its slack is not a positive number")
	return slack
}
