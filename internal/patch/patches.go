// Package patch holds the field that a fit to scattered readings produces: how
// it is evaluated, with its derivatives and error bars, and how it is saved.
//
// A [Patch] is a trend plus Gaussians, with the [Process] that tells how certain
// it is. [Patches] blends layers of them by a partition of unity.
package patch

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/field"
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
	Base     *Base     // follows Outer, if that defers
	Bumps    []float64 // for each: center, radius and height; in the order of a k-d tree
	Min, Max float64
	Outliers []int32 // the rows that the fit does not follow

	// NoiseUnit takes the patches' noise to the user's units. It is 0 if the noise is the same everywhere.
	NoiseUnit float64

	oldFormat   int       // 1 if it was read from a format without Process, 2 from one without Spread
	layerIndex  []boxTree // of the supports
	bumpIndex   boxTree   // of groups of bumps
	factorCache factorCache
}

// A Base is a global spline under the patches, in their coordinates times Stretch.
type Base struct {
	field.Spline
	Stretch []float64
}

// Set sets j, which must be 0, to the base at u.
func (b *Base) Set(j field.Jet, u []float64, w *field.Scratch) {
	d, mark := len(u), w.Used
	b.Add(j, floats.MulTo(w.Take(d), u, b.Stretch), w)
	w.Used = mark
	if j.Order(d) > 0 {
		floats.Mul(j.Grad(d), b.Stretch)
	}
	for i := 1 + d; i < len(j); i++ {
		j[i] *= b.Stretch[(i-1)/d-1] * b.Stretch[(i-1)%d]
	}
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
func (q *Patches) mapped(x []float64, w *field.Scratch) []float64 {
	u := w.Take(len(q.Axes))
	for k, axis := range q.Axes {
		u[k] = axis.To(x)
	}
	return u
}

// Add implements Field.
func (q *Patches) Add(j field.Jet, x []float64, w *field.Scratch) {
	mark := w.Used
	u := q.mapped(x, w)
	sum := field.Jet(w.Take(field.JetSize(len(u), j.Order(len(x)))))
	q.blend(sum, 0, u, w, fitValue)
	q.addBumps(sum, u, w)
	if sum[0] < q.Min || sum[0] > q.Max {
		sum.Constant(min(max(sum[0], q.Min), q.Max))
	}
	pullBack(j, sum, q.Axes, x, w)
	w.Used = mark
}

// Blended returns the value of the layers alone, at mapped coordinates u.
func (q *Patches) Blended(u []float64, w *field.Scratch) float64 { return q.blended(u, w, fitValue) }

// A quantity is something that patches blend. Overlapping ones share their
// readings, and so their errors: deviations are blended just as values are.
type quantity int

const (
	fitValue quantity = iota
	fitDeviation
	noiseDeviation
)

// StdDev returns the standard deviation of the field at x, or NaN if it was read from format 1.
func (q *Patches) StdDev(x []float64, w *field.Scratch) float64 {
	if q.oldFormat == 1 {
		return math.NaN()
	}
	mark := w.Used
	u := q.mapped(x, w)
	deviation := q.blended(u, w, fitDeviation)
	if q.oldFormat == 0 {
		deviation = max(deviation, q.deviationOnTheWay(u, w))
		// A bump is known at its center and its rim. Between them it may be off by half its height.
		q.eachBump(w.Take(1), u, func(shape field.Jet, height float64) {
			deviation = math.Hypot(deviation, 2*shape[0]*(1-shape[0])*height)
		})
	}
	w.Used = mark
	return deviation
}

// deviationOnTheWay returns the largest deviation at fixed stations on the way from
// the readings' box to u. Further out a calmer layer may take over, but nothing becomes better known.
func (q *Patches) deviationOnTheWay(u []float64, w *field.Scratch) (largest float64) {
	// In diagonals of the box. Beyond the last, only the outer patch is left, and has leveled off.
	const first, growth, last = 1.0 / 64, 1.5, 4
	box, edge, station := q.Outer.Core, w.Take(len(u)), w.Take(len(u))
	for k, v := range u {
		edge[k] = min(max(v, box.Min[k]), box.Max[k])
	}
	length := math.Sqrt(squaredDistance(u, edge)) / box.Diagonal()
	for distance := first; distance < min(length, last); distance *= growth {
		for k, v := range u {
			station[k] = edge[k] + distance/length*(v-edge[k])
		}
		largest = max(largest, q.blended(station, w, fitDeviation))
	}
	return largest
}

// Noise returns the standard deviation of the noise in a reading of weight 1 at
// x, given its root mean square over all the readings. It is NaN where StdDev is.
func (q *Patches) Noise(x []float64, overall float64, w *field.Scratch) float64 {
	switch {
	case q.oldFormat == 1:
		return math.NaN()
	case q.NoiseUnit == 0:
		return overall
	}
	mark := w.Used
	deviation := q.blended(q.mapped(x, w), w, noiseDeviation)
	w.Used = mark
	return q.NoiseUnit * deviation
}

// blended returns a quantity of the layers alone, at mapped coordinates u.
func (q *Patches) blended(u []float64, w *field.Scratch, what quantity) float64 {
	mark := w.Used
	sum := w.Take(1)
	q.blend(sum, 0, u, w, what)
	w.Used = mark
	return sum[0]
}

// evaluate sets f, which must be 0, to a quantity of one patch at u.
func (q *Patches) evaluate(f field.Jet, p *Patch, u []float64, w *field.Scratch, what quantity) {
	switch {
	case what == fitDeviation:
		deviation := q.factorCache.get(&p.Process).StdDev(u, w)
		f[0] = math.Hypot(deviation, math.Sqrt(p.Spread.Detail)) * math.Sqrt(p.VarianceFactor(u, w))
	case what == noiseDeviation:
		f[0] = math.Sqrt(p.Spread.Noise * p.VarianceFactor(u, w))
	case p.Defers:
		q.Base.Set(f, u, w)
	default:
		p.AddTo(f, u, w)
	}
}

// blend sets sum, which must be 0, to a quantity of a layer at u.
func (q *Patches) blend(sum field.Jet, layer int, u []float64, w *field.Scratch, what quantity) {
	if layer == len(q.Layers) {
		q.evaluate(sum, &q.Outer, u, w, what)
		return
	}
	d, n, mark := len(u), len(sum), w.Used
	jets := field.Jet(w.Take(4 * n))
	total, miss, weight, f := jets[:n], jets[n:2*n], jets[2*n:3*n], jets[3*n:]
	add := func(weight field.Jet) {
		f.Multiply(weight, d)
		vec.Axpy(sum, 1, f)
		vec.Axpy(total, 1, weight)
	}
	miss[0] = 1
	q.layerIndex[layer].holding(0, len(q.Layers[layer]), u, func(i int) {
		p := &q.Layers[layer][i]
		if p.Defers && what == fitValue {
			return
		}
		reach := p.Reach
		if what == fitDeviation {
			reach = cmp.Or(p.Spread.Reach, reach)
		}
		p.weight(weight, f, u, reach)
		if weight[0] == 0 {
			return
		}
		clear(f)
		q.evaluate(f, p, u, w, what)
		add(weight)
		complement(weight)
		miss.Multiply(weight, d)
	})
	if miss[0] != 0 {
		clear(f)
		q.blend(f, layer+1, u, w, what)
		add(miss)
	}
	total.Invert(d)
	sum.Multiply(total, d)
	w.Used = mark
}

// BumpsAt returns the sum of the bumps alone, at mapped coordinates u.
func (q *Patches) BumpsAt(u []float64, w *field.Scratch) float64 {
	mark := w.Used
	sum := w.Take(1)
	q.addBumps(sum, u, w)
	w.Used = mark
	return sum[0]
}

// addBumps adds the bumps at u to sum.
func (q *Patches) addBumps(sum field.Jet, u []float64, w *field.Scratch) {
	q.eachBump(w.Take(len(sum)), u, func(shape field.Jet, height float64) { vec.Axpy(sum, height, shape) })
}

// eachBump sets shape to that of each bump over u in turn, and visits it.
func (q *Patches) eachBump(shape field.Jet, u []float64, visit func(shape field.Jet, height float64)) {
	d := len(u)
	q.bumpIndex.holding(0, q.bumpIndex.count, u, func(i int) {
		for bump := range slices.Chunk(q.group(i), d+2) {
			if setBump(shape, u, bump, bump[d]) {
				visit(shape, bump[d+1])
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
	baseStep := slices.Repeat([]float64{math.Inf(1)}, len(q.Axes))
	if q.Base != nil {
		q.Base.Refine(baseStep)
		floats.Div(baseStep, q.Base.Stretch)
	}
	omega := field.Kernel{}.Cutoff(field.Negligible)
	for k, axis := range q.Axes {
		least := baseStep[k]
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
	if q.Base != nil {
		n += q.Base.N
	}
	for _, layer := range q.Layers {
		for i := range layer {
			n += len(layer[i].Coef)
		}
	}
	return n
}
