package field

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/space"
	"github.com/rbf/rbf/internal/vec"
)

// Patches is a fit to scattered readings: layers of overlapping patches, each
// of which fills the gaps in the one before.
//
// A layer is the partition of unity (Σ wᵢfᵢ + m·g)/(Σ wᵢ + m), where g is the
// next layer, and m = Π(1 − wᵢ) is 0 wherever some patch has full weight. The
// bumps are added to the first layer, and the sum is limited to [Min, Max].
type Patches struct {
	Axes     []AxisMap // give the coordinates of the patches and bumps
	Layers   [][]Patch // finest first, each in the order of a k-d tree
	Outer    Patch     // follows the last layer; its core is the box around the readings
	Bumps    []float64 // for each: center, radius and height; in the order of a k-d tree
	Min, Max float64
	Outliers []int32 // the rows that the fit does not follow

	format1     bool      // it was read from format 1, which has no Process
	layerIndex  []boxTree // of the supports
	bumpIndex   boxTree   // of groups of bumps
	factorCache factorCache
}

// bumpGroup is the number of bumps that share a box of the index, which would
// otherwise be larger than they are.
const bumpGroup = 8

// Index prepares for evaluation. Call it after changing Layers or Bumps.
func (q *Patches) Index() {
	d := len(q.Axes)
	q.layerIndex = nil
	for _, layer := range q.Layers {
		q.layerIndex = append(q.layerIndex, newBoxTree(d, len(layer), func(i int, dst space.Box) {
			copy(dst.Min, layer[i].Support.Min)
			copy(dst.Max, layer[i].Support.Max)
		}))
	}
	groups := (len(q.Bumps)/(d+2) + bumpGroup - 1) / bumpGroup
	q.bumpIndex = newBoxTree(d, groups, func(i int, dst space.Box) {
		for k := range d {
			dst.Min[k], dst.Max[k] = math.Inf(1), math.Inf(-1)
			for bump := range slices.Chunk(q.group(i), d+2) {
				dst.Min[k], dst.Max[k] = min(dst.Min[k], bump[k]-bump[d]), max(dst.Max[k], bump[k]+bump[d])
			}
		}
	})
}

// group returns the bumps of a group.
func (q *Patches) group(i int) []float64 {
	size := bumpGroup * (len(q.Axes) + 2)
	return q.Bumps[i*size : min((i+1)*size, len(q.Bumps))]
}

// mapped returns the coordinates that the patches give to x.
func (q *Patches) mapped(x []float64, w *Scratch) []float64 {
	u := w.Take(len(q.Axes))
	for k, axis := range q.Axes {
		u[k] = axis.To(x)
	}
	return u
}

// Add implements Field.
func (q *Patches) Add(j Jet, x []float64, w *Scratch) {
	mark := w.Used
	u := q.mapped(x, w)
	sum := Jet(w.Take(JetSize(len(u), j.Order(len(x)))))
	q.blend(sum, 0, u, w, false)
	q.addBumps(sum, u, w)
	if sum[0] < q.Min || sum[0] > q.Max {
		sum.constant(min(max(sum[0], q.Min), q.Max))
	}
	pullBack(j, sum, q.Axes, x, w)
	w.Used = mark
}

// Blended returns the value of the layers alone, at mapped coordinates u.
func (q *Patches) Blended(u []float64, w *Scratch) float64 {
	sum := w.Take(1)
	q.blend(sum, 0, u, w, false)
	w.Used--
	return sum[0]
}

// StdDev returns the standard deviation of the field at x, or NaN if it was
// read from format 1. Overlapping patches share their readings, and so their
// errors: it blends their deviations as Add blends their values.
func (q *Patches) StdDev(x []float64, w *Scratch) float64 {
	if q.format1 {
		return math.NaN()
	}
	mark := w.Used
	u, sum := q.mapped(x, w), w.Take(1)
	q.blend(sum, 0, u, w, true)
	w.Used = mark
	return sum[0]
}

// blend sets sum, which must be 0, to a layer's value at u, or to its standard
// deviation.
func (q *Patches) blend(sum Jet, layer int, u []float64, w *Scratch, deviation bool) {
	evaluate := func(f Jet, p *Patch) {
		if deviation {
			f[0] = q.factorCache.get(&p.Process).StdDev(u, w)
		} else {
			p.AddTo(f, u, w)
		}
	}
	if layer == len(q.Layers) {
		evaluate(sum, &q.Outer)
		return
	}
	d, n, mark := len(u), len(sum), w.Used
	jets := Jet(w.Take(4 * n))
	total, miss, weight, f := jets[:n], jets[n:2*n], jets[2*n:3*n], jets[3*n:]
	add := func(weight Jet) {
		f.Multiply(weight, d)
		vec.Axpy(sum, 1, f)
		vec.Axpy(total, 1, weight)
	}
	miss[0] = 1
	q.layerIndex[layer].holding(0, len(q.Layers[layer]), u, func(i int) {
		p := &q.Layers[layer][i]
		p.weight(weight, f, u)
		if weight[0] == 0 {
			return
		}
		clear(f)
		evaluate(f, p)
		add(weight)
		weight.complement()
		miss.Multiply(weight, d)
	})
	if miss[0] != 0 {
		clear(f)
		q.blend(f, layer+1, u, w, deviation)
		add(miss)
	}
	total.invert(d)
	sum.Multiply(total, d)
	w.Used = mark
}

// addBumps adds the bumps at u to sum.
func (q *Patches) addBumps(sum Jet, u []float64, w *Scratch) {
	d, shape := len(u), Jet(w.Take(len(sum)))
	q.bumpIndex.holding(0, q.bumpIndex.count, u, func(i int) {
		for bump := range slices.Chunk(q.group(i), d+2) {
			if shape.bump(u, bump, bump[d]) {
				vec.Axpy(sum, bump[d+1], shape)
			}
		}
	})
}

// Refine resolves each Gaussian and each core, but asks for no finer a grid
// than 2¹⁶ points or four a center. Finer detail covers little volume, as in a
// tight cluster, and resolving it everywhere would put integrals out of reach.
func (q *Patches) Refine(step []float64) {
	d := float64(len(step))
	across := math.Pow(max(1<<16, 4*float64(q.Centers())), 1/d)
	if d > 3 { // a Gauss rule takes about 10 + 1.6·steps nodes an axis
		across = min(across, max(1, (math.Pow(1<<22, 1/d)-10)/1.6))
	}
	finest := []Patch{q.Outer}
	if len(q.Layers) > 0 {
		finest = q.Layers[0]
	}
	omega := Kernel{}.Cutoff(negligible)
	for k, axis := range q.Axes {
		least := math.Inf(1)
		for i := range finest {
			p := &finest[i]
			least = min(least, p.Core.Span(k)/4)
			if len(p.Coef) > 0 {
				least = min(least, math.Pi/(omega*math.Ldexp(p.Rates()[k], p.Mixture.Terms-1)))
			}
		}
		least, span := axis.lengths(least, q.Outer.Core.Min[k], q.Outer.Core.Max[k])
		if axis.Kind == Logarithmic { // all but the last decades are a small part of the span
			span = min(span, step[axis.From])
		}
		least = max(least, span/across)
		if least > 0 {
			step[axis.From] = min(step[axis.From], least)
		}
	}
}

// Centers counts the centers of all the patches.
func (q *Patches) Centers() int {
	n := len(q.Outer.Coef)
	for _, layer := range q.Layers {
		for i := range layer {
			n += len(layer[i].Coef)
		}
	}
	return n
}
