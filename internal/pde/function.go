package pde

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/piecewise"
)

// function returns the function that has the given cells on m, or 0 if they are nil.
func (m *mesh) function(cells []cell.Expansion) *piecewise.Function {
	for i := len(cells); i < len(m.elements); i++ {
		cells = append(cells, cell.New(m.elements[i].box, slices.Repeat([]int{1}, m.elements[i].dim())))
	}
	return piecewise.FromPieces(cells, m.pieces(), nil)
}

// of is like at, for a function of several cells.
func (v *evaluator) of(f *piecewise.Function, x []float64, order int) field.Jet {
	return v.at(&f.Cells[f.Find(x)].Expansion, x, order)
}

// scale makes est that of a multiple of u.
func (est *estimate) scale(factor float64) {
	for _, size := range []*float64{&est.tail, &est.error, &est.equation.error, &est.rounding, &est.low, &est.high} {
		*size *= factor
	}
	for k := range est.walls {
		floats.Scale(factor, est.walls[k][:])
	}
	floats.Scale(factor, est.along[:])
}

// scaled returns a multiple of c.
func scaled(c cell.Expansion, factor float64) cell.Expansion {
	multiple := cell.New(c.Box, c.Order)
	floats.ScaleTo(multiple.Coef, factor, c.Coef)
	return multiple
}
