package boundary

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/piecewise"
)

// InCells makes u the function scale·f + offset.
func (u *Function) InCells(f *piecewise.Function, scale, offset float64) {
	jet, work := make([]float64, 1+len(f.Cells[0].Order)), make([]float64, f.WorkSize())
	local := func(i int) Local {
		c, length := &f.Cells[i], math.Inf(1)
		floats.Scale(scale, jet)
		jet[0] += offset
		for k, order := range c.Order {
			length = min(length, c.Box.Span(k)/float64(order))
		}
		return Local{Jet: jet, Length: length, Cell: i}
	}
	u.Singular = f.Singular
	u.At = func(x, beside []float64) Local {
		i := f.Find(beside)
		clear(jet)
		f.Cells[i].Add(jet, x, work)
		return local(i)
	}
	x := make([]float64, 2)
	u.Near = func(singular []float64, step [2]float64, beside []float64) (Local, bool) {
		i, exact := f.Find(beside), false
		e := f.Cells[i].Expansion
		clear(jet)
		x[0], x[1] = singular[0]+step[0], singular[1]+step[1]
		for _, c := range e.Corners {
			if c.X != [2]float64(singular) {
				c.Add(jet, x)
				continue
			}
			c.X, exact = [2]float64{}, true
			c.Add(jet, step[:])
		}
		e.Corners = nil
		e.Add(jet, x, work)
		return local(i), exact
	}
}
