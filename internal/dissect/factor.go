package dissect

import (
	"context"
	"slices"

	"github.com/rbf/rbf/internal/par"
	"github.com/rbf/rbf/internal/qr"
)

// A Leaf is a block of rows that the caller has factored. It is only read.
type Leaf struct {
	R     *qr.Stack
	Own   int   // its first columns, which no other leaf has
	Links []int // the blocks of its other columns, in any order
}

// Factors is the QR factorization of all the leaves together.
type Factors struct {
	tree   *Tree
	fronts []front // one for each node
	pool   *qr.Pool
}

// Memory is what one factorization can pass on to the next.
type Memory struct {
	Pool   *qr.Pool
	Spaces []qr.Workspace // one for each worker
}

// NewMemory returns memory for so many workers.
func NewMemory(workers int) Memory { return Memory{new(qr.Pool), make([]qr.Workspace, workers)} }

// Release ends the use of f. The leaves stay as they are.
func (f *Factors) Release() {
	for _, fr := range f.fronts[f.tree.leaves:] {
		if fr.r != nil {
			fr.r.Release()
		}
	}
}

// A front is a factored node.
type front struct {
	r    *qr.Stack
	lead int // the unknowns that it eliminates

	// place[k] holds the column of each unknown that child k passes up.
	place [2][]int32
	// seeded is set if the first child's triangle became the start of r.
	seeded bool
	// rows are the children's other rows, in the order in which r absorbed them.
	rows []row
}

// A row is the one that starts at the index'th unknown that a child passes up.
type row struct{ child, index, first int32 }

// parallelFlops is the work from which a front is shared among the workers:
// a few milliseconds. Smaller fronts run side by side.
const parallelFlops = 2e8

// Factor merges the leaves, for any number of right-hand sides.
// The result does not depend on the number of workers.
func (t *Tree) Factor(ctx context.Context, leaves []Leaf, mem Memory) (*Factors, error) {
	f := t.newFactors(leaves, mem)
	return f, t.eachFront(ctx, len(mem.Spaces), func(ctx context.Context, worker, i, workers int) error {
		return f.merge(ctx, i, leaves, &mem.Spaces[worker], true, workers)
	})
}

// Solve turns b into the solutions, and keeps no factors. It returns the work beyond what [Tree.Cost] has told.
func (t *Tree) Solve(ctx context.Context, leaves []Leaf, b *Sides, mem Memory) (further float64, err error) {
	f, solved := t.newFactors(leaves, mem), false
	if t.prefersNormal() {
		if solved, err = t.solveNormal(ctx, leaves, b, mem); err != nil {
			return 0, err
		}
		if solved {
			return 0, f.solveLeaves(ctx, b, len(mem.Spaces))
		}
		further, _ = t.Cost(true)
	}
	defer f.Release()
	err = t.eachFront(ctx, len(mem.Spaces), func(ctx context.Context, worker, i, workers int) error {
		if err := f.merge(ctx, i, leaves, &mem.Spaces[worker], false, workers); err != nil {
			return err
		}
		f.reduce(i, b)
		f.fronts[i].r.DropQ()
		return nil
	})
	if err != nil {
		return 0, err
	}
	return further, f.substitute(ctx, b, len(mem.Spaces))
}

func (t *Tree) newFactors(leaves []Leaf, mem Memory) *Factors {
	f := &Factors{tree: t, pool: mem.Pool, fronts: make([]front, len(t.nodes))}
	for i, leaf := range leaves {
		f.fronts[i] = front{r: leaf.R, lead: leaf.Own}
	}
	return f
}

// eachFront visits the fronts after their children: small ones side by side, and large ones with all workers.
func (t *Tree) eachFront(ctx context.Context, workers int,
	visit func(ctx context.Context, worker, i, workers int) error,
) error {
	small, large := t.bySize()
	err := t.climb(ctx, small, workers, func(ctx context.Context, worker, i int) error {
		return visit(ctx, worker, i, 1)
	})
	for k := 0; k < len(large) && err == nil; k++ {
		err = visit(ctx, 0, large[k], workers)
	}
	return err
}

// bySize lists the fronts that are large or above a large one, and the others.
func (t *Tree) bySize() (small, large []int) {
	isLarge := make([]bool, len(t.nodes))
	for i := t.leaves; i < len(t.nodes); i++ {
		n := t.nodes[i]
		isLarge[i] = n.qrFlops > parallelFlops || isLarge[n.children[0]] || isLarge[n.children[1]]
		if isLarge[i] {
			large = append(large, i)
		} else {
			small = append(small, i)
		}
	}
	return small, large
}

// climb visits fronts side by side, each after its children.
func (t *Tree) climb(ctx context.Context, fronts []int, workers int,
	visit func(ctx context.Context, worker, i int) error,
) error {
	done := make([]chan struct{}, len(t.nodes))
	for _, i := range fronts {
		done[i] = make(chan struct{})
	}
	return par.Do(ctx, workers, len(fronts), func(ctx context.Context, worker, k int) error {
		i := fronts[k]
		for _, child := range t.nodes[i].children {
			if done[child] == nil {
				continue
			}
			select {
			case <-done[child]:
			case <-ctx.Done():
				return ctx.Err()
			}
		}
		if err := visit(ctx, worker, i); err != nil {
			return err
		}
		close(done[i])
		return nil
	})
}

// newFront makes front i, with a zero triangle.
func (f *Factors) newFront(i int, leaves []Leaf) *front {
	n := f.tree.nodes[i]
	f.fronts[i] = front{r: f.pool.NewStack(n.eliminated+n.left, n.eliminated), lead: n.eliminated}
	f.fronts[i].place = f.tree.places(n, leaves)
	return &f.fronts[i]
}

// merge factors front i.
func (f *Factors) merge(ctx context.Context, i int, leaves []Leaf, ws *qr.Workspace, keep bool, workers int) error {
	n, fr := f.tree.nodes[i], f.newFront(i, leaves)
	cols := n.eliminated + n.left
	fill := func(child, index int32, dst []float64) {
		from := &f.fronts[n.children[child]]
		from.r.Scatter(dst, fr.place[child][index:], from.lead+int(index))
	}

	// A triangle whose columns keep their order is still one, and costs nothing.
	fr.seeded = slices.IsSorted(fr.place[0])
	if fr.seeded {
		dst := make([]float64, fr.r.Height())
		for index, at := range fr.place[0] {
			clear(dst)
			fill(0, int32(index), dst)
			fr.r.SetRow(int(at), dst)
		}
	}
	fr.listRows(cols)
	rows := qr.Rows{
		First: make([]int32, len(fr.rows)),
		End:   slices.Repeat([]int32{int32(cols)}, len(fr.rows)),
		Fill:  func(k int, dst []float64) { fill(fr.rows[k].child, fr.rows[k].index, dst) },
	}
	for k, r := range fr.rows {
		rows.First[k] = r.first
	}
	if err := fr.r.Absorb(ctx, rows, ws, keep, workers); err != nil {
		return err
	}
	for _, child := range n.children {
		if child >= f.tree.leaves {
			f.fronts[child].r.Trim()
		}
	}
	return nil
}

// places returns the columns of front n that its children's unknowns take.
func (t *Tree) places(n node, leaves []Leaf) (place [2][]int32) {
	start, next := make(map[int]int, len(n.links)), 0
	for _, l := range n.links {
		start[l] = next
		next += t.links[l].Size
	}
	for k, child := range n.children {
		links := t.nodes[child].links
		if child < t.leaves {
			links = leaves[child].Links
		}
		place[k] = make([]int32, 0, t.nodes[child].left)
		for _, l := range links {
			at, passed := start[l]
			for j := 0; passed && j < t.links[l].Size; j++ {
				place[k] = append(place[k], int32(at+j))
			}
		}
	}
	return place
}

// listRows sorts the rows to be absorbed by their first columns.
func (fr *front) listRows(cols int) {
	for child, place := range fr.place {
		if child == 0 && fr.seeded {
			continue
		}
		first := int32(cols)
		for index, at := range slices.Backward(place) {
			first = min(first, at)
			fr.rows = append(fr.rows, row{int32(child), int32(index), first})
		}
	}
	slices.Reverse(fr.rows)
	slices.SortStableFunc(fr.rows, func(a, b row) int { return int(a.first - b.first) })
}
