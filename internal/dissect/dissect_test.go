package dissect

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf/internal/qr"
)

const (
	width = 8
	own   = 5
)

// gridLinks joins the leaves of an n×n grid. One more leaf has no neighbor.
func gridLinks(n int, size func() int) (leaves int, links []Link) {
	for i := range n * n {
		if i%n > 0 {
			links = append(links, Link{[2]int{i - 1, i}, size()})
		}
		if i >= n {
			links = append(links, Link{[2]int{i - n, i}, size()})
		}
	}
	return n*n + 1, links
}

// randomProblem returns factored leaves, and the same problem as dense matrices. The
// links have up to so many unknowns, and each leaf has a row of the given weight in those alone.
func randomProblem(t *testing.T, size int, weight float64) (
	tree *Tree, leaves []Leaf, sides func() *Sides, a, b *mat.Dense,
) {
	rng := rand.New(rand.NewPCG(1, 2))
	count, links := gridLinks(4, func() int { return 1 + rng.IntN(size) })
	tree = NewTree(count, links)
	start := []int{count * own}
	for l, link := range links {
		start = append(start, start[l]+link.Size)
	}
	var dense, rhs []float64
	reduced, overlaps := make([][]float64, count), make([]Overlap, count)
	for i := range count {
		leaf := Leaf{Own: own, Links: slices.Clone(tree.Links(i))}
		if i%2 == 0 {
			slices.Reverse(leaf.Links)
		}
		var columns []int
		for j := range own {
			columns = append(columns, i*own+j)
		}
		for _, l := range leaf.Links {
			for j := start[l]; j < start[l+1]; j++ {
				columns = append(columns, j)
			}
		}
		n := len(columns) + 3
		leaf.R = qr.NewStack(len(columns), own)
		rows := qr.Rows{First: make([]int32, n), End: slices.Repeat([]int32{int32(len(columns))}, n)}
		rows.Fill = func(row int, dst []float64) {
			whole := make([]float64, start[len(links)])
			for j := range dst {
				dst[j] = rng.NormFloat64()
				if row == 0 && j < own {
					dst[j] = 0
				} else if row == 0 {
					dst[j] *= weight
				}
				whole[columns[j]] = dst[j]
			}
			dense = append(dense, whole...)
		}
		if err := leaf.R.Absorb(t.Context(), rows, new(qr.Workspace), true, 1); err != nil {
			t.Fatal(err)
		}
		y := make([]float64, n*width)
		for j := range y {
			y[j] = rng.NormFloat64()
		}
		rhs = append(rhs, y...)
		reduced[i] = make([]float64, leaf.R.Height()*width)
		leaf.R.Reduce(reduced[i], y, width)
		overlaps[i].Add(y, width)
		leaves = append(leaves, leaf)
	}
	sides = func() *Sides {
		b := tree.NewSides(width)
		for i, c := range reduced {
			b.Set(i, slices.Clone(c), overlaps[i])
		}
		return b
	}
	rows := len(rhs) / width
	return tree, leaves, sides, mat.NewDense(rows, len(dense)/rows, dense), mat.NewDense(rows, width, rhs)
}

// A way solves for b, and reports whether it could.
type way func(t *testing.T, tree *Tree, leaves []Leaf, b *Sides, mem Memory) (bool, error)

func byKeptFactors(t *testing.T, tree *Tree, leaves []Leaf, b *Sides, mem Memory) (bool, error) {
	f, err := tree.Factor(t.Context(), leaves, mem)
	if err != nil {
		return false, err
	}
	return true, f.Solve(t.Context(), b, len(mem.Spaces))
}

func bySolve(t *testing.T, tree *Tree, leaves []Leaf, b *Sides, mem Memory) (bool, error) {
	_, err := tree.Solve(t.Context(), leaves, b, mem)
	return true, err
}

func byNormalEquations(t *testing.T, tree *Tree, leaves []Leaf, b *Sides, mem Memory) (bool, error) {
	solved, err := tree.solveNormal(t.Context(), leaves, b, mem)
	if !solved {
		return false, err
	}
	return true, tree.newFactors(leaves, mem).solveLeaves(t.Context(), b, 1)
}

func TestMatchesDenseLeastSquares(t *testing.T) {
	for _, c := range []struct {
		name        string
		solve       way
		size        int
		weight, tol float64 // QR errs by ε times the weight
		mustDecline bool
	}{
		{"kept factors", byKeptFactors, 14, 1, 1e-11, false},
		{"no factors", bySolve, 14, 1, 1e-11, false},
		{"normal equations", byNormalEquations, 14, 1, 1e-11, false},
		{"normal equations in wide panels", byNormalEquations, 50, 1, 1e-11, false},
		{"normal equations that need their refinement", byNormalEquations, 14, 2e4, 1e-10, false},
		{"normal equations that rounding spoils", byNormalEquations, 14, 1e7, 0, true},
		{"indefinite normal equations", byNormalEquations, 14, 1e12, 0, true},
	} {
		t.Run(c.name, func(t *testing.T) {
			tree, leaves, sides, a, rhs := randomProblem(t, c.size, c.weight)
			var first []float64
			for workers := 1; workers <= 3; workers++ {
				b := sides()
				solved, err := c.solve(t, tree, leaves, b, NewMemory(workers))
				if err != nil || solved == c.mustDecline {
					t.Fatalf("solved is %v, and the error %v", solved, err)
				}
				var got, given []float64
				for i := range leaves {
					got, given = append(got, b.Leaf(i)[:own*width]...), append(given, sides().Leaf(i)[:own*width]...)
				}
				switch {
				case !solved && !slices.Equal(got, given):
					t.Error("the right-hand sides were changed")
				case solved && first == nil:
					first = got
					compareWithDense(t, got, b.Overlap(), a, rhs, c.tol)
				case solved && !slices.Equal(got, first):
					t.Errorf("%d workers change the bits", workers)
				}
			}
		})
	}
}

func compareWithDense(t *testing.T, got []float64, o Overlap, a, rhs *mat.Dense, tol float64) {
	var want, residual mat.Dense
	if err := want.Solve(a, rhs); err != nil {
		t.Fatal(err)
	}
	for i, v := range got {
		if !(math.Abs(v-want.RawMatrix().Data[i]) < tol) {
			t.Fatalf("entry %d is %v, want %v", i, v, want.RawMatrix().Data[i])
		}
	}
	residual.Mul(a, &want)
	residual.Sub(rhs, &residual)
	var overlap Overlap
	overlap.Add(residual.RawMatrix().Data, width)
	if !(math.Abs(o.Mixed-overlap.Mixed)+math.Abs(o.Second-overlap.Second) < 100*tol) {
		t.Errorf("overlap %v, want %v", o, overlap)
	}
}

// Nested dissection takes N^1.5 flops and N·log N bytes for N cells in the plane.
func TestCostGrowsLikeNestedDissection(t *testing.T) {
	cost := func(n int) (flops, bytes float64) {
		return NewTree(gridLinks(n, func() int { return 32 })).Cost(false)
	}
	for _, n := range []int{16, 25, 32} {
		flops, bytes := cost(n)
		moreFlops, moreBytes := cost(2 * n)
		t.Log(n, flops, bytes, moreFlops/flops, moreBytes/bytes)
		if !(moreFlops < 11*flops && moreBytes < 5.5*bytes) {
			t.Errorf("4 times %d² cells take %.1f times the flops and %.1f times the bytes", n, moreFlops/flops,
				moreBytes/bytes)
		}
	}
}
