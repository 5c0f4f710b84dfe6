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

// randomProblem returns factored leaves, and the same problem as dense matrices.
func randomProblem(t *testing.T) (tree *Tree, leaves []Leaf, sides func() *Sides, a, b *mat.Dense) {
	rng := rand.New(rand.NewPCG(1, 2))
	count, links := gridLinks(4, func() int { return 1 + rng.IntN(14) })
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
		rows.Fill = func(_ int, dst []float64) {
			whole := make([]float64, start[len(links)])
			for j := range dst {
				dst[j] = rng.NormFloat64()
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

func TestMatchesDenseLeastSquares(t *testing.T) {
	tree, leaves, sides, a, rhs := randomProblem(t)
	var want, residual mat.Dense
	if err := want.Solve(a, rhs); err != nil {
		t.Fatal(err)
	}
	residual.Mul(a, &want)
	residual.Sub(rhs, &residual)
	var overlap Overlap
	overlap.Add(residual.RawMatrix().Data, width)

	var first []float64
	for workers := 1; workers <= 3; workers++ {
		b, keep := sides(), workers == 2
		f, err := tree.Factor(t.Context(), leaves, b, keep, NewMemory(workers))
		if err == nil && keep {
			b = sides()
			err = f.Reduce(t.Context(), b, workers)
		}
		if err == nil {
			err = f.Solve(t.Context(), b, workers)
		}
		if err != nil {
			t.Fatal(err)
		}
		var got []float64
		for i := range leaves {
			got = append(got, b.Leaf(i)[:own*width]...)
		}
		for i, v := range got {
			if !(math.Abs(v-want.RawMatrix().Data[i]) < 1e-11) {
				t.Fatalf("%d workers: entry %d is %v, want %v", workers, i, v, want.RawMatrix().Data[i])
			}
		}
		if o := b.Overlap(); !(math.Abs(o.Mixed-overlap.Mixed)+math.Abs(o.Second-overlap.Second) < 1e-9) {
			t.Errorf("%d workers: overlap %v, want %v", workers, o, overlap)
		}
		if first == nil {
			first = got
		}
		if !slices.Equal(got, first) {
			t.Errorf("%d workers change the bits", workers)
		}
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
