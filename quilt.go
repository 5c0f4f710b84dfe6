package rbf

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/space"
	"github.com/rbf/rbf/internal/vec"
)

// A quilt blends overlapping patches: Σ wᵢfᵢ / Σ wᵢ. The first patch is a
// coarse one of all the data. Its weight Π(1 − wᵢ) over the others is 0 in
// their cores, which tile the data's box, and takes over outside.
type quilt struct {
	axes    []axisMap // one for each coordinate
	patches []patch
	boxes   []float64 // see around
}

// An axisMap takes x to (x − shift)/(2·half), without overflow. A half of 0
// marks a coordinate that never varied, and takes it to 0.
type axisMap struct{ shift, half float64 }

// to clamps its result, so that its square stays finite.
func (a axisMap) to(x float64) float64 { return min(max(a.over(x/2-a.shift/2), -1e50), 1e50) }

func (a axisMap) over(v float64) float64 {
	if a.half == 0 {
		return 0
	}
	return v / a.half
}

// index prepares for evaluation. Patches come in the order of a k-d tree, so
// halving their list gives compact boxes.
func (q *quilt) index() {
	q.boxes = make([]float64, 4*len(q.axes)*len(q.patches))
	for i := 1; i < len(q.patches); i++ {
		copy(q.around(i, i+1).Min, q.patches[i].support.Min)
		copy(q.around(i, i+1).Max, q.patches[i].support.Max)
	}
	var join func(lo, hi int) space.Box
	join = func(lo, hi int) space.Box {
		s := q.around(lo, hi)
		if mid := (lo + hi) / 2; hi-lo > 1 {
			a, b := join(lo, mid), join(mid, hi)
			for k := range s.Min {
				s.Min[k], s.Max[k] = min(a.Min[k], b.Min[k]), max(a.Max[k], b.Max[k])
			}
		}
		return s
	}
	join(1, len(q.patches))
}

// around returns the box around the supports of patches[lo:hi], a range that
// halving reaches. It is stored where that range is cut.
func (q *quilt) around(lo, hi int) space.Box {
	d, at := len(q.axes), (lo+hi)&^1-1
	if hi-lo == 1 {
		at = 2 * lo
	}
	return space.Box{Min: q.boxes[2*d*at:][:d], Max: q.boxes[2*d*at+d:][:d]}
}

// covering visits those of patches[lo:hi] whose support holds x.
func (q *quilt) covering(lo, hi int, x []float64, visit func(*patch)) {
	switch {
	case lo == hi || !q.around(lo, hi).Holds(x):
	case hi-lo == 1:
		visit(&q.patches[lo])
	default:
		q.covering(lo, (lo+hi)/2, x, visit)
		q.covering((lo+hi)/2, hi, x, visit)
	}
}

func (q *quilt) add(j jet, x []float64, w *scratch) {
	d, mark := len(x), w.used
	u := w.take(d)
	for k := range u {
		u[k] = q.axes[k].to(x[k])
	}
	n, jets := len(j), w.take(6*len(j))
	sum, total, miss := jet(jets[:n]), jet(jets[n:2*n]), jet(jets[2*n:3*n])
	weight, f, tmp := jet(jets[3*n:4*n]), jet(jets[4*n:5*n]), jet(jets[5*n:])
	blend := func(p *patch, weight jet) {
		clear(f)
		p.addTo(f, u, w)
		f.multiply(weight, d)
		vec.Axpy(sum, 1, f)
		vec.Axpy(total, 1, weight)
	}
	miss[0] = 1
	q.covering(1, len(q.patches), u, func(p *patch) {
		p.weight(weight, tmp, u)
		blend(p, weight)
		tmp.constant(1)
		vec.Axpy(tmp, -1, weight)
		miss.multiply(tmp, d)
	})
	if miss[0] != 0 {
		blend(&q.patches[0], miss)
	}
	total.invert(d)
	sum.multiply(total, d)

	j[0] += sum[0]
	for k := 0; n > 1 && k < d; k++ {
		j[1+k] += q.axes[k].over(sum[1+k] / 2)
		for l := 0; n > 1+d && l < d; l++ {
			j.hess(d)[k*d+l] += q.axes[l].over(q.axes[k].over(sum.hess(d)[k*d+l] / 4))
		}
	}
	w.used = mark
}

// weight sets w to the patch's weight at a point x of its support: a product
// of quintic steps, which have two continuous derivatives.
func (p *patch) weight(w, step jet, x []float64) {
	d := len(x)
	w.constant(1)
	for k, xk := range x {
		var edge, width float64
		switch {
		case xk < p.core.Min[k]:
			edge, width = p.support.Min[k], p.core.Min[k]-p.support.Min[k]
		case xk > p.core.Max[k]:
			edge, width = p.support.Max[k], p.core.Max[k]-p.support.Max[k]
		default:
			continue
		}
		t := (xk - edge) / width
		step.constant(min(t*t*t*(10+t*(6*t-15)), 1))
		if step.order(d) > 0 {
			step[1+k] = 30 * t * t * (1 - t) * (1 - t) / width
		}
		if step.order(d) > 1 {
			step.hess(d)[k*d+k] = 60 * t * (1 - t) * (1 - 2*t) / width / width
		}
		w.multiply(step, d)
	}
}

// refine resolves each Gaussian and each core, but asks for no finer a grid
// than 2¹⁶ points or four a center. Finer detail covers little volume, as in a
// tight cluster, and resolving it everywhere would put integrals out of reach.
func (q *quilt) refine(step []float64) {
	all, omega := q.patches[0].core, cutoff(Gaussian{}, defaultTau)
	across := math.Pow(max(1<<16, 4*float64(q.centers())), 1/float64(len(step)))
	if d := float64(len(step)); d > 3 { // a Gauss rule takes about 10 + 1.6·steps nodes an axis
		across = min(across, max(1, (math.Pow(1<<22, 1/d)-10)/1.6))
	}
	for k, axis := range q.axes {
		least := math.Inf(1)
		for i := min(1, len(q.patches)-1); i < len(q.patches); i++ {
			p := &q.patches[i]
			least = min(least, (p.core.Max[k]-p.core.Min[k])/4)
			if len(p.coef) > 0 {
				least = min(least, math.Pi/(omega*math.Ldexp(p.rates()[k], p.mixture.terms-1)))
			}
		}
		if least = max(least, all.Span(k)/across) * 2 * axis.half; least > 0 {
			step[k] = min(step[k], least)
		}
	}
}

func (q *quilt) centers() (n int) {
	for i := range q.patches {
		n += len(q.patches[i].coef)
	}
	return n
}

func (q *quilt) encode(e *encoder) {
	e.ints(tagQuilt, len(q.patches))
	for _, a := range q.axes {
		e.floats(a.shift, a.half)
	}
	for _, p := range q.patches {
		e.ints(len(p.trend.coef), len(p.coef), p.mixture.terms)
		e.floats(p.trend.unit, p.mixture.decay)
		for _, x := range [][]float64{p.support.Min, p.core.Min, p.core.Max, p.support.Max, p.trend.origin, p.eps, p.shear, p.trend.coef, p.centers, p.coef} {
			e.floats(x...)
		}
	}
}

func (d *decoder) quilt() *quilt {
	q, dim := new(quilt), d.dim
	count := d.count(1)
	for a := d.floats(2 * dim); len(a) > 0; a = a[2:] {
		q.axes = append(q.axes, axisMap{a[0], a[1]})
		d.require(a[1] >= 0, "a scale is negative")
	}
	for d.require(count > 0, "it has no patches") && len(q.patches) < count {
		var p patch
		terms, n := d.count(1), d.count(dim+1)
		p.mixture.terms = d.int()
		p.trend.unit, p.mixture.decay = d.float(), d.float()
		for _, x := range []*[]float64{&p.support.Min, &p.core.Min, &p.core.Max, &p.support.Max, &p.trend.origin, &p.eps} {
			*x = d.floats(dim)
		}
		p.shear, p.trend.coef, p.centers, p.coef = d.floats(shears(dim)), d.floats(terms), d.floats(n*dim), d.floats(n)
		d.require(terms == 1 || terms == 1+dim || float64(terms) == float64(dim+1)*float64(dim+2)/2, "unknown trend")
		d.require(p.trend.unit > 0 && num.Finite(p.trend.unit), "a scale is not positive")
		if d.require(p.mixture.terms >= 1 && p.mixture.terms <= maxTerms && p.mixture.decay >= 0 && p.mixture.decay <= 1, "unknown mixture") {
			d.require(p.support.Holds(p.core.Min) && p.support.Holds(p.core.Max) && p.core.Holds(p.core.Min), "a patch is inside out")
			d.require(slices.Min(p.eps) >= 0, "a scale is negative")
		}
		q.patches = append(q.patches, p)
	}
	if d.err == nil {
		q.index()
	}
	return q
}
