package element

import (
	"cmp"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/pde/fan"
	"github.com/rbf/rbf/internal/space"
	"github.com/rbf/rbf/internal/tensor"
)

// A Basis is the functions of one element: those of its corners, and then its
// modes. The set is redundant, and damped least squares chooses from it.
type Basis struct {
	Modes   *cell.Modes
	Corners []cell.Corner
	Views   []View // one for each of the corners
	// Singular is the number of the corners' functions.
	Singular int

	box    space.Box
	metric *Metric
	slack  float64 // within which a point is on a corner

	// The factors take the functions as a rising order would add them, so that
	// their triangle shows what each order gains.
	columns []int32 // the function in each
	Below   []int   // the number of those that each order has
}

// Len returns the number of functions.
func (b *Basis) Len() int { return b.Singular + b.Modes.Len() }

// Row writes to dst a linear operator, applied to each function at x.
func (b *Basis) Row(dst, x, op []float64) {
	b.SingularRow(dst, x, op)
	b.Modes.Row(dst[b.Singular:], b.box, x, op)
}

// SingularRow is Row for the functions of the corners alone.
func (b *Basis) SingularRow(dst, x, op []float64) {
	for i := range b.Corners {
		b.Corners[i].Row(dst, x, op)
		dst = dst[len(b.Corners[i].Terms):]
	}
}

// At returns the values of the functions, with a row for each of the points.
func (b *Basis) At(x []float64) tensor.Matrix {
	dim := len(b.box.Min)
	values := tensor.NewMatrix(len(x)/dim, b.Len())
	for j := range values.Rows {
		b.Row(values.Row(j), x[j*dim:][:dim], []float64{1})
	}
	return values
}

// Expansion returns the sum that has coef[i·stride] times function i.
func (b *Basis) Expansion(coef []float64, stride int) cell.Expansion {
	e := b.Modes.Expansion(b.box, coef[b.Singular*stride:], stride)
	for _, c := range b.Corners {
		c.Terms = slices.Clone(c.Terms)
		for i := range c.Terms {
			c.Terms[i].Coef *= complex(coef[0], 0)
			coef = coef[stride:]
		}
		e.Corners = append(e.Corners, c)
	}
	return e
}

// Clearance returns the distance from x to the nearest corner that has functions in b.
func (b *Basis) Clearance(x []float64) float64 {
	least := math.Inf(1)
	for i := range b.Corners {
		dx, dy := b.metric[0]*(x[0]-b.Corners[i].X[0]), b.metric[1]*(x[1]-b.Corners[i].X[1])
		least = min(least, dx*dx+dy*dy)
	}
	return max(math.Sqrt(least), b.slack)
}

// degreePerOrder sets the highest exponent in a basis. The modes of order p follow
// r^λ to about p^(−2λ), which then keeps pace with their convergence on the rest of u.
const degreePerOrder = 0.7

// Basis returns the basis of e. Only one goroutine may ask before e is in a mesh.
func (e *Space) Basis() *Basis {
	if e.basis != nil {
		return e.basis
	}
	if e.views == nil {
		e.views = e.chooseViews()
	}
	b := &Basis{box: e.Box, metric: e.Metric, Modes: cell.ModesOf(e.Dim(), e.Order)}
	var orders []int // from which each function is taken
	for _, v := range e.views {
		near, _ := e.Distances(v.X)
		// The modes follow more of the functions by themselves, the further away the corner is.
		perOrder := degreePerOrder * (1 - near/e.Width())
		c, degrees := v.series.Functions(v.sector, [2]float64(v.X), v.Direction, e.Box, perOrder*float64(e.Order))
		if len(c.Terms) > 0 {
			b.Corners, b.Views, b.Singular = append(b.Corners, c), append(b.Views, v), b.Singular+len(c.Terms)
		}
		for _, degree := range degrees {
			orders = append(orders, min(int(math.Ceil(degree/perOrder)), e.Order))
		}
	}
	if b.Singular > 0 {
		b.slack = e.Slack()
	}
	b.arrange(orders, e.Order)
	e.basis = b
	return b
}

// arrange sorts the functions by the order from which they are taken.
func (b *Basis) arrange(orders []int, top int) {
	b.Below = make([]int, top+1)
	for order := range b.Below {
		for j, from := range orders {
			if from == order {
				b.columns = append(b.columns, int32(j))
			}
		}
		for j := b.Modes.Below(order - 1); j < b.Modes.Below(order); j++ {
			b.columns = append(b.columns, int32(b.Singular+j))
		}
		b.Below[order] = len(b.columns)
	}
}

// ToColumns rearranges a row in place, from the order of the functions to that of the columns.
func (b *Basis) ToColumns(row []float64) {
	if b.Singular > 0 {
		var room [400]float64
		byFunction := append(room[:0], row[:len(b.columns)]...)
		for column, j := range b.columns {
			row[column] = byFunction[j]
		}
	}
}

// FromColumns returns a row of width entries for each function, given one for each column.
func (b *Basis) FromColumns(x []float64, width int) []float64 {
	if b.Singular == 0 {
		return x[:b.Len()*width]
	}
	byFunction := make([]float64, b.Len()*width)
	for column, j := range b.columns {
		copy(byFunction[int(j)*width:][:width], x[column*width:])
	}
	return byFunction
}

// A View is a wedge of a corner, and the directions in which an element lies from there.
type View struct {
	*Corner
	wedge
	Direction, spread float64 // their middle, and their range
}

// MeetsWalls reports whether each function meets the conditions on the corner's walls.
// Those of several materials need not, and could hide flux there.
func (v View) MeetsWalls() bool { return len(v.series.Sectors) == 1 || v.series.First == fan.None }

// MostCorners is the most corners of its own whose functions an element takes.
// With more, its rows and its columns cost more than the faces that a split adds.
// The time of an outline is within a tenth of its least from 4 to 8.
const MostCorners = 6

// leastGap is the narrowest angle in which a branch cut is laid. A point that
// rounding has moved off a side must stay on its own side of the cut.
const leastGap = 0.01

// Surrounds reports whether e leaves no room for a branch cut from c.
func (e *Space) Surrounds(c *Corner) bool {
	from, to := e.Piece.Bearings([2]float64(c.X))
	return to-from > 2*math.Pi-leastGap
}

// TraceOrder returns the order that the functions of e have along its boundary. Two
// harmonic functions make an order, and about half of the corners' are not in the span of the modes.
func (e *Space) TraceOrder() float64 {
	return float64(e.Order) + float64(e.basis.Singular)/4
}

// Suits reports whether the functions of c hold over lengths like those of e.
func (c *Corner) Suits(e *Space) bool {
	return c.Known() && c.rate*e.Width() < 1.3*float64(e.Order) // a wave that the modes just follow
}

// Takes reports whether the basis of e has functions of c.
func (e *Space) Takes(c *Corner) bool {
	return slices.ContainsFunc(e.Basis().Views, func(v View) bool { return v.Corner == c })
}

// chooseViews takes the corners of e, and then the nearest others.
func (e *Space) chooseViews() []View {
	// Of too many, only those are of use that far outweigh the rest.
	weakest := 0.0
	if len(e.Corners) > MostCorners {
		strengths := make([]float64, len(e.Corners))
		for i, c := range e.Corners {
			strengths[i] = -c.Strength
		}
		slices.Sort(strengths)
		weakest = -10 * strengths[MostCorners]
	}
	type candidate struct {
		*Corner
		distance float64
	}
	var candidates []candidate
	own := make(map[*Corner]bool, len(e.Corners))
	for _, c := range e.Corners {
		own[c] = true
	}
	for _, c := range e.near {
		if c.Strength >= weakest && c.Suits(e) {
			near, _ := e.Distances(c.X)
			if own[c] {
				near = -1
			}
			candidates = append(candidates, candidate{c, near})
		}
	}
	slices.SortStableFunc(candidates, func(a, b candidate) int { return cmp.Compare(a.distance, b.distance) })
	views := []View{}
	for _, c := range candidates[:min(len(candidates), 2*MostCorners)] {
		from, to := e.Piece.Bearings([2]float64(c.X))
		for _, w := range c.wedges {
			sector, direction := w.series.Sectors[w.sector], (from+to)/2
			apart := math.Abs(math.Remainder(direction-sector.Start-sector.Angle/2, 2*math.Pi))
			// A wedge that faces away, as across a crack or where a piece touches itself, tells nothing of e.
			// But beside a curve, e may lie beyond the tangent of the only wedge that it has.
			twice := slices.ContainsFunc(c.wedges, func(other wedge) bool { return other != w && other.root == w.root })
			elsewhere := (twice || !own[c.Corner]) && 2*apart > sector.Angle+to-from-min(leastGap, sector.Angle/2)
			if w.root == e.Root && to-from <= 2*math.Pi-leastGap && !elsewhere {
				views = append(views, View{c.Corner, w, direction, to - from})
			}
		}
	}
	return views
}
