package adapt

import (
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/par"
	"github.com/rbf/rbf/internal/qr"
	"github.com/rbf/rbf/internal/quad"
	"github.com/rbf/rbf/internal/space"
)

// The orders of a cut cell, by dimension. Its QR costs the order to the power
// 3·dim, so that beyond maxCutOrder the parts of a cell are cheaper than it is.
var (
	firstCutOrder = [cell.MaxDim + 1]int{1: 8, 2: 8, 3: 6}
	maxCutOrder   = [cell.MaxDim + 1]int{1: 16, 2: 18, 3: 10}
)

const (
	// spareNodes is how many more samples than functions lie along an axis. With the modes that
	// cell.Modes drops, that makes at least 1.5 samples for each in 2-D, and 3 in 3-D.
	spareNodes = 2

	// checkMargin allows for the misfit between the points that are checked.
	checkMargin = 1.5

	// slowDecay is under that of a kink at the first order.
	slowDecay = 0.5

	// flopsPerCall and callsPerPoint turn a QR and a point's geometry and checks into work.
	flopsPerCall  = 600
	callsPerPoint = 16
)

// maxRows limits the samples of a cut cell, of which a boundary with many corners would make any number.
func maxRows(dim int) float64 {
	perBox := [...]float64{1: 1, 2: 4, 3: 2}[dim]
	return perBox * math.Pow(float64(maxCutOrder[dim]+spareNodes), float64(dim))
}

// cutSolverBytes is the memory of one worker.
func cutSolverBytes(dim int) float64 {
	const padding = 16 // columns of the QR's panels
	cols := float64(cell.ModesOf(dim, maxCutOrder[dim]).Len())
	return 8 * (cols + padding) * (cols + maxRows(dim))
}

// atMost keeps about so many of the flattened points x, with no pattern that a grid could share.
func atMost(x []float64, dim int, most float64) []float64 {
	share, kept := most*float64(dim)/float64(len(x)), x[:0]
	for i := range len(x) / dim {
		_, u := math.Modf(float64(i) * math.Phi)
		if u < share {
			kept = append(kept, x[i*dim:][:dim]...)
		}
	}
	return kept
}

// A cutFit is a cut cell while its order is being raised.
type cutFit struct {
	*leaf
	order   int
	samples points
	// decay is the factor by which one more order lowers the error.
	decay float64
}

// fitCut fits each leaf at a low order, and then at the order that this
// predicts. Samples are taken here, and the QRs shared among the workers.
func (ft *fitter) fitCut(leaves []*leaf) {
	var open []*cutFit
	for _, l := range leaves {
		open = append(open, &cutFit{leaf: l, order: firstCutOrder[ft.dim]})
	}
	for len(open) > 0 {
		for _, c := range open {
			ft.sampleCut(c)
		}
		ft.inParallel(open, func(ctx context.Context, ws *qr.Workspace, c *cutFit) { c.solve(ctx, ws) })
		// The checks cost as much as the samples, so only a last fit gets them.
		last := slices.DeleteFunc(slices.Clone(open), func(c *cutFit) bool { return ft.nextOrder(c) > c.order })
		for _, c := range last {
			ft.keepSamples(c)
			c.samples = ft.samplePoints(ft.checksOf(c), c.box)
		}
		ft.inParallel(last, func(_ context.Context, _ *qr.Workspace, c *cutFit) {
			c.checkPoints(c.samples)
			c.checkPoints(c.points)
			c.error = checkMargin * c.misfit
		})
		open = slices.DeleteFunc(open, func(c *cutFit) bool {
			ft.keepSamples(c)
			before := c.order
			c.order = ft.nextOrder(c)
			return c.order == before || ft.err != nil
		})
	}
}

// inParallel shares the cells among as many workers as the memory allows.
func (ft *fitter) inParallel(cells []*cutFit, body func(context.Context, *qr.Workspace, *cutFit)) {
	// A quarter of what is left goes to further workers, and is freed when the cells need it.
	spare := (ft.MaxMemory - ft.bytes) / 4 / cutSolverBytes(ft.dim)
	workers := int(max(1, min(float64(ft.Workers), 1+spare)))
	for len(ft.workspaces) < workers {
		ft.workspaces = append(ft.workspaces, new(qr.Workspace))
	}
	clear(ft.workspaces[workers:])
	ft.workspaces = ft.workspaces[:workers]
	if ft.err != nil {
		return
	}
	ft.err = par.Do(ft.ctx, workers, len(cells), func(ctx context.Context, worker, i int) error {
		body(ctx, ft.workspaces[worker], cells[i])
		return ctx.Err()
	})
}

func (ft *fitter) sampleCut(c *cutFit) {
	n := slices.Repeat([]int{c.order + spareNodes}, ft.dim)
	copy(c.nodes[:], n)
	x, modes := ft.allowed(c.leaf, c.piece.Interior(n, 0.5)), cell.ModesOf(ft.dim, c.order).Len()
	if len(x) < modes*ft.dim { // a sliver, which is all edge
		x = append(x, ft.checksOf(c)...)
	}
	c.samples = ft.samplePoints(atMost(x, ft.dim, maxRows(ft.dim)), c.box)
	rows, cols := float64(len(c.samples.y)), float64(modes)
	work := 2 * rows * cols * cols / flopsPerCall
	c.work += work
	ft.work += work
}

// keepSamples moves the samples of c to its evidence.
func (ft *fitter) keepSamples(c *cutFit) {
	n := float64(len(c.samples.y))
	c.points.join(c.samples)
	c.sampleBytes += 2 * 8 * float64(ft.dim+1) * n // appending leaves as much spare
	c.work += (1 + callsPerPoint) * n
	ft.work += callsPerPoint * n
	c.samples = points{}
}

// solve fits the samples, and sets the error from their misfit.
func (c *cutFit) solve(ctx context.Context, ws *qr.Workspace) {
	const width = 8 // the least that a Stack takes
	dim, rows := len(c.box.Min), len(c.samples.y)
	modes, identity := cell.ModesOf(dim, c.order), []float64{1}
	s := dampedQR(ctx, ws, rows, modes.Len(), func(i int, row []float64) {
		modes.Row(row, c.box, c.samples.x[i*dim:][:dim], identity)
	})
	if s == nil {
		return
	}
	c.unit = unitOf(largest(0, c.samples.y))
	b, coef := make([]float64, rows*width), make([]float64, s.Height()*width)
	for i, y := range c.samples.y {
		b[i*width] = y / c.unit
	}
	s.Reduce(coef, b, width)

	// Qᵀb shows what each shell of modes takes from the residual.
	gain := func(from, to int) (norm float64) {
		for i := modes.Below(from); i < modes.Below(to); i++ {
			norm = math.Hypot(norm, coef[i*width])
		}
		return norm
	}
	c.decay = math.Sqrt(gain(c.order-2, c.order) / gain(c.order-4, c.order-2))
	c.slow = c.decay > slowDecay

	s.Solve(coef, modes.Len(), width)
	c.fit = modes.Expansion(c.box, coef, width)
	c.tail = [cell.MaxDim]float64{}
	for i := range modes.Len() {
		for k := range dim {
			if 2*modes.Index(i, k) >= c.order {
				c.tail[k] = max(c.tail[k], math.Abs(coef[i*width])*c.unit)
			}
		}
	}
	c.misfit, c.leaf.samples = 0, rows
	c.squares = c.checkPoints(c.samples)
	c.error = errorPerResidual * c.misfit
}

// errorPerResidual is the usual ratio of a cut cell's error to its largest misfit at the samples.
const errorPerResidual = 3

// nextOrder returns the order at which c should reach the target, or its own
// if it has, or if none will.
func (ft *fitter) nextOrder(c *cutFit) int {
	// The decay at a low order underrates that of an entire function.
	const speedUp = 1.15
	if c.error <= ft.target() || !(c.decay < 1) || ft.err != nil {
		return c.order
	}
	more := math.Log(ft.target()/c.error) / math.Log(c.decay)
	if float64(c.order)+more/speedUp > float64(maxCutOrder[ft.dim]) {
		return c.order
	}
	return min(c.order+int(math.Ceil(more)), maxCutOrder[ft.dim])
}

// checksOf returns points of c that are not samples. Most lie on its edge, where it errs most.
func (ft *fitter) checksOf(c *cutFit) []float64 {
	const phase = 0.3 // any but the samples' 0.5
	n := c.order + 1
	x := c.piece.Interior(slices.Repeat([]int{n / 2}, ft.dim), quad.Spacing(phase))
	for _, side := range c.piece.Sides() {
		on, _ := side.Points(n, phase)
		x = append(x, on...)
	}
	for _, corner := range c.piece.Corners() {
		x = append(x, corner.X...)
	}
	box, axes := ft.inner(c.leaf), make([][]float64, ft.dim)
	for k := range axes {
		axes[k] = quad.ChebyshevExtrema(box.Min[k], box.Max[k], n)
	}
	for k := range axes {
		faces := slices.Clone(axes)
		faces[k] = []float64{box.Min[k], box.Max[k]}
		x = newGrid(faces, onHeap).pointsIn(x, c.piece.Contains)
	}
	return ft.allowed(c.leaf, x)
}

// allowed drops those of the flattened points x that l does not own, or at which f may not be called.
func (ft *fitter) allowed(l *leaf, x []float64) []float64 {
	kept, box := x[:0], ft.inner(l)
	for point := range slices.Chunk(x, ft.dim) {
		if box.Holds(point) && ft.region.Contains(point) {
			kept = append(kept, point...)
		}
	}
	return kept
}

// inner returns the box in which l is sampled. A cut cell cannot be split within
// rounding of a face, so it keeps clear of those where f jumps.
func (ft *fitter) inner(l *leaf) space.Box {
	if !l.cut() {
		return l.owned
	}
	box := l.owned.Clone()
	for k, faces := range l.faces[:ft.dim] {
		clearance := ft.clearance(l, k)
		if faces[0] == jumpFace {
			box.Min[k] += clearance
		}
		if faces[1] == jumpFace {
			box.Max[k] -= clearance
		}
	}
	return box
}

func (ft *fitter) clearance(l *leaf, k int) float64 {
	const ulps = 16 // four times the distance within which geometry moves a vertex onto a cut
	return min(ulps*ft.bounds.Ulp(k), l.owned.Span(k)/4)
}

// holds reports whether x is a point of l at which f may be called.
func (ft *fitter) holds(l *leaf, x []float64) bool {
	return l.owned.Holds(x) && (!l.cut() || l.piece.Contains(x) && ft.region.Contains(x))
}

// chordEnd returns how far l goes from x along axis k, toward the limit.
func (ft *fitter) chordEnd(l *leaf, x []float64, k int, limit float64) float64 {
	const marks = 16 // about the samples across a cut cell; lineThrough allows for a gap between them
	point, in := slices.Clone(x), x[k]
	inside := func(s float64) bool {
		point[k] = s
		return ft.holds(l, point)
	}
	for i := marks - 1; i >= 0; i-- {
		out := limit + (x[k]-limit)*float64(i)/marks
		if inside(out) {
			in = out
			continue
		}
		return quad.LastTrue(in, out, num.Epsilon*math.Abs(out-in), inside)
	}
	return in
}
