package scatter

import (
	"context"
	"slices"

	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/par"
	"github.com/rbf/rbf/internal/space"
)

// A refiner covers the readings of a tree with patches, from the top down. A
// patch has room for a fixed number of rows. Where there are more readings it
// fits a summary of them, and is replaced by smaller patches unless that fit
// leaves nothing to explain.
type refiner struct {
	sizes
	tree     kdTree
	known    float64 // the noise variance if the user fixed it, or 0
	tol      float64 // a residual that needs no explaining
	workers  []process
	progress func(done int)
}

// searchRows is enough rows to search among from scratch.
const searchRows = 320

// sizes are the limits on readings that suit a data set.
type sizes struct {
	whole int  // the most that are fitted without patches
	rows  int  // the room in a patch
	cell  int  // the most in the core of a patch that is never split
	hurry bool // there are too many patches to tune each with care
}

// sizesFor trades accuracy at the edges of patches against a cost for each
// reading of rows³/cell. In more dimensions more of a patch is edge.
func sizesFor(n, dim int) sizes {
	rows := [...]int{192, 320, 512, 768}[min(dim, 4)-1]
	s := sizes{whole: 3 * rows, rows: rows, hurry: n > 200_000}
	if s.hurry {
		s.rows = rows * 5 / 8
	}
	s.cell = s.rows * 35 / 100
	return s
}

// A cell is a node of the tree on its way to becoming a patch.
type cell struct {
	node   int
	empty  bool // it is a gap beside the node
	core   space.Box
	choice // its parent's, then its own

	patch field.Patch
	final bool
	tally
}

// A tally holds weighted sums of squares over the readings in a core.
type tally struct{ residual, heldOut, noise float64 }

func (r *refiner) count(c *cell) int {
	if c.empty {
		return 0
	}
	return r.tree.nodes[c.node].count()
}

// root fits one patch to all the readings.
func (r *refiner) root(ctx context.Context) *cell {
	c := &cell{core: r.tree.box(0).Clone()}
	r.attempt(ctx, &r.workers[0], c)
	return c
}

// refine returns the final cells under root, in the order of the tree.
func (r *refiner) refine(ctx context.Context, root *cell) (final []*cell, err error) {
	done := 0
	for level := r.split(nil, root, 0); len(level) > 0; {
		// In a hurry, the smallest cells of a run start from their neighbors.
		run := 1
		if r.hurry && len(level) > 1000 {
			run = 16
		}
		var next []*cell
		// Batches let the calling goroutine report progress.
		for batch := range slices.Chunk(level, 16*run*len(r.workers)) {
			err := par.Do(ctx, len(r.workers), (len(batch)+run-1)/run, func(ctx context.Context, worker, i int) error {
				var before *cell
				for _, c := range batch[i*run : min((i+1)*run, len(batch))] {
					if before != nil && r.count(c) <= r.cell {
						c.choice, c.beside = before.choice, true
					}
					if r.attempt(ctx, &r.workers[worker], c); r.count(c) <= r.cell && !c.empty {
						before = c
					}
				}
				return ctx.Err()
			})
			if err != nil {
				return nil, err
			}
			for _, c := range batch {
				if c.final {
					final = append(final, c)
					done += r.count(c)
				} else {
					next = r.split(next, c, 0)
				}
			}
			r.progress(done)
		}
		level = next
	}
	slices.SortStableFunc(final, func(a, b *cell) int { return a.node - b.node })
	return final, nil
}

// split appends the next cells to try under c: its eighths, or its smallest
// cells once a summary would save little.
func (r *refiner) split(cells []*cell, c *cell, depth int) []*cell {
	n := r.tree.nodes[c.node]
	if depth > 0 && (n.right == 0 || n.count() <= r.cell || depth >= 3 && n.count() > 2*r.rows) {
		return append(cells, c)
	}
	// A wide gap gets a cell of its own. Otherwise it would be shared out
	// in slivers, whose patches would disagree across it.
	core, box := c.core.Clone(), r.tree.box(c.node)
	size := box.Diagonal()
	for j := range core.Min {
		if gap := core.Clone(); box.Min[j]-core.Min[j] > 3*size {
			gap.Max[j] = box.Min[j] - size/2
			core.Min[j], cells = gap.Max[j], append(cells, &cell{node: c.node, empty: true, core: gap, choice: c.choice})
		}
		if gap := core.Clone(); core.Max[j]-box.Max[j] > 3*size {
			gap.Min[j] = box.Max[j] + size/2
			core.Max[j], cells = gap.Min[j], append(cells, &cell{node: c.node, empty: true, core: gap, choice: c.choice})
		}
	}
	left := &cell{node: c.node + 1, core: core, choice: c.choice}
	right := &cell{node: n.right, core: core.Clone(), choice: c.choice}
	cut := (r.tree.box(left.node).Max[n.axis] + r.tree.box(right.node).Min[n.axis]) / 2
	left.core.Max[n.axis], right.core.Min[n.axis] = cut, cut
	return r.split(r.split(cells, left, depth+1), right, depth+1)
}
