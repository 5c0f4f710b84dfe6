package piecewise

import (
	"cmp"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/space"
)

// A node of the box hierarchy is one cell, or the box around two other nodes.
type node struct {
	cut       float64 // where high starts along the axis
	low, high int32   // a leaf has its cell in low, and −1 in high
	axis      int8
	apart     bool // low ends at the cut or before
	min, max  [cell.MaxDim]float64
}

func (n *node) leaf() bool { return n.high < 0 }

func (n *node) box(dim int) space.Box { return space.Box{Min: n.min[:dim], Max: n.max[:dim]} }

// distance returns how far x lies outside the node's box along any axis.
func (n *node) distance(x []float64) (d float64) {
	for k, v := range x {
		d = max(d, n.min[k]-v, v-n.max[k])
	}
	return d
}

func (f *Function) root() int32 { return int32(len(f.nodes) - 1) }

// maxUnevenDepth is the depth from which nodes are halved whether or not the
// halves overlap, so that no list of boxes takes quadratic time.
const maxUnevenDepth = 96

// build adds the nodes over the given cells, and returns the top one.
func (f *Function) build(cells []int32, depth int) int32 {
	n := node{low: cells[0], high: -1}
	if len(cells) == 1 {
		copy(n.min[:], f.Cells[n.low].Box.Min)
		copy(n.max[:], f.Cells[n.low].Box.Max)
	} else {
		axis, count := f.divide(cells, depth)
		n.low = f.build(cells[:count], depth+1)
		n.high = f.build(cells[count:], depth+1)
		low, high := &f.nodes[n.low], &f.nodes[n.high]
		for k := range f.dim {
			n.min[k], n.max[k] = min(low.min[k], high.min[k]), max(low.max[k], high.max[k])
		}
		n.axis, n.cut, n.apart = int8(axis), high.min[axis], low.max[axis] <= high.min[axis]
	}
	f.nodes = append(f.nodes, n)
	return f.root()
}

// divide sorts the cells along an axis, and returns how many go to the low
// side. It takes the most even cut that crosses no box, if there is one.
func (f *Function) divide(cells []int32, depth int) (axis, count int) {
	sortAlong := func(k int) {
		slices.SortFunc(cells, func(i, j int32) int {
			return cmp.Or(cmp.Compare(f.Cells[i].Box.Min[k], f.Cells[j].Box.Min[k]), cmp.Compare(i, j))
		})
	}
	axis, count = depth%f.dim, len(cells)/2
	smallerSide, sorted := 0, -1
	for k := 0; k < f.dim && depth < maxUnevenDepth && 3*smallerSide < len(cells); k++ {
		sortAlong(k)
		sorted = k
		end := math.Inf(-1)
		for i, c := range cells {
			box, smaller := f.Cells[c].Box, min(i, len(cells)-i)
			if end <= box.Min[k] && smaller > smallerSide {
				axis, count, smallerSide = k, i, smaller
			}
			end = max(end, box.Max[k])
		}
	}
	if sorted != axis {
		sortAlong(axis)
	}
	return axis, count
}

// Find returns the index of the cell that the finite point x belongs to.
func (f *Function) Find(x []float64) int {
	i, _ := f.Locate(x)
	return i
}

// Locate is Find. If it reports the cell to be alone, then every point strictly
// inside its box belongs to it, and x is one of them.
func (f *Function) Locate(x []float64) (i int, alone bool) {
	n := &f.nodes[f.root()]
	for n.apart {
		next := n.low
		if x[n.axis] >= n.cut {
			next = n.high
		}
		n = &f.nodes[next]
	}
	// No other box has a point that is inside this one.
	sure := n.leaf()
	for k := 0; sure && k < len(x); k++ {
		sure = n.min[k] < x[k] && x[k] < n.max[k]
	}
	if sure {
		return int(n.low), true
	}
	best := match{cell: -1}
	f.nearest(f.root(), x, &best)
	return int(best.cell), false
}

// A match is the nearest cell so far.
type match struct {
	cell     int32
	distance float64
}

// nearest looks under a node for a nearer cell. In a tie the upper side wins.
func (f *Function) nearest(at int32, x []float64, best *match) {
	n := &f.nodes[at]
	d := n.distance(x)
	switch {
	case best.cell >= 0 && d >= best.distance:
	case n.leaf():
		mask := f.Cells[n.low].Mask
		if mask != nil {
			d = max(d, mask.Distance(x))
		}
		if best.cell < 0 || d < best.distance {
			*best = match{n.low, d}
		}
	case x[n.axis] >= n.cut:
		f.nearest(n.high, x, best)
		f.nearest(n.low, x, best)
	default:
		f.nearest(n.low, x, best)
		f.nearest(n.high, x, best)
	}
}
