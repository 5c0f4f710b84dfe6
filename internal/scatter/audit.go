package scatter

import (
	"context"
	"math"
	"math/bits"

	"github.com/rbf/rbf/internal/field"
)

// An audit evaluates a patch at each reading of a node, and decides whether
// it leaves anything to explain: whether the residual is neither tiny nor
// white noise.
type audit struct {
	ctx   context.Context
	tree  *kdTree
	patch *field.Patch
	work  field.Scratch
	known float64 // the least variance that noise is taken to have
	tol   float64
	noisy bool // white noise is an acceptable residual
	final bool // any residual is

	squares, largest float64 // Σ weight·r² and max |r|
	failed           bool

	// The remaining fields describe e = r·√weight over subtrees, which are
	// grouped by the logarithm of their size.
	pairs, spread [64]float64 // Σ eᵢeⱼ within subtrees, i ≠ j, and its variance if signs are random
	peak          float64     // the largest (Σe)²/count
}

// run reports whether the patch passes.
func (a *audit) run(node int) bool {
	a.visit(node)
	if a.final || !a.failed && a.largest <= a.tol {
		return true
	}
	for level, sum := range a.pairs {
		a.failed = a.failed || sum > 3*math.Sqrt(a.spread[level]) // a weak pattern all over
	}
	// A strong one somewhere: six standard deviations.
	return !a.failed && a.peak < 36*max(a.squares/float64(a.tree.nodes[node].count()), a.known)
}

// visit returns Σe, Σe² and Σe⁴ over a subtree. It stops once failure is sure.
func (a *audit) visit(k int) (s1, s2, s4 float64) {
	n, d := a.tree.nodes[k], a.tree.dim
	if a.failed = a.failed || n.count() > 64 && a.ctx.Err() != nil; a.failed {
		return 0, 0, 0
	}
	if n.right != 0 {
		l1, l2, l4 := a.visit(k + 1)
		r1, r2, r4 := a.visit(n.right)
		s1, s2, s4 = l1+r1, l2+r2, l4+r4
	}
	var value float64
	var leaf [bucketSize]float64
	for i := n.from; i < n.to && n.right == 0; i++ {
		row := a.tree.row(i)
		if i < n.from+bucketSize { // any more coincide
			value = a.patch.Value(row[:d], &a.work)
		}
		r := row[d] - value
		e := r * math.Sqrt(row[d+1])
		if k := i - n.from; k < bucketSize && !a.final {
			leaf[k] = e
			a.pairNearest(n.from, leaf[:k+1])
		}
		s1, s2, s4 = s1+e, s2+e*e, s4+e*e*e*e
		a.squares, a.largest = a.squares+e*e, max(a.largest, math.Abs(r))
	}
	level := bits.Len(uint(n.count()))
	expected := max(s2, a.known*float64(n.count())) // of (Σe)², from noise
	a.pairs[level] += s1*s1 - expected
	a.spread[level] += 2 * max(expected*expected-s4, 0)
	if n.count() >= 2*bucketSize { // fewer could be one outlier
		a.peak = max(a.peak, s1*s1/float64(n.count()))
	}
	a.failed = a.failed || !a.final && a.largest > a.tol && (!a.noisy || s1*s1 > 36*expected)
	return s1, s2, s4
}

// pairNearest pairs the last of a leaf's residuals e with that of the nearest
// earlier reading. A short wave cancels over a leaf, but not between neighbors.
func (a *audit) pairNearest(from int, e []float64) {
	last, product := len(e)-1, 0.0
	if j := a.tree.nearestBefore(from, last); j >= 0 {
		product = e[last] * e[j]
	}
	a.pairs[0] += product
	a.spread[0] += 4 * max(product*product, a.known*a.known)
}
