package mesh

import (
	"container/heap"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/pde/bvp"
)

// Flux that an element loses changes u by itself times the resistance from there
// to ground: to a side that fixes u, or to a term that absorbs it. The elements
// make a network of resistors, and by Rayleigh's principle the best single path
// through it bounds that resistance from above.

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

// findResistances sets each element's resistance, by Dijkstra's algorithm. The gauge, unless it is −1, is grounded.
func (m *Mesh) findResistances(gauge int) {
	var queue paths
	for i, e := range m.Elements {
		e.balance.resistance = math.Inf(1)
		queue = append(queue, path{i, 1 / e.grounding()})
		if i == gauge {
			length := e.Scales.wallLength
			queue[i].resistance = e.ownResistance() * max(1, length*(length/e.balance.volume))
		}
	}
	for heap.Init(&queue); len(queue) > 0; {
		p := heap.Pop(&queue).(path)
		e := m.Elements[p.to]
		if !(p.resistance < e.balance.resistance) {
			continue
		}
		e.balance.resistance = p.resistance
		for _, link := range m.tree.Links(p.to) {
			f := &m.Faces[link]
			if next := m.Elements[f.Neighbor(p.to)]; math.IsInf(next.balance.resistance, 1) && f.rule.X != nil {
				heap.Push(&queue, path{f.Neighbor(p.to), p.resistance + e.resistanceTo(f.rule) + next.resistanceTo(f.rule)})
			}
		}
	}
	for _, e := range m.Elements {
		if math.IsInf(e.balance.resistance, 1) { // nothing fixes u there, which the sensitivity will show
			e.balance.resistance = e.ownResistance()
		}
	}
}

// A path leads from ground to an element.
type path struct {
	to         int
	resistance float64
}

// paths is a heap.
type paths []path

func (p paths) Len() int           { return len(p) }
func (p paths) Less(a, b int) bool { return p[a].resistance < p[b].resistance }
func (p paths) Swap(a, b int)      { p[a], p[b] = p[b], p[a] }
func (p *paths) Push(x any)        { *p = append(*p, x.(path)) }

func (p *paths) Pop() any {
	last := (*p)[len(*p)-1]
	*p = (*p)[:len(*p)-1]
	return last
}
