// Package adapt fits a function in cells, in one to three dimensions.
//
// Each cell is fitted on its own, and is split if it misses the tolerance. A
// whole cell, which fills its box, is sampled on nested grids, and all of them
// share a few small factorizations (whole.go). A cut cell, which the domain's
// boundary crosses, takes a damped QR of its own (cut.go). Before a cell is
// split, a zoom tells what is wrong with it: an edge, which becomes the cut;
// noise, which ends the matter; or detail, for which it is halved (split.go).
//
// No sample is forgotten. Those of a cell pass to its parts as evidence, which
// their fits must match too. The first evidence is a grid that guards against
// narrow peaks.
package adapt

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/cell"
	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/geom"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/piecewise"
	"github.com/rbf/rbf/internal/qr"
	"github.com/rbf/rbf/internal/space"
)

// Options are the settings of a fit.
type Options struct {
	Tol       float64 // relative to max|f|
	Guards    float64 // points in the grid that guards against narrow peaks
	MaxMemory float64 // bytes
	Workers   int     // at least 1

	// NaN, if set, is a point at which f has not been finite, which must be a 0/0.
	NaN []float64

	// Progress, if set, gets the fit so far.
	Progress func(Result)
}

// A Result is a fit, Scale·Function.
type Result struct {
	Function *piecewise.Function
	Scale    float64
	Size     float64   // max|f|
	Error    float64   // relative to max|f|, and away from the singular points
	Residual float64   // the root mean square misfit at the cells' own samples
	Calls    int       // of f
	Worst    []float64 // where the error is largest

	// Obstacle says why Error is above Tol, and what would help. It is empty if not.
	Obstacle string
}

// Work is counted in calls of a cheap f, some 50 ns each with their share of
// the fit. The limits are by dimension.
var (
	// maxWork is about ten seconds. It grows with a MaxMemory above ampleMemory.
	maxWork = [cell.MaxDim + 1]float64{1: 1 << 25, 2: 1 << 28, 3: 1 << 28}

	// maxRoughWork is spent on singular curves and surfaces. Their error falls
	// only like a power of the work, so more would gain little.
	maxRoughWork = [cell.MaxDim + 1]float64{2: 1 << 24, 3: 1 << 26}
)

const (
	// ampleMemory is the default MaxMemory on 64-bit systems.
	ampleMemory = 1 << 32

	// leafWork and leafBytes are what a cell costs besides its samples.
	leafWork  = 300
	leafBytes = 1200
)

// A limit is what may end a fit early.
type limit int

const (
	noLimit limit = iota
	memoryLimit
	roughLimit
	workLimit
)

// roundBand is the ratio of errors within which cells are split in the same round. It sets only the
// order of the work: a fit that a limit ends has spent it on errors within this factor of the largest.
const roundBand = 16

// A fitter is one call of Fit.
type fitter struct {
	Options
	sampler
	bounds space.Box
	dim    int

	settled, failing []*leaf
	edges            [][]float64 // located, in 1-D

	work, roughWork float64 // besides the calls of f; and all that singular curves took
	bytes           float64
	limit           limit // that ended the fit early

	arena      arena
	workspaces []*qr.Workspace // of the workers
}

// Fit approximates f on r. It calls f on the calling goroutine, at points of r.
func Fit(ctx context.Context, r *geom.Region, f func(x []float64) float64, o Options) (Result, error) {
	ft := &fitter{Options: o, sampler: newSampler(ctx, r, f), bounds: r.Bounds(), dim: len(r.Bounds().Min)}
	defer ft.arena.release()
	ft.start()
	for offered := 0.0; ft.fault() == nil && ft.limit == noLimit && len(ft.failing) > 0; {
		// Offers that are this far apart cost a small share of the work.
		const offerGrowth = 1.5
		if o.Progress != nil && ft.spent() > offerGrowth*offered {
			offered = ft.spent()
			o.Progress(ft.result())
		}
		ft.round()
	}
	if err := ft.fault(); err != nil {
		return Result{}, err
	}
	return ft.result(), nil
}

func (ft *fitter) spent() float64 { return float64(ft.calls) + ft.work }

// leastError is what rounding leaves of the fit of any f, in units of max|f|.
const leastError = 16 * num.Epsilon

// target returns the error that a cell must reach. It grows as larger values are found.
func (ft *fitter) target() float64 {
	return max(max(ft.Tol, leastError)*ft.scale, leastError/num.Epsilon*math.SmallestNonzeroFloat64)
}

// start fits each component of the region as one cell.
func (ft *fitter) start() {
	need := ft.Guards*8*float64(2*ft.dim+2) + ft.scratchBytes() + ft.splitBytes(true)
	if ft.dim > 1 && !ft.region.IsBox() {
		need += cutSolverBytes(ft.dim)
	}
	if need > ft.MaxMemory {
		ft.err = errs.Errorf(errs.TooLarge,
			"a fit in cells needs at least %s, and MaxMemory allows %s: raise MaxMemory or PeakWidth",
			errs.Bytes(need), errs.Bytes(ft.MaxMemory))
		return
	}
	ft.bytes = need - ft.splitBytes(true)
	if ft.NaN != nil {
		ft.sample(ft.NaN, ft.bounds)
	}
	all := &leaf{box: ft.bounds}
	roots := []*leaf{all.part(ft.bounds, nil)}
	if !ft.region.IsBox() {
		pieces, err := ft.region.Pieces(ft.ctx)
		if err != nil {
			ft.err = err
			return
		}
		roots = ft.parts(all, pieces)
	}
	ft.guard(all, roots)
	all.passEvidenceTo(roots)
	ft.fit(roots)
	if ft.err == nil && len(ft.settled)+len(ft.failing) == 0 {
		ft.err = errs.Errorf(errs.Invalid, "the domain is too thin to divide into cells")
	}
}

// round splits the cells with the largest errors.
func (ft *fitter) round() {
	worst := 0.0
	for _, l := range ft.failing {
		worst = max(worst, l.error)
	}
	waiting := ft.failing
	ft.failing = nil
	// Cut cells are fitted a batch at a time, which keeps the workers busy.
	const batchSize = 32
	var batch []*leaf
	for _, l := range waiting {
		switch {
		case l.error <= ft.target():
			ft.settle(l)
		case l.error < worst/roundBand || !ft.affords(len(batch)):
			ft.failing = append(ft.failing, l)
		default:
			batch = append(batch, ft.split(l)...)
		}
		if len(batch) >= batchSize || !slices.ContainsFunc(batch, (*leaf).cut) {
			ft.fit(batch)
			batch = nil
		}
	}
	ft.fit(batch)
}

// affords reports whether one more cell may be split, while so many wait to be fitted.
func (ft *fitter) affords(waiting int) bool {
	switch {
	case ft.limit != noLimit || ft.err != nil:
	case ft.bytes+float64(waiting>>ft.dim+1)*ft.splitBytes(false) > ft.MaxMemory:
		ft.limit = memoryLimit
	case ft.roughWork > maxRoughWork[ft.dim]:
		ft.limit = roughLimit
	case ft.spent() > maxWork[ft.dim]*max(1, ft.MaxMemory/ampleMemory):
		ft.limit = workLimit
	default:
		return true
	}
	return false
}

// splitBytes bounds what the parts of one cell may keep, or the first cell alone.
func (ft *fitter) splitBytes(first bool) float64 {
	bytes := leafBytes + 3*8*float64(maxSamples[ft.dim])
	if first {
		return bytes
	}
	return bytes * float64(int(1)<<ft.dim)
}

// scratchBytes bounds the temporary arrays of a whole cell.
func (ft *fitter) scratchBytes() float64 { return 8 * 16 * float64(max(maxSamples[ft.dim], 2048)) }

// fit fits the leaves, and files them as settled or failing.
func (ft *fitter) fit(leaves []*leaf) {
	var cut []*leaf
	for _, l := range leaves {
		if l.cut() {
			cut = append(cut, l)
			continue
		}
		before := ft.calls
		ft.fitWhole(l)
		l.work = float64(ft.calls - before)
	}
	ft.fitCut(cut)
	for _, l := range cut {
		ft.confirm(l)
	}
	for _, l := range leaves {
		if l.samples == 0 { // thinner than rounding; the nearest cell will serve
			continue
		}
		l.error = min(l.error, math.MaxFloat64)
		ft.work += leafWork
		ft.bytes += leafBytes + 2*8*float64(len(l.fit.Coef)) // a result holds a copy
		if l.rough {
			ft.roughWork += l.work + leafWork
		}
		ft.refusePole(l, false)
		if l.error <= ft.target() {
			ft.settle(l)
			continue
		}
		ft.bytes += l.sampleBytes
		ft.failing = append(ft.failing, l)
	}
}

// settle keeps l as it is.
func (ft *fitter) settle(l *leaf) {
	l.grids, l.points = nil, points{}
	ft.settled = append(ft.settled, l)
}

// result returns the fit so far.
func (ft *fitter) result() Result {
	leaves := slices.Concat(ft.settled, ft.failing)
	r := Result{Scale: unitOf(ft.scale), Size: ft.scale, Calls: ft.calls}
	singular := ft.singularPoints(leaves)
	expansions, pieces := make([]cell.Expansion, len(leaves)), make([]*geom.Piece, len(leaves))
	var worst *leaf
	squares, samples, tallest := 0.0, 0.0, ft.tallestExempt(leaves)
	for i, l := range leaves {
		expansions[i], pieces[i] = cell.New(l.box, l.fit.Order), l.piece
		ratio := l.unit / r.Scale
		for j, c := range l.fit.Coef {
			expansions[i].Coef[j] = c * ratio
		}
		squares += l.squares * ratio * ratio
		samples += float64(l.samples)
		if (worst == nil || l.error > worst.error) && (l.unit > tallest || !ft.exempt(l, singular)) {
			worst = l
		}
	}
	r.Function = piecewise.FromPieces(expansions, pieces, singular)
	r.Residual = math.Sqrt(squares/samples) * r.Scale
	r.Error, r.Worst = num.Relative(worst.error, ft.scale), slices.Clone(worst.worst)
	if r.Error > ft.Tol {
		r.Obstacle = ft.explain(worst)
	}
	return r
}

// near names a point of the domain in a message.
func (ft *fitter) near(x []float64) string { return errs.NearIn(x, ft.bounds.Min, ft.bounds.Max) }

// explain says why the worst cell misses the tolerance.
func (ft *fitter) explain(worst *leaf) string {
	noise, near := worst.noise/ft.scale, ft.near(worst.worst)
	switch {
	case worst.error <= ft.target():
		return "rounding in float64 allows no error that small: raise Tol"
	case noise > roundingNoise:
		return fmt.Sprintf("f has noise of relative size %.1g: raise Tol, or give samples to FitData, which smooths", noise)
	case noise > 0:
		return fmt.Sprintf("rounding or noise in f, of relative size %.1g, allows no better: raise Tol", noise)
	case ft.limit == memoryLimit:
		return "more cells need too much memory: raise MaxMemory or Tol"
	case ft.limit == roughLimit:
		return fmt.Sprintf("f has a jump or a kink along a curve near %s, which cells cannot follow: "+
			"split the domain there, or raise Tol", near)
	case ft.limit == workLimit:
		return fmt.Sprintf("f has detail near %s too fine to resolve in bounded time: "+
			"raise Tol, or MaxMemory, which allows more time too", near)
	}
	return fmt.Sprintf("f has a feature near %s too sharp for float64: raise Tol", near)
}

// unitOf returns a power of two near size, by which values can be divided exactly.
func unitOf(size float64) float64 {
	const leastNormal = -1021 // so that its reciprocal is finite
	if size == 0 {
		return math.Ldexp(1, leastNormal)
	}
	_, exp := math.Frexp(size)
	return math.Ldexp(0.5, max(exp, leastNormal+1))
}
