// Package network finds paths to ground in a network of resistors.
package network

import (
	"container/heap"
	"math"
	"slices"
)

// A Network has nodes that are joined to each other, and some to ground.
type Network struct {
	toGround []float64
	links    [][]step
}

// A step reaches a node through a resistance.
type step struct {
	from, to   int
	resistance float64
}

// ground is where every path starts.
const ground = -1

// New returns nodes with the given resistances straight to ground, which may be infinite.
func New(toGround []float64) *Network { return &Network{toGround, make([][]step, len(toGround))} }

// Join puts a resistor between two nodes.
func (n *Network) Join(a, b int, resistance float64) {
	n.links[a] = append(n.links[a], step{a, b, resistance})
	n.links[b] = append(n.links[b], step{b, a, resistance})
}

// Resistances returns that of the best single path from each node to ground, by Dijkstra's
// algorithm. By Rayleigh's principle, all paths together have less.
func (n *Network) Resistances() []float64 {
	resistances := slices.Repeat([]float64{math.Inf(1)}, len(n.links))
	n.grow(func(s step) (behind float64) {
		resistances[s.to] = s.resistance
		return s.resistance
	})
	return resistances
}

// LongestSeries returns the most that voltages in the nodes add up to, along a path from ground.
// The paths are those of the minimum spanning tree, which keep to a good conductor once they are in it.
func (n *Network) LongestSeries(voltages []float64) (longest float64) {
	sums := slices.Clone(voltages)
	n.grow(func(s step) (behind float64) {
		if s.from != ground {
			sums[s.to] += sums[s.from]
		}
		longest = max(longest, sums[s.to])
		return 0
	})
	return longest
}

// grow grows a tree from ground, always by the least step. It calls reach for each
// step that it takes, which returns what to add to the steps that go on from there.
func (n *Network) grow(reach func(step) (behind float64)) {
	var queue steps
	for i, r := range n.toGround {
		if r < math.Inf(1) {
			queue = append(queue, step{ground, i, r})
		}
	}
	reached := make([]bool, len(n.links))
	for heap.Init(&queue); len(queue) > 0; {
		s := heap.Pop(&queue).(step)
		if reached[s.to] {
			continue
		}
		reached[s.to] = true
		behind := reach(s)
		for _, next := range n.links[s.to] {
			if next.resistance += behind; !reached[next.to] && next.resistance < math.Inf(1) {
				heap.Push(&queue, next)
			}
		}
	}
}

// steps is a heap.
type steps []step

func (s steps) Len() int           { return len(s) }
func (s steps) Less(a, b int) bool { return s[a].resistance < s[b].resistance }
func (s steps) Swap(a, b int)      { s[a], s[b] = s[b], s[a] }
func (s *steps) Push(x any)        { *s = append(*s, x.(step)) }

func (s *steps) Pop() any {
	last := (*s)[len(*s)-1]
	*s = (*s)[:len(*s)-1]
	return last
}
