package field

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/vec"
)

const (
	format1Terms = 8 // the most in a mixture of tagPatches

	// maxLayers bounds the recursion of blend. A fit has a layer for every
	// three levels of its tree.
	maxLayers = 1 << 16
)

func (q *Patches) encode(e *encoder) {
	if q.oldFormat == 1 {
		q.encodeFormat1(e)
		return
	}
	tag, version := tagSpreadLayers, 3
	if q.oldFormat == 2 {
		tag, version = tagLayers, 2
	}
	e.version = max(e.version, version)
	e.ints(tag, len(q.Axes), len(q.Layers), len(q.Bumps)/(len(q.Axes)+2), len(q.Outliers))
	for _, a := range q.Axes {
		e.ints(a.From, int(a.Kind))
		e.floats(a.Unit, a.Shift, a.Half)
	}
	e.floats(q.Min, q.Max)
	e.layeredPatch(&q.Outer)
	for _, layer := range q.Layers {
		e.ints(len(layer))
		for i := range layer {
			e.layeredPatch(&layer[i])
		}
	}
	e.floats(q.Bumps...)
	for _, row := range q.Outliers {
		e.ints(int(row))
	}
	if tag == tagSpreadLayers {
		e.spreads(q)
	}
}

// all returns the patches in the order of the format.
func (q *Patches) all() []*Patch {
	all := []*Patch{&q.Outer}
	for _, layer := range q.Layers {
		for i := range layer {
			all = append(all, &layer[i])
		}
	}
	return all
}

// spreads writes what format 3 adds to the layers.
func (e *encoder) spreads(q *Patches) {
	e.floats(q.NoiseUnit)
	for _, p := range q.all() {
		defers := 0
		if p.Defers {
			defers = 1
		}
		e.ints(defers, len(p.Spread.Factors))
		e.floats(p.Spread.Noise, p.Spread.Detail, p.Spread.Reach)
		e.floats(p.Spread.Factors...)
	}
	if q.Outer.Defers {
		e.floats(q.Base.Stretch...)
		e.spline(q.Base.Spline.Spline, 0, 1)
	}
}

func (d *decoder) spreadLayers() *Patches {
	q := d.layers()
	if !d.require(d.version >= 3, "unknown kind of field") {
		return nil
	}
	q.oldFormat, q.NoiseUnit = 0, d.finite()
	d.require(q.NoiseUnit >= 0, "a scale is negative")
	for _, p := range q.all() {
		defers, factors := d.int(), d.int()
		d.require(defers <= 1 && (factors == 0 || factors == p.Process.Rows), "unknown spread")
		p.Defers = defers == 1
		p.Spread = Spread{Noise: d.finite(), Detail: d.finite(), Reach: d.finite()}
		if factors > 0 {
			p.Spread.Factors = d.floats(factors)
		}
		d.require(min(p.Spread.Noise, p.Spread.Detail, p.Spread.Reach) >= 0, "a scale is negative")
		d.require(!hasNegative(p.Spread.Factors), "a scale is negative")
	}
	if q.Outer.Defers {
		q.Base = &Base{Stretch: d.floats(len(q.Axes))}
		q.Base.Spline.Spline = d.spline(len(q.Axes), 1)
		d.require(d.err == nil && slices.Min(q.Base.Stretch) > 0, "a scale is not positive")
	}
	return q
}

func (d *decoder) layers() *Patches {
	q := &Patches{oldFormat: 2}
	dim, layers := d.count(3), d.int()
	bumps, outliers := d.count(dim+2), d.int()
	d.require(d.version >= 2, "unknown kind of field")
	d.require(dim >= d.dim && dim <= 2*d.dim && layers <= maxLayers, "it has a wrong number of axes or layers")
	for d.err == nil && len(q.Axes) < dim {
		a := AxisMap{From: d.int(), Kind: AxisKind(d.int())}
		a.Unit, a.Shift, a.Half = d.finite(), d.finite(), d.finite()
		d.require(a.From < d.dim && a.Kind <= Sine, "unknown axis")
		d.require(a.Half >= 0 && (a.Unit > 0 || a.Kind == Linear), "a scale is negative")
		q.Axes = append(q.Axes, a)
	}
	q.Min, q.Max = d.float(), d.float()
	if !d.require(q.Min <= q.Max && !math.IsInf(q.Min, 1) && !math.IsInf(q.Max, -1), "its range is empty") {
		return nil
	}
	q.Outer = d.layeredPatch(dim)
	for d.err == nil && len(q.Layers) < layers {
		var layer []Patch
		for count := d.count(1); d.err == nil && len(layer) < count; {
			layer = append(layer, d.layeredPatch(dim))
		}
		d.require(len(layer) > 0, "a layer has no patches")
		q.Layers = append(q.Layers, layer)
	}
	q.Bumps = d.floats(bumps * (dim + 2))
	for bump := range slices.Chunk(q.Bumps, dim+2) {
		d.require(bump[dim] > 0, "a scale is not positive")
	}
	for d.err == nil && len(q.Outliers) < outliers {
		q.Outliers = append(q.Outliers, int32(d.int()))
	}
	large := slices.DeleteFunc(q.all(), func(p *Patch) bool { return p.Process.Rows <= MaxLocalRows })
	d.require(len(large) <= 1, "a patch has too many rows")
	if d.err == nil {
		q.Index()
	}
	return q
}

// separateProcess returns 0 if the patch's process has its kernel and centers,
// and 1 if not, as when it was fitted again as exact.
func (p *Patch) separateProcess() int {
	gp := &p.Process
	if gp.Mixture == p.Mixture && slices.Equal(gp.Eps, p.Eps) && slices.Equal(gp.Points, p.Centers) {
		return 0
	}
	return 1
}

// layeredPatch writes a patch with its anchors and its process.
func (e *encoder) layeredPatch(p *Patch) {
	gp, separate := &p.Process, p.separateProcess()
	e.patch(p)
	e.ints(len(p.Anchors)/len(p.Eps), gp.Rows, len(gp.Nugget), separate)
	e.floats(p.Reach, gp.Amplitude)
	e.floats(p.Anchors...)
	e.floats(gp.Nugget...)
	if separate == 1 {
		e.ints(gp.Mixture.Terms)
		e.floats(gp.Mixture.Decay)
		e.floats(gp.Eps...)
		e.floats(gp.Points...)
	}
}

func (d *decoder) layeredPatch(dim int) Patch {
	p := d.patch(dim, MaxTerms)
	gp := Process{Mixture: p.Mixture, Metric: p.Metric, Points: p.Centers}
	anchors := d.count(dim)
	gp.Rows = d.int()
	if !d.require(gp.Rows <= MaxRows, "a patch has too many rows") {
		return p
	}
	nuggets, separate := d.count(1), d.int()
	p.Reach, gp.Amplitude = d.finite(), d.finite()
	p.Anchors, gp.Nugget = d.floats(anchors*dim), d.floats(nuggets)
	if separate == 1 {
		gp.Mixture = Mixture{Terms: d.int(), Decay: d.float()}
		gp.Eps, gp.Points = d.floats(dim), d.floats(vec.Pad(gp.Rows)*dim)
		d.checkKernel(gp.Mixture, gp.Eps, MaxTerms)
	}
	p.Process = gp
	d.require(separate == p.separateProcess() && len(gp.Points) == vec.Pad(gp.Rows)*dim, "unknown process")
	d.require(nuggets == gp.Rows || nuggets == 1, "unknown process")
	d.require(p.Reach >= 0 && gp.Amplitude >= 0 && !hasNegative(gp.Nugget), "a scale is negative")
	return p
}

func (q *Patches) encodeFormat1(e *encoder) {
	patches := q.all()
	e.ints(tagPatches, len(patches))
	for _, a := range q.Axes {
		e.floats(a.Shift, a.Half)
	}
	for _, p := range patches {
		e.patch(p)
	}
}

// patches reads the outer patch and the one layer that format 1 has.
func (d *decoder) patches() *Patches {
	q := &Patches{Min: math.Inf(-1), Max: math.Inf(1), oldFormat: 1}
	count := d.count(1)
	d.require(count > 0, "it has no patches")
	for a := range slices.Chunk(d.floats(2*d.dim), 2) {
		q.Axes = append(q.Axes, AxisMap{From: len(q.Axes), Shift: a[0], Half: a[1]})
		d.require(a[1] >= 0, "a scale is negative")
	}
	var patches []Patch
	for d.err == nil && len(patches) < count {
		patches = append(patches, d.patch(d.dim, format1Terms))
	}
	if d.err != nil {
		return nil
	}
	q.Outer = patches[0]
	if count > 1 {
		q.Layers = [][]Patch{patches[1:]}
	}
	q.Index()
	return q
}

func (e *encoder) patch(p *Patch) {
	e.ints(len(p.Trend.Coef), len(p.Coef), p.Mixture.Terms)
	e.floats(p.Trend.Unit, p.Mixture.Decay)
	for _, x := range p.vectors() {
		e.floats(*x...)
	}
	for _, x := range [][]float64{p.Shear, p.Trend.Coef, p.Centers, p.Coef} {
		e.floats(x...)
	}
}

// vectors lists the parts that have an entry for each axis, in the order of the format.
func (p *Patch) vectors() []*[]float64 {
	return []*[]float64{&p.Support.Min, &p.Core.Min, &p.Core.Max, &p.Support.Max, &p.Trend.Origin, &p.Eps}
}

func (d *decoder) patch(dim, maxTerms int) (p Patch) {
	terms, n := d.count(1), d.count(dim+1)
	p.Mixture.Terms = d.int()
	p.Trend.Unit, p.Mixture.Decay = d.finite(), d.float()
	for _, x := range p.vectors() {
		*x = d.floats(dim)
	}
	p.Shear, p.Trend.Coef = d.floats(Shears(dim)), d.floats(terms)
	p.Centers, p.Coef = d.floats(n*dim), d.floats(n)
	quadratic := float64(dim+1) * float64(dim+2) / 2
	d.require(terms == 1 || terms == 1+dim || float64(terms) == quadratic, "unknown trend")
	d.require(p.Trend.Unit > 0, "a scale is not positive")
	d.checkKernel(p.Mixture, p.Eps, maxTerms)
	if d.err == nil {
		nested := p.Support.Holds(p.Core.Min) && p.Support.Holds(p.Core.Max) && p.Core.Holds(p.Core.Min)
		d.require(nested, "a patch is inside out")
	}
	return p
}

func (d *decoder) checkKernel(m Mixture, eps []float64, maxTerms int) {
	d.require(m.Terms >= 1 && m.Terms <= maxTerms && m.Decay >= 0 && m.Decay <= 1, "unknown mixture")
	d.require(!hasNegative(eps), "a scale is negative")
}

// finite reads a finite number.
func (d *decoder) finite() float64 {
	v := d.float()
	d.require(num.Finite(v), "a number is not finite")
	return v
}

func hasNegative(x []float64) bool { return len(x) > 0 && slices.Min(x) < 0 }
