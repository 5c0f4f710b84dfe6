package mesh

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/pde/bvp"
	"github.com/rbf/rbf/internal/pde/network"
)

// Flux that an element loses changes u by itself times the resistance from there
// to ground: to a side that fixes u, or to a term that absorbs it. The elements
// make a network of resistors, whose best single path bounds that resistance from above.

// conductance returns the least diffusivity of e along a direction, in the units of its balance.
func (e *Element) conductance(direction ...float64) float64 {
	dim, least := e.Dim(), math.Inf(1)
	const enough = 16 // as for the Scales
	for i := 0; i < e.Samples.Inside; i += 1 + e.Samples.Inside/enough {
		op, along := e.Samples.Operator(i), 0.0
		for k, n := range direction {
			along += n * n * bvp.Diffusivity(op, dim, k)
		}
		if e.balance.a != nil {
			along /= math.Abs(bvp.MeanDiffusivity(op, dim))
		}
		least = min(least, along)
	}
	return least
}

// resistanceTo returns the resistance from the middle of e to a part of its boundary.
func (e *Element) resistanceTo(part *cell.Path) float64 {
	dim, area := e.Dim(), floats.Sum(part.Weights)
	direction := make([]float64, dim) // the root mean square of the normal
	for j, n := range part.Normals {
		direction[j%dim] += part.Weights[j/dim] / area * n * n
	}
	depth, drift := 0.0, 0.0
	for k := range direction {
		direction[k] = math.Sqrt(max(direction[k], 0))
		depth += direction[k] * e.Box.Span(k)
		drift += direction[k] * math.Abs(e.Scales.Drift[k])
	}
	depth = max(depth, e.Scales.wallLength)
	// The flux either crosses a slab of that area, or the element's bulk and then a constriction.
	slab, bulk := e.balance.volume/area/area, depth*(depth/e.balance.volume)
	constriction := [...]float64{1: 0, 2: 1, 3: 1 / math.Sqrt(area)}[dim]
	return 1 / (e.conductance(direction...) * (2/min(slab, bulk+constriction) + drift*area))
}

// grounding returns the conductance from e straight to ground.
func (e *Element) grounding() (sum float64) {
	r := e.balance.rule
	if r == nil {
		return 0
	}
	for j, weight := range r.Weight[:r.Inside] {
		sum += math.Abs(weight * r.Operator(j)[0])
	}
	j := r.Inside
	for _, side := range e.balance.sides {
		film := 0.0 // the conductance of a Robin condition
		for range side.Weights {
			if r.Weight[j] == 0 && r.Operator(j)[0] != 0 {
				film = math.Inf(1)
			}
			film += math.Abs(r.Weight[j] * r.Operator(j)[0])
			j++
		}
		if film > 0 {
			sum += 1 / (1/film + e.resistanceTo(&side))
		}
	}
	return sum
}

// ownResistance returns the resistance across e, if it were as thick as it is wide.
func (e *Element) ownResistance() float64 {
	along := make([]float64, e.Dim())
	along[0] = 1
	return math.Pow(e.Width(), float64(2-e.Dim())) / e.conductance(along...)
}

// contrast returns by how much more flux that e loses changes u, than if ground were beside it.
func (e *Element) contrast() float64 { return e.balance.resistance / e.ownResistance() }

// alongResistance returns the resistance of e from end to end.
func (e *Element) alongResistance() float64 {
	length := max(e.Width(), e.Scales.wallLength)
	section := e.balance.volume / length
	return e.ownResistance() * max(1, length/section*math.Pow(e.Width(), float64(e.Dim()-2)))
}

// mostStiffness is the root of more elements than a mesh has in a row.
const mostStiffness = 30

// stiffness returns the factor on all the rows of e. Weighed as errors in u alone, N elements in a row
// could drop a voltage D in steps that cost D²/N, so least squares would bend a conductor to spare a poor
// element beside it. In energy a step δ costs δ² over e's own resistance, and energy E changes u by √(E·resistance).
func (e *Element) stiffness() float64 {
	inRow := e.balance.resistance / e.alongResistance()
	if e.Dim() == 1 && inRow < 16 { // as in any even mesh, where it would only add rounding: see TestModesOfAString
		return 1
	}
	return min(mostStiffness, math.Sqrt(max(1, inRow)))
}

// findResistances sets the resistance of each element. The gauge, unless it is −1, is grounded.
func (m *Mesh) findResistances(gauge int) {
	toGround := make([]float64, len(m.Elements))
	for i, e := range m.Elements {
		toGround[i] = 1 / e.grounding()
		if i == gauge {
			toGround[i] = e.alongResistance()
		}
	}
	m.network = network.New(toGround)
	for _, f := range m.Faces {
		if f.rule.X != nil {
			m.network.Join(f.Low, f.High, m.Elements[f.Low].resistanceTo(f.rule)+m.Elements[f.High].resistanceTo(f.rule))
		}
	}
	for i, resistance := range m.network.Resistances() {
		e := m.Elements[i]
		if math.IsInf(resistance, 1) { // nothing fixes u there, which the sensitivity will show
			resistance = e.ownResistance()
		}
		e.balance.resistance = resistance
	}
}
