package fmm

import (
	"context"
	"math"

	"github.com/rbf/rbf/internal/num"
)

// MaxCoordinate bounds the centers of a [Tree], which should span about 1.
const MaxCoordinate = 4

// Every tree has the same root. Outside it, sums are direct. The origin lies
// a third of the way across its cube of each size, so that large cubes do not
// part the centers. The limits keep the cubes' own centers exact.
const (
	rootHalf   = 0x1p16
	leastHalf  = 0x1p-32
	rootCenter = (1 << 48) / 3 * leastHalf
)

// nearLimit is the most centers that act directly on a point, by dimension. With fewer, a
// value is quicker once its region is made, but there are more regions to make.
var nearLimit = [MaxDim + 1]int{1: 400, 2: 600, 3: 4000}

type cube struct {
	center [MaxDim]float64
	half   float64
}

var rootCube = cube{[MaxDim]float64{rootCenter, rootCenter, rootCenter}, rootHalf}

// local maps coordinate k of the cube onto [−1,1].
func (c *cube) local(k int, x float64) float64 { return (x - c.center[k]) / c.half }

// child returns the part of the cube whose side along axis k is bit k of i.
func (c *cube) child(dim, i int) cube {
	part := cube{c.center, c.half / 2}
	for k := range dim {
		part.center[k] += float64(2*(i>>k&1)-1) * part.half
	}
	return part
}

// childAt returns the child that holds x.
func (c *cube) childAt(x []float64) (i int) {
	for k, v := range x {
		i |= int(^math.Float64bits(v-c.center[k])>>63) << k // no branch to mispredict
	}
	return i
}

// A span is the centers from..to−1.
type span struct{ from, to int }

// A node is a cube with its centers.
type node struct {
	cube
	span
	children int // the first of 2ᵈ, or 0
}

// A Tree holds centers in an order that suits fast sums.
type Tree struct {
	Centers
	nodes  []node  // the root first
	levels [][]int // the nodes that hold centers, by depth
	near   int     // the most centers that act directly on a point
	ops    *operators
}

// NewTree sorts the centers in place, and returns where each has come from.
// Centers that a tree has sorted stay as they are.
func NewTree(ctx context.Context, c Centers) (t *Tree, order []int32, err error) {
	return newTree(ctx, c, nearLimit[c.Dim])
}

func newTree(ctx context.Context, c Centers, near int) (t *Tree, order []int32, err error) {
	ops, err := operatorsFor(ctx, c.Dim, c.Power)
	if err != nil {
		return nil, nil, err
	}
	t = &Tree{Centers: c, near: near, nodes: []node{{cube: rootCube, span: span{0, c.N}}}, ops: ops}
	s := sorter{t, num.Indices(c.N), make([]uint8, c.N), make([]int32, c.N), make([]float64, c.N)}
	s.refine(ctx, rootCube, []int32{0})
	for i, n := range t.nodes { // parents come before their children
		depth := math.Ilogb(rootHalf / n.half)
		if depth == len(t.levels) {
			t.levels = append(t.levels, nil)
		}
		if n.from < n.to {
			t.levels[depth] = append(t.levels[depth], i)
		}
	}
	return t, s.order, ctx.Err()
}

// divides reports whether a cube has too many centers in the nodes near it, and so has children.
func (t *Tree) divides(c *cube, near []int32) bool {
	count := 0
	for _, i := range near {
		count += t.nodes[i].to - t.nodes[i].from
	}
	return count > t.near && c.half > leastHalf
}

// eachChild visits the children of some nodes that hold centers, with their links to c, which is of their size.
func (t *Tree) eachChild(c *cube, parents []int32, visit func(node int32, l *link)) {
	inverse := 1 / (2 * c.half)
	for _, parent := range parents {
		for i := range 1 << t.Dim {
			i += t.nodes[parent].children
			n, offset := &t.nodes[i], 0
			if n.from == n.to {
				continue
			}
			for k := t.Dim - 1; k >= 0; k-- {
				offset = offset*(2*reach+1) + int((c.center[k]-n.center[k])*inverse) + reach
			}
			visit(int32(i), &t.ops.links[offset])
		}
	}
}

type sorter struct {
	*Tree
	order []int32
	// One entry for each center of the node that is being split.
	child  []uint8
	place  []int32
	buffer []float64
}

// refine splits every node that may be near a cube which may divide, with centers
// or without. So all transfers are between cubes of one size.
func (s *sorter) refine(ctx context.Context, c cube, near []int32) {
	if !s.divides(&c, near) || ctx.Err() != nil {
		return
	}
	for _, i := range near {
		if s.nodes[i].children == 0 {
			s.split(int(i))
		}
	}
	for i := range 1 << s.Dim {
		part := c.child(s.Dim, i)
		var next []int32
		s.eachChild(&part, near, func(node int32, l *link) {
			if l.transfer == nil || l.optional {
				next = append(next, node)
			}
		})
		s.refine(ctx, part, next)
	}
}

// split gives a node children, by a stable counting sort.
func (s *sorter) split(i int) {
	n := s.nodes[i]
	size := n.to - n.from
	var next [1 << MaxDim]int
	x := make([]float64, s.Dim)
	for j := range size {
		s.Point(x, n.from+j)
		s.child[j] = uint8(n.childAt(x))
		next[s.child[j]]++
	}
	s.nodes[i].children = len(s.nodes)
	start := 0
	for c, count := range next[:1<<s.Dim] {
		s.nodes = append(s.nodes, node{cube: n.child(s.Dim, c), span: span{n.from + start, n.from + start + count}})
		next[c], start = start, start+count
	}
	for j, c := range s.child[:size] {
		s.place[j] = int32(next[c])
		next[c]++
	}
	for k := range s.Dim {
		permute(s.Axis(k)[n.from:n.to], s.place, s.buffer)
	}
	permute(s.order[n.from:n.to], s.place, s.buffer)
}

// permute moves each x[j] to x[place[j]].
func permute[T int32 | float64](x []T, place []int32, buffer []float64) {
	for j, v := range x {
		buffer[place[j]] = float64(v)
	}
	for j := range x {
		x[j] = T(buffer[j])
	}
}
