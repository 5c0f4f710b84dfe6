// Package dissect solves sparse least squares problems by nested dissection.
//
// The rows come in leaves. Each leaf has unknowns of its own, and shares others,
// in links, with one neighbor each. The caller factors every leaf, its own
// unknowns first, which leaves a triangle in its links alone. This package
// then stacks two such triangles, puts the links between them first, factors
// again, and so on up a tree. Where it is safe, normal equations do that for less.
package dissect

import (
	"cmp"
	"container/heap"
	"maps"
	"math"
	"slices"
)

// A Link is a block of unknowns that two leaves share.
type Link struct {
	Leaves [2]int
	Size   int
}

// A Tree is an order of elimination.
type Tree struct {
	links  []Link
	leaves int
	nodes  []node // the leaves, then each front after its children
	turn   []int  // the node that eliminates each link
}

// A node is a leaf, or a front that merges two nodes.
type node struct {
	children   [2]int // the one with more unknowns left comes first
	links      []int  // in the order of their elimination
	eliminated int    // unknowns, which come first
	left       int    // unknowns that pass to the parent
	qrFlops    float64
}

// NewTree orders the elimination. It always merges the two neighbors with the
// least mean fill, which takes up to half the work of minimum degree. Unlike a
// cut by halves, it peels the rings of cells around a singular point one by one.
func NewTree(leaves int, links []Link) *Tree {
	t := &Tree{links: links, leaves: leaves, nodes: make([]node, leaves), turn: make([]int, len(links))}
	shared := make([]map[int]int, leaves) // unknowns by neighbor; nil once merged
	for i := range shared {
		shared[i] = map[int]int{}
	}
	for l, link := range links {
		for side, i := range link.Leaves {
			t.nodes[i].links = append(t.nodes[i].links, l)
			t.nodes[i].left += link.Size
			shared[i][link.Leaves[1-side]] += link.Size
		}
	}
	var queue pairs
	offer := func(i int) {
		for j, size := range shared[i] {
			if j < i {
				a, b := t.nodes[i].left-size, t.nodes[j].left-size
				heap.Push(&queue, pair{i, j, a + b, float64(a) * float64(b) / float64(size)})
			}
		}
	}
	for i := range leaves {
		offer(i)
	}
	for queue.Len() > 0 {
		p := heap.Pop(&queue).(pair)
		if shared[p.i] == nil || shared[p.j] == nil {
			continue
		}
		shared = append(shared, mergeNeighbors(shared, p.i, p.j))
		t.merge(p)
		offer(len(t.nodes) - 1)
	}
	for _, n := range t.nodes {
		slices.SortFunc(n.links, func(a, b int) int { return cmp.Or(t.turn[a]-t.turn[b], a-b) })
	}
	return t
}

// mergeNeighbors returns the neighbors of the next node, which replaces i and j.
func mergeNeighbors(shared []map[int]int, i, j int) map[int]int {
	union := maps.Clone(shared[i])
	for k, size := range shared[j] {
		union[k] += size
	}
	delete(union, i)
	delete(union, j)
	for k, size := range union {
		delete(shared[k], i)
		delete(shared[k], j)
		shared[k][len(shared)] = size
	}
	shared[i], shared[j] = nil, nil
	return union
}

// merge appends the front of a pair.
func (t *Tree) merge(p pair) {
	front := node{children: [2]int{p.i, p.j}, left: p.left}
	if t.nodes[p.i].left < t.nodes[p.j].left {
		front.children = [2]int{p.j, p.i}
	}
	for _, child := range front.children {
		for _, l := range t.nodes[child].links {
			if t.turn[l] == 0 {
				front.links = append(front.links, l)
			}
		}
	}
	slices.Sort(front.links)
	for k := 1; k < len(front.links); k++ {
		l := front.links[k]
		if l == front.links[k-1] {
			t.turn[l] = len(t.nodes)
			front.eliminated += t.links[l].Size
		}
	}
	front.links = slices.Compact(front.links)
	// The rows of the second child are a staircase, so that half of the full count is spent.
	cols := float64(front.eliminated + front.left)
	front.qrFlops = float64(t.nodes[front.children[1]].left) * cols * cols
	t.nodes = append(t.nodes, front)
}

// Links returns a leaf's links, in the order that makes its front cheapest.
func (t *Tree) Links(leaf int) []int { return t.nodes[leaf].links }

// Cost returns the work of [Tree.Factor] if keep is set, or else of [Tree.Solve], and the most bytes that it holds.
func (t *Tree) Cost(keep bool) (flops, bytes float64) {
	var held, peak, scratch float64 // entries
	triangle := func(n int) float64 { return float64(n) * float64(n+24) / 2 }
	normal := !keep && t.prefersNormal()
	for _, n := range t.nodes[:t.leaves] {
		if normal {
			flops += math.Pow(float64(n.left), 3) / 3
		}
	}
	for _, n := range t.nodes[t.leaves:] {
		cols := n.eliminated + n.left
		if normal {
			flops += (math.Pow(float64(cols), 3) - math.Pow(float64(n.left), 3)) / 3
		} else {
			flops += n.qrFlops
		}
		q := 1.2 * float64(cols) * float64(t.nodes[n.children[1]].left)
		held += triangle(cols)
		if keep {
			held += q
		} else {
			scratch = max(scratch, q)
		}
		peak = max(peak, held)
		for _, child := range n.children {
			if child >= t.leaves {
				held -= triangle(max(t.nodes[child].left-24, 0))
			}
		}
	}
	return flops, 8 * (peak + scratch)
}

// A pair is two neighboring nodes.
type pair struct {
	i, j int
	left int     // the unknowns that merging them leaves
	fill float64 // the couplings that this adds, for each unknown that it eliminates
}

// pairs is a heap. Its order is total, so that the order of a map cannot show.
type pairs []pair

func (p pairs) Len() int      { return len(p) }
func (p pairs) Swap(a, b int) { p[a], p[b] = p[b], p[a] }
func (p *pairs) Push(x any)   { *p = append(*p, x.(pair)) }

func (p pairs) Less(a, b int) bool {
	return cmp.Or(cmp.Compare(p[a].fill, p[b].fill), p[a].i-p[b].i, p[a].j-p[b].j) < 0
}

func (p *pairs) Pop() any {
	last := (*p)[len(*p)-1]
	*p = (*p)[:len(*p)-1]
	return last
}
