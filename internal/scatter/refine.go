package scatter

import (
	"context"
	"slices"

	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/kriging"
	"github.com/rbf/rbf/internal/par"
	"github.com/rbf/rbf/internal/patch"
	"github.com/rbf/rbf/internal/space"
)

// A refiner covers the readings of a tree with patches, from the top down. A
// patch has room for a fixed number of rows. Where there are more readings it
// fits a summary of them, and gets smaller patches under it unless that fit
// leaves nothing to explain.
type refiner struct {
	sizes
	tree      kdTree
	misfit    []float64 // of each reading of the tree, from the last patch that audited it
	rowNumber []int32   // as in Data

	noise        kriging.NoiseModel
	deviation    float64 // the standard deviation that the user stated, however small
	tol          float64 // a residual that needs no explaining
	keepOutliers bool

	spline kriging.Spline // the base, if the fit interpolates

	workers  []worker
	progress func(done int)
}

// A worker is one goroutine's workspace.
type worker struct {
	kriging.Fitter
	scratch   field.Scratch
	next      *patch.Patch // whose posterior it holds
	posterior *patch.Posterior
}

// searchRows is enough rows to search among from scratch.
const searchRows = 320

// sizes are the limits on readings that suit a data set.
type sizes struct {
	whole     int  // the most that are fitted without patches
	room           // of a patch
	rough     room // of the patches under one whose values are not smooth
	largeData bool // there are too many patches to tune each with care
}

// A room holds the limits on the readings of one patch.
type room struct {
	rows int // in all
	cell int // in its core, if it is never to be split
}

// sizesFor trades accuracy at the edges of patches against a cost for each
// reading of rows³/cell. In more dimensions more of a patch is edge.
func sizesFor(n, dim int) sizes {
	rows := [...]int{192, 320, 512, 768}[min(dim, 4)-1]
	s := sizes{whole: 3 * rows, room: room{rows: rows}, largeData: n > 200_000}
	if s.largeData {
		s.rows = rows * 5 / 8
	}
	s.cell = s.rows * 35 / 100 // in 2-D, a margin of a third of the core on each side
	// Of rough values the nearest screen off the rest. So on a map, smaller patches
	// predict as well, in under half the time. The other dimensions lose by them.
	// Their cells have room for half of a larger one, as the tree cuts it.
	switch s.rough = s.room; {
	case s.largeData:
		s.rough = room{s.rows / 2, s.cell/2 + 2}
	case dim == 2:
		s.rough = room{s.rows * 5 / 8, s.cell/2 + 2}
	}
	return s
}

// rootRows returns the rows of the root over n readings, once it is known to need
// patches under it. With a third of them it costs little beside those.
func (s sizes) rootRows(n int) int { return min(s.whole, n/3) }

// A cell is a node of the tree on its way to becoming a patch.
type cell struct {
	node    int
	parent  *cell // the root's is the outer cell
	core    space.Box
	support space.Box
	room

	kriging.Fit         // at first only its parent's choice
	advantage   float64 // its leave-one-out errors over those of the spline, if it overrules that
	thinning    float64 // the least distance between those of its readings that a base takes
	sample      sample  // that it was fitted to; the rows last until it has its reach
	final       bool
	tally
	outliers []int // among the tree's readings
}

// A tally holds weighted sums of squares over the readings in a core.
type tally struct{ residual, heldOut, noise float64 }

func (r *refiner) count(c *cell) int { return r.tree.nodes[c.node].count() }

// cover gives q its patches, and returns the final cells, whose cores tile the
// box around the data. If one cell does not do and noRoom is not nil, it
// returns that error.
func (r *refiner) cover(ctx context.Context, q *patch.Patches, noRoom error) ([]*cell, error) {
	r.progress(0)
	root := r.root(ctx)
	// Means of cells that are long in the wrong direction would hide a pattern
	// from the audit, so even a final root is repeated.
	if r.count(root) > r.whole && root.Tuned() && !(root.final && root.Exact) {
		stretched, err := r.stretch(ctx, root, q.Axes)
		if err != nil {
			return nil, err
		}
		if stretched {
			root = r.root(ctx)
		}
	}
	root.final = root.final && !r.spillsIntoGaps(ctx, root)
	switch {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case !root.final && noRoom != nil:
		return nil, noRoom
	case root.final && len(root.Patch.Coef) == 0: // an exact polynomial holds everywhere
		q.Outer = root.Patch
		q.Index()
		return []*cell{root}, nil
	}
	root.parent = r.outer(ctx)
	r.finish(ctx, &r.workers[0], root)
	r.workers[0] = worker{} // the root's matrices are far larger than a patch's

	var final []*cell
	var layers [][]*cell
	for level := []*cell{root}; ; {
		var parents, children []*cell
		for _, c := range level {
			if c.final {
				final = append(final, c)
			} else {
				parents, children = append(parents, c), r.split(children, c, c.node, c.core, 0)
			}
		}
		if parents == nil {
			break
		}
		layers, level = append(layers, parents), children
		if err := r.fitLevel(ctx, level); err != nil {
			return nil, err
		}
	}
	slices.SortFunc(final, func(a, b *cell) int { return a.node - b.node })
	if !r.noise.Interpolates() {
		r.shareNoise(final)
	} else if c := r.acrossGaps(ctx, root, final); c != nil {
		layers = append(layers, []*cell{c})
	}
	q.Outer = root.parent.Patch
	for _, layer := range slices.Backward(append(layers, final)) {
		q.Layers = append(q.Layers, patchesOf(layer))
	}
	q.Index()
	return final, ctx.Err()
}

func patchesOf(cells []*cell) []patch.Patch {
	patches := make([]patch.Patch, len(cells))
	for i, c := range cells {
		patches[i] = c.Patch
	}
	return patches
}

// root fits one patch to all the readings.
func (r *refiner) root(ctx context.Context) *cell {
	c := &cell{core: r.tree.box(0).Clone(), room: r.room}
	r.attempt(ctx, &r.workers[0], c, false)
	return c
}

// outer fits a rough patch to a sample of all the readings, for use where no
// other can be trusted. It levels off beyond them, and slowly returns to the mean.
func (r *refiner) outer(ctx context.Context) *cell {
	t, w := &r.tree, &r.workers[0]
	c := &cell{core: t.box(0), support: t.box(0)}
	if r.noise.Interpolates() {
		s := t.gather(c.core, searchRows, 1, t.central)
		c.adopt(w.Spline(ctx, s.rows, c.core, r.spline), s)
		r.spread(ctx, c)
		return c
	}
	rows := min(r.rows, searchRows)
	s := t.gather(c.core, rows, 1, t.central)
	r.fit(ctx, w, c, s, kriging.Effort{Afresh: true, Last: true, LevelsOff: true})
	if !s.complete() {
		r.coarsen(ctx, w, c, rows)
	}
	r.spread(ctx, c)
	return c
}

// fitLevel fits the cells of one level, which are all that is not yet final.
func (r *refiner) fitLevel(ctx context.Context, level []*cell) error {
	done := r.tree.nodes[0].count()
	for _, c := range level {
		done -= r.count(c)
	}
	// Of very many cells, the smallest in a run start from their neighbors.
	run := 1
	if r.largeData && len(level) > 1000 {
		run = 16
	}
	// Batches let the calling goroutine report progress.
	for batch := range slices.Chunk(level, 16*run*len(r.workers)) {
		err := par.Do(ctx, len(r.workers), (len(batch)+run-1)/run, func(ctx context.Context, worker, i int) error {
			r.fitRun(ctx, &r.workers[worker], batch[i*run:min((i+1)*run, len(batch))])
			return ctx.Err()
		})
		if err != nil {
			return err
		}
		for _, c := range batch {
			if c.final {
				done += r.count(c)
			}
		}
		r.progress(done)
	}
	return nil
}

func (r *refiner) fitRun(ctx context.Context, w *worker, run []*cell) {
	var before *cell
	for _, c := range run {
		smallest := r.count(c) <= c.cell
		fromNeighbor := smallest && before != nil
		if fromNeighbor {
			c.Choice = before.Choice
		}
		r.attempt(ctx, w, c, fromNeighbor)
		r.finish(ctx, w, c)
		if smallest {
			before = c
		}
	}
}

// split appends the cells to try under parent, within a node at the given depth
// below it: its eighths, or its smallest cells once a summary would save little.
func (r *refiner) split(cells []*cell, parent *cell, node int, core space.Box, depth int) []*cell {
	n, room := r.tree.nodes[node], r.room
	if !parent.Smooth() {
		room = r.rough
	}
	if depth > 0 && (n.right == 0 || n.count() <= room.cell || depth >= 3 && n.count() > 2*r.rows) {
		inherited := kriging.Fit{Choice: parent.Choice}
		return append(cells, &cell{node: node, parent: parent, core: core, room: room, Fit: inherited})
	}
	left, right := core.Clone(), core.Clone()
	cut := (r.tree.box(node + 1).Max[n.axis] + r.tree.box(n.right).Min[n.axis]) / 2
	left.Max[n.axis], right.Min[n.axis] = cut, cut
	cells = r.split(cells, parent, node+1, left, depth+1)
	return r.split(cells, parent, n.right, right, depth+1)
}
