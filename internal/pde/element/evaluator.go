package element

import (
	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/piecewise"
)

// An Evaluator is one goroutine's memory for evaluating expansions.
type Evaluator struct {
	jet  [1 + cell.MaxDim + cell.MaxDim*cell.MaxDim]float64
	work []float64
}

// At returns the derivatives up to order, which last until the next call.
func (v *Evaluator) At(c *cell.Expansion, x []float64, order int) field.Jet {
	size := c.WorkSize()
	if len(v.work) < size {
		v.work = make([]float64, size)
	}
	jet := v.jet[:field.JetSize(len(x), order)]
	clear(jet)
	c.Add(jet, x, v.work)
	return jet
}

// Of is like At, for a function of several cells.
func (v *Evaluator) Of(f *piecewise.Function, x []float64, order int) field.Jet {
	return v.At(&f.Cells[f.Find(x)].Expansion, x, order)
}
