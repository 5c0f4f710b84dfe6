package scatter

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/kriging"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/patch"
)

// The tree holds coordinates, values and weights of order 1.

// units turn the tree's values and weights back into the user's.
type units struct {
	offset, scale float64 // a value is offset + scale·v, for v in [-1,1]
	top           float64 // the largest magnitude of a value
	weight        float64 // what weights were divided by
	rootWeight    float64
}

// unitsFor spoils spare, which has an entry for each reading.
func unitsFor(data Data, spare []float64) units {
	lo, hi := floats.Min(data.Y), floats.Max(data.Y)
	u := units{offset: lo/2 + hi/2, scale: hi/2 - lo/2, top: max(-lo, hi)}
	if u.scale == 0 {
		u.offset, u.scale = lo, max(u.top, math.SmallestNonzeroFloat64)
	}
	copy(spare, data.W)
	u.weight = num.Nth(spare, len(data.W)/2)
	u.rootWeight = math.Sqrt(u.weight)
	return u
}

// limit returns the v for a bound on values, moved inward, whose sign is given,
// until no rounding of offset + scale·v can pass the bound.
func (u units) limit(bound, inward float64) float64 {
	v := (bound/2 - u.offset/2) / u.scale * 2
	if math.IsInf(bound, 0) || inward*v < -math.MaxFloat64 {
		return math.Inf(-int(inward))
	}
	v = min(max(v, -math.MaxFloat64), math.MaxFloat64)
	passes := func(value float64) bool { return inward*value < inward*bound }
	step := num.Epsilon * max(math.Abs(v), 1) / 2
	for ; passes(float64(v*u.scale)+u.offset) || passes(math.FMA(v, u.scale, u.offset)); step *= 2 {
		v += inward * step
	}
	return v
}

// axesFor returns the maps of dim coordinates, not yet scaled. A periodic one
// becomes a circle, on which every kernel is periodic.
func axesFor(dim int, periods []float64) (axes []patch.AxisMap) {
	for k := range dim {
		if len(periods) == 0 || periods[k] == 0 {
			axes = append(axes, patch.AxisMap{From: k})
			continue
		}
		axes = append(axes,
			patch.AxisMap{From: k, Kind: patch.Cosine, Unit: periods[k]},
			patch.AxisMap{From: k, Kind: patch.Sine, Unit: periods[k]})
	}
	return axes
}

// sampled returns the readings at count even places of the tree, or all of them.
// So the choice does not depend on their order.
func (t *kdTree) sampled(data Data, count int) Data {
	n := len(data.Y)
	picks := make([]int32, min(n, count))
	for i := range picks {
		picks[i] = t.source[int64(i)*int64(n)/int64(len(picks))]
	}
	return Data{
		X: num.Pick(data.X, picks, len(data.Box.Min)), Y: num.Pick(data.Y, picks, 1), W: num.Pick(data.W, picks, 1),
		Box: data.Box,
	}
}

// column writes g of every point to dst, for the axis's function g.
func (d Data) column(dst []float64, a patch.AxisMap) []float64 {
	for i := range dst {
		dst[i] = a.Warp(d.X[i*len(d.Box.Min)+a.From])
	}
	return dst
}

// scaled returns the axis with a shift that centers the readings, and a scale
// that gives nine in ten a range of 1, so that a few far ones do not flatten
// the rest. It spoils spare.
func scaled(a patch.AxisMap, data Data, spare []float64) patch.AxisMap {
	x := data.column(spare[:len(data.Y)], a)
	lo, hi, tail := floats.Min(x), floats.Max(x), len(x)/20
	half, rounding := hi/2-lo/2, 2*num.Epsilon*max(-lo, hi)
	a.Shift = num.Nth(x, len(x)/2)
	a.Half = num.Nth(x, len(x)-1-tail)/2 - num.Nth(x, tail)/2
	switch {
	case half <= rounding:
		a.Half = 0
	case a.Half <= 1e-12*half: // most coincide
		a.Half = half
	}
	return a
}

// weightRange limits weights either way. Beyond it a reading is as good as
// exact, or as absent.
const weightRange = 1e30

// fillRow sets a row of the tree from reading i.
func (u units) fillRow(row []float64, data Data, i int, axes []patch.AxisMap) {
	dim := len(data.Box.Min)
	for k, axis := range axes {
		row[k] = axis.To(data.X[i*dim:])
	}
	row[len(axes)] = (data.Y[i] - u.offset) / u.scale
	row[len(axes)+1] = min(max(data.W[i]/u.weight, 1/weightRange), weightRange)
}

// sort scales the axes, and builds the tree of the readings.
func (r *refiner) sort(ctx context.Context, data Data, u units, axes []patch.AxisMap) error {
	for k := range axes {
		if err := ctx.Err(); err != nil {
			return err
		}
		axes[k] = scaled(axes[k], data, r.misfit)
		if axes[k].Kind == patch.Sine { // keep the circle round
			half := max(axes[k-1].Half, axes[k].Half)
			axes[k-1].Half, axes[k].Half = half, half
		}
	}
	t, n := &r.tree, len(data.Y)
	for i := range n {
		if i%4096 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		t.source[i] = int32(i)
		u.fillRow(t.row(i), data, i, axes)
	}
	return t.build(ctx, r.cell)
}

const (
	// logRange is the least ratio of coordinates that is worth a logarithm:
	// over a narrower range the mixture bends as well.
	logRange = 16

	// logRows is the size of the sample that tries a logarithm.
	logRows = 256

	// logEvidence is what a logarithm must add to the log-likelihood: odds of
	// about three to one.
	logEvidence = 1
)

// logarithmic returns the logarithmic axis for a linear one, and whether the
// readings are spread more evenly along it. It turns linear well under the
// smallest of them, so that 0 has a place.
func logarithmic(a patch.AxisMap, data Data) (patch.AxisMap, bool) {
	lo, hi := data.Box.Min[a.From], data.Box.Max[a.From]
	if a.Kind != patch.Linear || lo < 0 || hi <= logRange*lo {
		return a, false
	}
	x := data.column(make([]float64, len(data.Y)), a)
	positive := slices.DeleteFunc(slices.Clone(x), func(v float64) bool { return v == 0 })
	if len(positive) == 0 {
		return a, false
	}
	small := num.Nth(positive, len(positive)/20)
	a.Kind, a.Unit = patch.Logarithmic, small/4
	if hi < logRange*small || a.Unit == 0 {
		return a, false
	}
	// Compare the likelihoods of x under even densities along both axes.
	cost := math.Log(a.Warp(hi) - a.Warp(lo))
	for _, v := range x {
		cost += math.Log(math.Hypot(v, a.Unit)) / float64(len(x))
	}
	if !(cost < math.Log(hi-lo)) {
		return a, false
	}
	return scaled(a, data, x), true
}

// chooseAxes makes those axes logarithmic along which the readings are more even
// that way, and their values more probable. It then sorts them again. For an
// interpolant it also chooses the coordinates of the spline.
func (r *refiner) chooseAxes(ctx context.Context, data Data, u units, axes []patch.AxisMap) error {
	few, linear := r.tree.sampled(data, logRows), slices.Clone(axes)
	evidence := func() float64 {
		return r.workers[0].Evidence(ctx, kriging.Task{Rows: u.rowsOf(few, axes), Core: r.tree.box(0), Noise: r.noise})
	}
	var best float64
	for k, axis := range linear {
		candidate, even := logarithmic(axis, few)
		if !even {
			continue
		}
		if best == 0 {
			best = evidence()
		}
		axes[k] = candidate
		if e := evidence(); e > best+logEvidence {
			best = e
		} else {
			axes[k] = axis
		}
	}
	if r.noise.Interpolates() {
		r.chooseSpline(ctx, data, u, linear, axes)
	}
	if slices.Equal(axes, linear) {
		return ctx.Err()
	}
	return r.sort(ctx, data, u, axes)
}

// rowsOf returns a few readings as rows.
func (u units) rowsOf(few Data, axes []patch.AxisMap) []float64 {
	width := len(axes) + 2
	rows := make([]float64, len(few.Y)*width)
	for i := range few.Y {
		u.fillRow(rows[i*width:], few, i, axes)
	}
	return mergeRepeats(rows, len(axes), 0)
}

// pureError returns the variance within repeats, or 0. It serves where the
// places are too few for their means alone to tell noise from signal.
func pureError(rows []float64, d int) float64 {
	const mostPlaces, leastFreedom = 32, 4
	var places [][]float64
	squares := 0.0
	for row := range slices.Chunk(rows, d+2) {
		i := slices.IndexFunc(places, func(p []float64) bool { return slices.Equal(p[:d], row[:d]) })
		if i < 0 {
			if len(places) == mostPlaces {
				return 0
			}
			places = append(places, slices.Clone(row))
			continue
		}
		p := places[i]
		e, w := row[d]-p[d], p[d+1]+row[d+1]
		squares += e * e * p[d+1] * row[d+1] / w
		p[d], p[d+1] = p[d]+e*row[d+1]/w, w
	}
	free := len(rows)/(d+2) - len(places)
	if free < leastFreedom {
		return 0
	}
	return squares / float64(free)
}
