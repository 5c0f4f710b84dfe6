package scatter

import (
	"context"
	"math"
	"math/bits"

	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/patch"
)

// An audit evaluates a patch at each reading of a node, and decides whether
// it leaves anything to explain: whether the residual is neither tiny nor
// white noise.
type audit struct {
	ctx    context.Context
	tree   *kdTree
	patch  *patch.Patch
	work   field.Scratch
	misfit []float64 // receives each reading's
	known  float64   // the least variance that noise is taken to have
	tol    float64
	noisy  bool // white noise is an acceptable residual
	final  bool // any residual is

	squares, largest float64 // Σ weight·r² and max |r|
	failed           bool

	// The remaining fields describe e = r·√weight.
	subtrees  [64]correlation // of all pairs within subtrees, by the logarithm of their size
	neighbors [2]correlation  // of the nearest readings, and the second nearest
}

// A correlation is Σ eᵢeⱼ over some pairs, and its variance if signs are random.
type correlation struct{ sum, variance float64 }

// Patterns that noise does not explain, in standard deviations. Few tests look
// for a weak one all over, and many for a strong one somewhere: chance passes 3
// once in 740 tests, and 6 once in 10⁹.
const weakPattern, strongPattern = 3, 6

// run reports whether the patch passes.
func (a *audit) run(node int) bool {
	a.visit(node)
	if a.final || !a.failed && a.largest <= a.tol {
		return true
	}
	for _, c := range a.subtrees {
		a.failed = a.failed || c.sum > weakPattern*math.Sqrt(c.variance)
	}
	// A short wave cancels over a subtree. But whatever its length, the nearest
	// readings or the second nearest move together, or against each other.
	for _, c := range a.neighbors {
		a.failed = a.failed || math.Abs(c.sum) > strongPattern*math.Sqrt(c.variance)
	}
	return !a.failed
}

// powers are Σe, Σe² and Σe⁴.
type powers struct{ s1, s2, s4 float64 }

// visit returns the powers of a subtree. It stops once failure is sure.
func (a *audit) visit(k int) (p powers) {
	n := a.tree.nodes[k]
	a.failed = a.failed || n.count() > 64 && a.ctx.Err() != nil
	switch {
	case a.failed:
		return p
	case n.right == 0:
		p = a.visitLeaf(n)
	default:
		left, right := a.visit(k+1), a.visit(n.right)
		p = powers{left.s1 + right.s1, left.s2 + right.s2, left.s4 + right.s4}
	}
	c := &a.subtrees[bits.Len(uint(n.count()))]
	expected := max(p.s2, a.known*float64(n.count())) // of (Σe)², from noise
	c.sum += p.s1*p.s1 - expected
	c.variance += 2 * max(expected*expected-p.s4, 0)
	if !a.final && a.largest > a.tol {
		a.failed = a.failed || !a.noisy || p.s1*p.s1 > strongPattern*strongPattern*expected
	}
	return p
}

func (a *audit) visitLeaf(n kdNode) (p powers) {
	var value float64
	var leaf [bucketSize]float64
	for i := range n.count() {
		row, d := a.tree.row(n.from+i), a.tree.dim
		if i < bucketSize { // any more coincide
			value = a.patch.Value(row[:d], &a.work)
		}
		r := row[d] - value
		e := r * math.Sqrt(row[d+1])
		if i < bucketSize && a.noisy && !a.final {
			leaf[i] = e
			a.pairNeighbors(n.from, leaf[:i+1])
		}
		p = powers{p.s1 + e, p.s2 + e*e, p.s4 + e*e*e*e}
		a.misfit[n.from+i] = r
		a.squares += e * e
		a.largest = max(a.largest, math.Abs(r))
	}
	return p
}

// pairNeighbors pairs the last of a leaf's residuals e with those of the
// nearest earlier readings.
func (a *audit) pairNeighbors(from int, e []float64) {
	last := len(e) - 1
	for rank, j := range a.tree.nearestBefore(from, last) {
		if j >= 0 {
			product := e[last] * e[j]
			a.neighbors[rank].sum += product
			a.neighbors[rank].variance += max(product*product, a.known*a.known)
		}
	}
}
