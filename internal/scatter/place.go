package scatter

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/space"
)

// A place describes the readings at one point.
type place struct {
	at      space.Box
	first   int // of those readings in the tree
	count   int
	mean    []float64 // as a row
	squares float64   // their weighted squared distances from it
	gap     float64   // the squared distance to the nearest other reading
	ignored []int     // readings that do not count, in order
}

// newPlace returns the place x, yet to be visited. It looks for other readings up to a squared distance.
func newPlace(x []float64, gap float64) place {
	return place{at: space.Point(x), first: math.MaxInt, mean: make([]float64, len(x)+2), gap: gap}
}

// placeAt returns a new place, visited. Its count and squares are set only if gap is 0.
func (t *kdTree) placeAt(x []float64, gap float64) place {
	p := newPlace(x, gap)
	t.visitPlace(0, &p)
	return p
}

// places returns the first reading of each place among the given ones, in order.
func (t *kdTree) places(readings []int) (firsts []int) {
	for _, i := range readings {
		firsts = append(firsts, t.placeAt(t.row(i)[:t.dim], 0).first)
	}
	slices.Sort(firsts)
	return slices.Compact(firsts)
}

// visitPlace adds the readings of node k to p.
func (t *kdTree) visitPlace(k int, p *place) {
	n, gap := t.nodes[k], p.at.Gap(t.box(k))
	switch {
	case gap > 0 && gap >= p.gap:
	case gap == 0 && p.gap > 0 && p.ignored == nil && t.box(k).Diagonal() == 0: // so that many repeats cost no more than one
		absorb(p.mean, t.mean(k))
		p.first = min(p.first, n.from)
	case n.right == 0:
		for i := n.from; i < min(n.to, n.from+bucketSize) || i < n.to && gap == 0; i++ {
			row := t.row(i)
			if _, found := slices.BinarySearch(p.ignored, i); found {
				continue
			}
			if gap := p.at.Gap(space.Point(row)); gap > 0 {
				p.gap = min(p.gap, gap)
				continue
			}
			before := row[t.dim] - p.mean[t.dim]
			absorb(p.mean, row)
			p.first, p.count = min(p.first, i), p.count+1
			p.squares += row[t.dim+1] * before * (row[t.dim] - p.mean[t.dim])
		}
	case p.at.Min[n.axis] < t.box(n.right).Min[n.axis]:
		t.visitPlace(k+1, p)
		t.visitPlace(n.right, p)
	default:
		t.visitPlace(n.right, p)
		t.visitPlace(k+1, p)
	}
}

// appendSpaced takes, and appends, each reading of node k that has no taken one within the spacing.
func (t *kdTree) appendSpaced(readings []int, taken []bool, k int, spacing float64) []int {
	for i := t.nodes[k].from; i < t.nodes[k].to; i++ {
		if !t.hasTaken(0, i, taken, spacing*spacing) {
			readings, taken[i] = append(readings, i), true
		}
	}
	return readings
}

// hasTaken reports whether node k has a taken reading before i, within a squared distance of it.
func (t *kdTree) hasTaken(k, i int, taken []bool, square float64) bool {
	n, at := t.nodes[k], space.Point(t.row(i)[:t.dim])
	switch {
	case n.from >= i || at.Gap(t.box(k)) > square:
		return false
	case n.right != 0:
		return t.hasTaken(k+1, i, taken, square) || t.hasTaken(n.right, i, taken, square)
	}
	for j := n.from; j < min(n.to, i, n.from+bucketSize); j++ { // any more coincide
		if taken[j] && at.Gap(space.Point(t.row(j))) <= square {
			return true
		}
	}
	return false
}
