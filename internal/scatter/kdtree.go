package scatter

import (
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/space"
)

// TestCutsPartClustersFromSparseReadings needs middle.
const (
	bucketSize      = 8     // most points in a leaf, unless they coincide
	nodesPerReading = 0.5   // enough, unless many coordinates are equal
	middle          = 0.237 // cuts keep this far from the ends of a box; no simple fraction, for grids
	pointWidth      = 1e-30 // points closer than this coincide
)

// A kdTree sorts weighted readings into nested boxes. It splits by value, so
// its shape does not depend on the order of the readings.
type kdTree struct {
	dim    int
	rows   []float64 // per reading: coordinates, value, weight
	source []int32   // per reading: its index in Data
	nodes  []kdNode  // in preorder: a node's left child follows it
	stats  []float64 // per node: lower and upper corner, then its mean as a row
}

type kdNode struct {
	from, to    int // its readings
	right, axis int // right is 0 in a leaf
}

func (n kdNode) count() int { return n.to - n.from }

func (t *kdTree) row(i int) []float64 { return t.rows[i*(t.dim+2):][:t.dim+2] }

func (t *kdTree) box(k int) space.Box {
	s := t.stats[k*(3*t.dim+2):]
	return space.Box{Min: s[:t.dim], Max: s[t.dim : 2*t.dim]}
}

// mean returns a node's weighted centroid, mean value and total weight.
func (t *kdTree) mean(k int) []float64 { return t.stats[k*(3*t.dim+2)+2*t.dim:][:t.dim+2] }

// build sorts the rows. Above cell readings it splits in proportions that
// leave subtrees of nearly that size.
func (t *kdTree) build(ctx context.Context, cell int) error {
	d, n := t.dim, len(t.rows)/(t.dim+2)
	if t.nodes == nil {
		room := int(nodesPerReading * float64(n))
		t.nodes, t.stats = make([]kdNode, room), make([]float64, room*(3*d+2))
	}
	t.nodes, t.stats = t.nodes[:0], t.stats[:0]
	keys := make([]float64, n)
	var split func(from, to int)
	split = func(from, to int) {
		if to-from > 1000 && ctx.Err() != nil {
			return
		}
		k := len(t.nodes)
		t.nodes = append(t.nodes, kdNode{from: from, to: to})
		t.stats = append(t.stats, make([]float64, 3*d+2)...)
		axis, width := t.bound(k)
		if to-from <= bucketSize || width < pointWidth {
			for i := from + 1; i < to && to-from <= bucketSize; i++ {
				for j := i; j > from && slices.Compare(t.row(j), t.row(j-1)) < 0; j-- {
					t.swap(j, j-1)
				}
			}
			for i := from; i < to; i++ {
				absorb(t.mean(k), t.row(i))
			}
			return
		}
		parts := max((to-from+cell-1)/cell, 2)
		cut := t.quantile(k, axis, int(int64(to-from)*int64(parts/2)/int64(parts)), keys)
		if to-from > 1000 && ctx.Err() != nil {
			return
		}
		// Keeping to the middle parts clusters from the sparse readings around.
		lo, hi := t.box(k).Min[axis], t.box(k).Max[axis]
		cut = min(max(cut, lo+middle*width), hi-middle*width)
		mid := t.partition(from, to, axis, max(cut, math.Nextafter(lo, hi)))
		split(from, mid)
		right := len(t.nodes)
		split(mid, to)
		if right < len(t.nodes) {
			t.nodes[k].right, t.nodes[k].axis = right, axis
			absorb(t.mean(k), t.mean(k+1))
			absorb(t.mean(k), t.mean(right))
		}
	}
	split(0, n)
	return ctx.Err()
}

// absorb makes mean the weighted mean of itself and row.
func absorb(mean, row []float64) {
	last := len(mean) - 1
	mean[last] += row[last]
	share := row[last] / mean[last]
	for j := range last {
		mean[j] += share * (row[j] - mean[j])
	}
}

// bound sets the box of node k, and returns its longest side.
func (t *kdTree) bound(k int) (axis int, width float64) {
	box, n := t.box(k), t.nodes[k]
	rows := t.rows[n.from*(t.dim+2) : n.to*(t.dim+2)]
	for j := range t.dim {
		lo, hi := rows[j], rows[j]
		for i := j; i < len(rows); i += t.dim + 2 {
			x := rows[i]
			if x < lo {
				lo = x
			} else if x > hi {
				hi = x
			}
		}
		box.Min[j], box.Max[j] = lo, hi
		// Rounding must not decide between the equal sides of a grid.
		if hi-lo > width*1.001 {
			axis, width = j, hi-lo
		}
	}
	return axis, width
}

// quantile returns a coordinate that about m readings of node k lie under.
func (t *kdTree) quantile(k, axis, m int, keys []float64) float64 {
	from := t.nodes[k].from
	keys = keys[:t.nodes[k].count()]
	for i := range keys {
		keys[i] = t.rows[(from+i)*(t.dim+2)+axis]
	}
	cut := num.Nth(keys, m)
	below, above := 0, 0
	for _, x := range keys {
		if x < cut {
			below++
		} else if x > cut {
			above++
		}
	}
	if below == 0 || above > below && len(keys)-above-m < m-below {
		return math.Nextafter(cut, math.Inf(1))
	}
	return cut
}

// partition moves the rows under cut to the front, and returns where the rest
// begin. There must be some of each.
func (t *kdTree) partition(from, to, axis int, cut float64) int {
	for i, j := from, to-1; ; i, j = i+1, j-1 {
		for t.rows[i*(t.dim+2)+axis] < cut {
			i++
		}
		for t.rows[j*(t.dim+2)+axis] >= cut {
			j--
		}
		if i > j {
			return i
		}
		t.swap(i, j)
	}
}

func (t *kdTree) swap(i, j int) {
	t.source[i], t.source[j] = t.source[j], t.source[i]
	a, b := t.row(i), t.row(j)
	for c := range a {
		a[c], b[c] = b[c], a[c]
	}
}

// countIn returns the number of readings of node k that lie in s.
func (t *kdTree) countIn(k int, s space.Box) (count int) {
	n, box := t.nodes[k], t.box(k)
	switch {
	case s.Gap(box) > 0:
	case s.Holds(box.Min) && s.Holds(box.Max):
		count = n.count()
	case n.right != 0:
		count = t.countIn(k+1, s) + t.countIn(n.right, s)
	default:
		for i := n.from; i < n.to; i++ {
			if s.Holds(t.row(i)) {
				count++
			}
		}
	}
	return count
}

// nearestBefore returns the two j < i for which reading from+j is nearest to
// reading from+i but not at the same place. Those that it lacks are −1.
func (t *kdTree) nearestBefore(from, i int) [2]int {
	at := space.Point(t.row(from + i)[:t.dim])
	near, least := [2]int{-1, -1}, [2]float64{math.Inf(1), math.Inf(1)}
	for j := range i {
		gap := at.Gap(space.Point(t.row(from + j)))
		switch {
		case gap == 0:
		case gap < least[0]:
			near, least = [2]int{j, near[0]}, [2]float64{gap, least[0]}
		case gap < least[1]:
			near[1], least[1] = j, gap
		}
	}
	return near
}
