package patch

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/vec"
)

const (
	format1Terms = 8 // the most in a mixture of TagPatches

	// maxLayers bounds the recursion of blend. A fit has a layer for every
	// three levels of its tree.
	maxLayers = 1 << 16
)

// Decode is the [field.PatchDecoder].
func Decode(d *field.Decoder, tag int) field.Field {
	switch tag {
	case field.TagPatches:
		return readFormat1(d)
	case field.TagLayers:
		return readLayers(d)
	}
	return readSpreadLayers(d)
}

// Encode implements [field.Field].
func (q *Patches) Encode(e *field.Encoder) {
	if q.oldFormat == 1 {
		q.encodeFormat1(e)
		return
	}
	tag, version := field.TagSpreadLayers, 3
	if q.oldFormat == 2 {
		tag, version = field.TagLayers, 2
	}
	e.Version = max(e.Version, version)
	e.Ints(tag, len(q.Axes), len(q.Layers), len(q.Bumps)/(len(q.Axes)+2), len(q.Outliers))
	for _, a := range q.Axes {
		e.Ints(a.From, int(a.Kind))
		e.Floats(a.Unit, a.Shift, a.Half)
	}
	e.Floats(q.Min, q.Max)
	writeLayeredPatch(e, &q.Outer)
	for _, layer := range q.Layers {
		e.Ints(len(layer))
		for i := range layer {
			writeLayeredPatch(e, &layer[i])
		}
	}
	e.Floats(q.Bumps...)
	for _, row := range q.Outliers {
		e.Ints(int(row))
	}
	if tag == field.TagSpreadLayers {
		writeSpreads(e, q)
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

// writeSpreads writes what format 3 adds to the layers.
func writeSpreads(e *field.Encoder, q *Patches) {
	e.Floats(q.NoiseUnit)
	for _, p := range q.all() {
		defers := 0
		if p.Defers {
			defers = 1
		}
		e.Ints(defers, len(p.Spread.Factors))
		e.Floats(p.Spread.Noise, p.Spread.Detail, p.Spread.Reach)
		e.Floats(p.Spread.Factors...)
	}
	if q.Outer.Defers {
		e.Floats(q.Base.Stretch...)
		e.Spline(q.Base.Spline.Spline, 0, 1)
	}
}

func readSpreadLayers(d *field.Decoder) *Patches {
	q := readLayers(d)
	if !d.Require(d.Version >= 3, "unknown kind of field") {
		return nil
	}
	q.oldFormat, q.NoiseUnit = 0, d.Finite()
	d.Require(q.NoiseUnit >= 0, "a scale is negative")
	for _, p := range q.all() {
		defers, factors := d.Int(), d.Int()
		d.Require(defers <= 1 && (factors == 0 || factors == p.Process.Rows), "unknown spread")
		p.Defers = defers == 1
		p.Spread = Spread{Noise: d.Finite(), Detail: d.Finite(), Reach: d.Finite()}
		if factors > 0 {
			p.Spread.Factors = d.Floats(factors)
		}
		d.Require(min(p.Spread.Noise, p.Spread.Detail, p.Spread.Reach) >= 0, "a scale is negative")
		d.Require(!hasNegative(p.Spread.Factors), "a scale is negative")
	}
	if q.Outer.Defers {
		q.Base = &Base{Stretch: d.Floats(len(q.Axes))}
		q.Base.Spline.Spline = d.Spline(len(q.Axes), 1)
		d.Require(d.Err == nil && slices.Min(q.Base.Stretch) > 0, "a scale is not positive")
	}
	return q
}

func readLayers(d *field.Decoder) *Patches {
	q := &Patches{oldFormat: 2}
	dim, layers := d.Count(3), d.Int()
	bumps, outliers := d.Count(dim+2), d.Int()
	d.Require(d.Version >= 2, "unknown kind of field")
	d.Require(dim >= d.Dim && dim <= 2*d.Dim && layers <= maxLayers, "it has a wrong number of axes or layers")
	for d.Err == nil && len(q.Axes) < dim {
		a := AxisMap{From: d.Int(), Kind: AxisKind(d.Int())}
		a.Unit, a.Shift, a.Half = d.Finite(), d.Finite(), d.Finite()
		d.Require(a.From < d.Dim && a.Kind <= Sine, "unknown axis")
		d.Require(a.Half >= 0 && (a.Unit > 0 || a.Kind == Linear), "a scale is negative")
		q.Axes = append(q.Axes, a)
	}
	q.Min, q.Max = d.Float(), d.Float()
	if !d.Require(q.Min <= q.Max && !math.IsInf(q.Min, 1) && !math.IsInf(q.Max, -1), "its range is empty") {
		return nil
	}
	q.Outer = readLayeredPatch(d, dim)
	for d.Err == nil && len(q.Layers) < layers {
		var layer []Patch
		for count := d.Count(1); d.Err == nil && len(layer) < count; {
			layer = append(layer, readLayeredPatch(d, dim))
		}
		d.Require(len(layer) > 0, "a layer has no patches")
		q.Layers = append(q.Layers, layer)
	}
	q.Bumps = d.Floats(bumps * (dim + 2))
	for bump := range slices.Chunk(q.Bumps, dim+2) {
		d.Require(bump[dim] > 0, "a scale is not positive")
	}
	for d.Err == nil && len(q.Outliers) < outliers {
		q.Outliers = append(q.Outliers, int32(d.Int()))
	}
	large := slices.DeleteFunc(q.all(), func(p *Patch) bool { return p.Process.Rows <= MaxLocalRows })
	d.Require(len(large) <= 1, "a patch has too many rows")
	if d.Err == nil {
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

// writeLayeredPatch writes a patch with its anchors and its process.
func writeLayeredPatch(e *field.Encoder, p *Patch) {
	gp, separate := &p.Process, p.separateProcess()
	writePatch(e, p)
	e.Ints(len(p.Anchors)/len(p.Eps), gp.Rows, len(gp.Nugget), separate)
	e.Floats(p.Reach, gp.Amplitude)
	e.Floats(p.Anchors...)
	e.Floats(gp.Nugget...)
	if separate == 1 {
		e.Ints(gp.Mixture.Terms)
		e.Floats(gp.Mixture.Decay)
		e.Floats(gp.Eps...)
		e.Floats(gp.Points...)
	}
}

func readLayeredPatch(d *field.Decoder, dim int) Patch {
	p := readPatch(d, dim, MaxTerms)
	gp := Process{Mixture: p.Mixture, Metric: p.Metric, Points: p.Centers}
	anchors := d.Count(dim)
	gp.Rows = d.Int()
	if !d.Require(gp.Rows <= MaxRows, "a patch has too many rows") {
		return p
	}
	nuggets, separate := d.Count(1), d.Int()
	p.Reach, gp.Amplitude = d.Finite(), d.Finite()
	p.Anchors, gp.Nugget = d.Floats(anchors*dim), d.Floats(nuggets)
	if separate == 1 {
		gp.Mixture = Mixture{Terms: d.Int(), Decay: d.Float()}
		gp.Eps, gp.Points = d.Floats(dim), d.Floats(vec.Pad(gp.Rows)*dim)
		checkKernel(d, gp.Mixture, gp.Eps, MaxTerms)
	}
	p.Process = gp
	d.Require(separate == p.separateProcess() && len(gp.Points) == vec.Pad(gp.Rows)*dim, "unknown process")
	d.Require(nuggets == gp.Rows || nuggets == 1, "unknown process")
	d.Require(p.Reach >= 0 && gp.Amplitude >= 0 && !hasNegative(gp.Nugget), "a scale is negative")
	return p
}

func (q *Patches) encodeFormat1(e *field.Encoder) {
	patches := q.all()
	e.Ints(field.TagPatches, len(patches))
	for _, a := range q.Axes {
		e.Floats(a.Shift, a.Half)
	}
	for _, p := range patches {
		writePatch(e, p)
	}
}

// readFormat1 reads the outer patch and the one layer that format 1 has.
func readFormat1(d *field.Decoder) *Patches {
	q := &Patches{Min: math.Inf(-1), Max: math.Inf(1), oldFormat: 1}
	count := d.Count(1)
	d.Require(count > 0, "it has no patches")
	for a := range slices.Chunk(d.Floats(2*d.Dim), 2) {
		q.Axes = append(q.Axes, AxisMap{From: len(q.Axes), Shift: a[0], Half: a[1]})
		d.Require(a[1] >= 0, "a scale is negative")
	}
	var patches []Patch
	for d.Err == nil && len(patches) < count {
		patches = append(patches, readPatch(d, d.Dim, format1Terms))
	}
	if d.Err != nil {
		return nil
	}
	q.Outer = patches[0]
	if count > 1 {
		q.Layers = [][]Patch{patches[1:]}
	}
	q.Index()
	return q
}

func writePatch(e *field.Encoder, p *Patch) {
	e.Ints(len(p.Trend.Coef), len(p.Coef), p.Mixture.Terms)
	e.Floats(p.Trend.Unit, p.Mixture.Decay)
	for _, x := range p.vectors() {
		e.Floats(*x...)
	}
	for _, x := range [][]float64{p.Shear, p.Trend.Coef, p.Centers, p.Coef} {
		e.Floats(x...)
	}
}

// vectors lists the parts that have an entry for each axis, in the order of the format.
func (p *Patch) vectors() []*[]float64 {
	return []*[]float64{&p.Support.Min, &p.Core.Min, &p.Core.Max, &p.Support.Max, &p.Trend.Origin, &p.Eps}
}

func readPatch(d *field.Decoder, dim, maxTerms int) (p Patch) {
	terms, n := d.Count(1), d.Count(dim+1)
	p.Mixture.Terms = d.Int()
	p.Trend.Unit, p.Mixture.Decay = d.Finite(), d.Float()
	for _, x := range p.vectors() {
		*x = d.Floats(dim)
	}
	p.Shear, p.Trend.Coef = d.Floats(Shears(dim)), d.Floats(terms)
	p.Centers, p.Coef = d.Floats(n*dim), d.Floats(n)
	quadratic := float64(dim+1) * float64(dim+2) / 2
	d.Require(terms == 1 || terms == 1+dim || float64(terms) == quadratic, "unknown trend")
	d.Require(p.Trend.Unit > 0, "a scale is not positive")
	checkKernel(d, p.Mixture, p.Eps, maxTerms)
	if d.Err == nil {
		nested := p.Support.Holds(p.Core.Min) && p.Support.Holds(p.Core.Max) && p.Core.Holds(p.Core.Min)
		d.Require(nested, "a patch is inside out")
	}
	return p
}

func checkKernel(d *field.Decoder, m Mixture, eps []float64, maxTerms int) {
	d.Require(m.Terms >= 1 && m.Terms <= maxTerms && m.Decay >= 0 && m.Decay <= 1, "unknown mixture")
	d.Require(!hasNegative(eps), "a scale is negative")
}

func hasNegative(x []float64) bool { return len(x) > 0 && slices.Min(x) < 0 }
