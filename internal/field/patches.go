package field

import (
	"math"
	"slices"

	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/space"
	"github.com/rbf/rbf/internal/vec"
)

// A Patches blends overlapping patches: Σ wᵢfᵢ / Σ wᵢ. The first patch is a
// coarse one of all the data. Its weight Π(1 − wᵢ) over the others is 0 in
// their cores, which tile the data's box, and takes over outside.
type Patches struct {
	Axes  []AxisMap // one for each coordinate
	List  []Patch
	boxes []float64 // see around
}

// An AxisMap takes x to (x − shift)/(2·half), without overflow. A half of 0
// marks a coordinate that never varied, and takes it to 0.
type AxisMap struct{ Shift, Half float64 }

// To clamps its result, so that its square stays finite.
func (a AxisMap) To(x float64) float64 { return min(max(a.over(x/2-a.Shift/2), -1e50), 1e50) }

func (a AxisMap) over(v float64) float64 {
	if a.Half == 0 {
		return 0
	}
	return v / a.Half
}

// Index prepares for evaluation. Patches come in the order of a k-d tree, so
// halving their list gives compact boxes.
func (q *Patches) Index() {
	q.boxes = make([]float64, 4*len(q.Axes)*len(q.List))
	for i := 1; i < len(q.List); i++ {
		copy(q.around(i, i+1).Min, q.List[i].Support.Min)
		copy(q.around(i, i+1).Max, q.List[i].Support.Max)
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
	join(1, len(q.List))
}

// around returns the box around the supports of patches[lo:hi], a range that
// halving reaches. It is stored where that range is cut.
func (q *Patches) around(lo, hi int) space.Box {
	d, at := len(q.Axes), (lo+hi)&^1-1
	if hi-lo == 1 {
		at = 2 * lo
	}
	return space.Box{Min: q.boxes[2*d*at:][:d], Max: q.boxes[2*d*at+d:][:d]}
}

// covering visits those of patches[lo:hi] whose support holds x.
func (q *Patches) covering(lo, hi int, x []float64, visit func(*Patch)) {
	switch {
	case lo == hi || !q.around(lo, hi).Holds(x):
	case hi-lo == 1:
		visit(&q.List[lo])
	default:
		q.covering(lo, (lo+hi)/2, x, visit)
		q.covering((lo+hi)/2, hi, x, visit)
	}
}

func (q *Patches) Add(j Jet, x []float64, w *Scratch) {
	d, mark := len(x), w.Used
	u := w.Take(d)
	for k := range u {
		u[k] = q.Axes[k].To(x[k])
	}
	n, jets := len(j), w.Take(6*len(j))
	sum, total, miss := Jet(jets[:n]), Jet(jets[n:2*n]), Jet(jets[2*n:3*n])
	weight, f, tmp := Jet(jets[3*n:4*n]), Jet(jets[4*n:5*n]), Jet(jets[5*n:])
	blend := func(p *Patch, weight Jet) {
		clear(f)
		p.AddTo(f, u, w)
		f.Multiply(weight, d)
		vec.Axpy(sum, 1, f)
		vec.Axpy(total, 1, weight)
	}
	miss[0] = 1
	q.covering(1, len(q.List), u, func(p *Patch) {
		p.weight(weight, tmp, u)
		blend(p, weight)
		tmp.constant(1)
		vec.Axpy(tmp, -1, weight)
		miss.Multiply(tmp, d)
	})
	if miss[0] != 0 {
		blend(&q.List[0], miss)
	}
	total.invert(d)
	sum.Multiply(total, d)

	j[0] += sum[0]
	for k := 0; n > 1 && k < d; k++ {
		j[1+k] += q.Axes[k].over(sum[1+k] / 2)
		for l := 0; n > 1+d && l < d; l++ {
			j.Hess(d)[k*d+l] += q.Axes[l].over(q.Axes[k].over(sum.Hess(d)[k*d+l] / 4))
		}
	}
	w.Used = mark
}

// weight sets w to the patch's weight at a point x of its support: a product
// of quintic steps, which have two continuous derivatives.
func (p *Patch) weight(w, step Jet, x []float64) {
	d := len(x)
	w.constant(1)
	for k, xk := range x {
		var edge, width float64
		switch {
		case xk < p.Core.Min[k]:
			edge, width = p.Support.Min[k], p.Core.Min[k]-p.Support.Min[k]
		case xk > p.Core.Max[k]:
			edge, width = p.Support.Max[k], p.Core.Max[k]-p.Support.Max[k]
		default:
			continue
		}
		t := (xk - edge) / width
		step.constant(min(t*t*t*(10+t*(6*t-15)), 1))
		if step.Order(d) > 0 {
			step[1+k] = 30 * t * t * (1 - t) * (1 - t) / width
		}
		if step.Order(d) > 1 {
			step.Hess(d)[k*d+k] = 60 * t * (1 - t) * (1 - 2*t) / width / width
		}
		w.Multiply(step, d)
	}
}

// Refine resolves each Gaussian and each core, but asks for no finer a grid
// than 2¹⁶ points or four a center. Finer detail covers little volume, as in a
// tight cluster, and resolving it everywhere would put integrals out of reach.
func (q *Patches) Refine(step []float64) {
	all, omega := q.List[0].Core, Kernel{}.Cutoff(negligible)
	across := math.Pow(max(1<<16, 4*float64(q.Centers())), 1/float64(len(step)))
	if d := float64(len(step)); d > 3 { // a Gauss rule takes about 10 + 1.6·steps nodes an axis
		across = min(across, max(1, (math.Pow(1<<22, 1/d)-10)/1.6))
	}
	for k, axis := range q.Axes {
		least := math.Inf(1)
		for i := min(1, len(q.List)-1); i < len(q.List); i++ {
			p := &q.List[i]
			least = min(least, (p.Core.Max[k]-p.Core.Min[k])/4)
			if len(p.Coef) > 0 {
				least = min(least, math.Pi/(omega*math.Ldexp(p.Rates()[k], p.Mixture.Terms-1)))
			}
		}
		if least = max(least, all.Span(k)/across) * 2 * axis.Half; least > 0 {
			step[k] = min(step[k], least)
		}
	}
}

func (q *Patches) Centers() (n int) {
	for i := range q.List {
		n += len(q.List[i].Coef)
	}
	return n
}

func (q *Patches) encode(e *encoder) {
	e.ints(tagPatches, len(q.List))
	for _, a := range q.Axes {
		e.floats(a.Shift, a.Half)
	}
	for _, p := range q.List {
		e.ints(len(p.Trend.Coef), len(p.Coef), p.Mixture.Terms)
		e.floats(p.Trend.Unit, p.Mixture.Decay)
		for _, x := range [][]float64{p.Support.Min, p.Core.Min, p.Core.Max, p.Support.Max, p.Trend.Origin, p.Eps, p.Shear, p.Trend.Coef, p.Centers, p.Coef} {
			e.floats(x...)
		}
	}
}

func (d *decoder) patches() *Patches {
	q, dim := new(Patches), d.dim
	count := d.count(1)
	for a := d.floats(2 * dim); len(a) > 0; a = a[2:] {
		q.Axes = append(q.Axes, AxisMap{a[0], a[1]})
		d.require(a[1] >= 0, "a scale is negative")
	}
	for d.require(count > 0, "it has no patches") && len(q.List) < count {
		var p Patch
		terms, n := d.count(1), d.count(dim+1)
		p.Mixture.Terms = d.int()
		p.Trend.Unit, p.Mixture.Decay = d.float(), d.float()
		for _, x := range []*[]float64{&p.Support.Min, &p.Core.Min, &p.Core.Max, &p.Support.Max, &p.Trend.Origin, &p.Eps} {
			*x = d.floats(dim)
		}
		p.Shear, p.Trend.Coef, p.Centers, p.Coef = d.floats(Shears(dim)), d.floats(terms), d.floats(n*dim), d.floats(n)
		d.require(terms == 1 || terms == 1+dim || float64(terms) == float64(dim+1)*float64(dim+2)/2, "unknown trend")
		d.require(p.Trend.Unit > 0 && num.Finite(p.Trend.Unit), "a scale is not positive")
		if d.require(p.Mixture.Terms >= 1 && p.Mixture.Terms <= MaxTerms && p.Mixture.Decay >= 0 && p.Mixture.Decay <= 1, "unknown mixture") {
			d.require(p.Support.Holds(p.Core.Min) && p.Support.Holds(p.Core.Max) && p.Core.Holds(p.Core.Min), "a patch is inside out")
			d.require(slices.Min(p.Eps) >= 0, "a scale is negative")
		}
		q.List = append(q.List, p)
	}
	if d.err == nil {
		q.Index()
	}
	return q
}
