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
		fr.r.Release()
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

// Factor merges the leaves, and reduces b on the way unless it is nil. Only
// if keep is set can the factors reduce other right-hand sides later.
// The result does not depend on the number of workers.
func (t *Tree) Factor(ctx context.Context, leaves []Leaf, b *Sides, keep bool, mem Memory) (*Factors, error) {
	f := &Factors{tree: t, pool: mem.Pool, fronts: make([]front, len(t.nodes))}
	for i, leaf := range leaves {
		f.fronts[i] = front{r: leaf.R, lead: leaf.Own}
	}
	workers := len(mem.Spaces)
	step := func(ctx context.Context, worker, i, workers int) error {
		if err := f.merge(ctx, i, leaves, &mem.Spaces[worker], keep, workers); err != nil {
			return err
		}
		if b != nil {
			f.reduce(i, b)
		}
		if !keep {
			f.fronts[i].r.DropQ()
		}
		return nil
	}
	small, large := t.bySize()
	if err := t.climb(ctx, small, workers, func(ctx context.Context, worker, i int) error {
		return step(ctx, worker, i, 1)
	}); err != nil {
		return nil, err
	}
	for _, i := range large {
		if err := step(ctx, 0, i, workers); err != nil {
			return nil, err
		}
	}
	return f, nil
}

// bySize lists the fronts that are large or above a large one, and the others.
func (t *Tree) bySize() (small, large []int) {
	isLarge := make([]bool, len(t.nodes))
	for i := t.leaves; i < len(t.nodes); i++ {
		n := t.nodes[i]
		isLarge[i] = t.flops(n) > parallelFlops || isLarge[n.children[0]] || isLarge[n.children[1]]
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

// merge factors front i.
func (f *Factors) merge(ctx context.Context, i int, leaves []Leaf, ws *qr.Workspace, keep bool, workers int) error {
	n, fr := f.tree.nodes[i], &f.fronts[i]
	cols := n.eliminated + n.left
	fr.r, fr.lead = f.pool.NewStack(cols, n.eliminated), n.eliminated
	fr.place = f.tree.places(n, leaves)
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
