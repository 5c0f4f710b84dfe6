package csg

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/quad"
	"github.com/rbf/rbf/internal/space"
)

// mostMarks limits the tests along one line, to about a millisecond of them.
const mostMarks = 1 << 16

// An Implicit is known only by asking whether points are in it.
type Implicit struct {
	limit space.Box // the user's bounds, which may cut the set
	Box   space.Box
	level func(x []float64) float64
}

// Bounds returns a box around the solid.
func (s *Implicit) Bounds() space.Box { return s.Box }

// Contains reports whether x lies in the solid.
func (s *Implicit) Contains(x []float64) bool { return s.limit.Contains(x) && s.level(x) <= 0 }

// NewImplicit finds the set where level ≤ 0 within the limit, which errors call by the name.
func NewImplicit(ctx context.Context, name string, limit space.Box, level func([]float64) float64) (Solid, error) {
	if err := limit.Check(name); err != nil {
		return nil, err
	}
	box, err := SurveyBounds(ctx, limit, nil, level)
	if err != nil {
		return nil, err
	}
	empty := errs.Errorf(errs.Invalid,
		"found no volume of the domain within %s %v to %v; if it is small or thin, tighten them",
		name, limit.Min, limit.Max)
	if box.Hollow() {
		return nil, empty
	}
	s := &Implicit{limit, box, level}
	if len(box.Min) > 1 {
		return s, box.Check(name + ", once tightened")
	}
	e := quad.NewWorkLimit(ctx, "", math.Inf(1))
	ends := ScanLine(e, s, []float64{0}, 0, box.Min[0], box.Max[0], mostMarks, nil, 0)
	ends = ends.Combine(Union, nil, quad.SnapUlps*box.Ulp(0))
	if e.Err != nil {
		return nil, e.Err
	}
	if len(ends) == 0 {
		return nil, empty
	}
	return ends, ends.Bounds().Check(name + ", once tightened")
}

// ScanLine returns the parts of the line through x along axis k that lie in s
// from lo to hi, to within tol. It tests n evenly spaced points and the extra
// ones. It overwrites x[k].
func ScanLine(e *quad.WorkLimit, s Solid, x []float64, k int, lo, hi float64,
	n int, extra []float64, tol float64,
) Spans {
	inside := func(v float64) bool { x[k] = v; return e.Spend(1) && s.Contains(x) }
	return quad.Scan(inside, lo, hi, n, extra, max(tol, 1e-3*s.Bounds().Ulp(k)))
}

// A crossing is a boundary point found along an axis, which leads outward in
// the direction of sign.
type crossing struct {
	x, n []float64
	axis int
	sign float64
}

// crossings returns where a fine mesh of lines crosses the boundary within view.
func (s *Implicit) crossings(w Walk, view space.Box) ([]crossing, error) {
	dim := len(s.Box.Min)
	lines, total := make([]int, dim), 1.0
	for k := range lines {
		n := math.Ceil(max(math.Pow(surveyPoints, 1/float64(dim)), float64(max(5-dim, 1))*view.Span(k)/w.Step[k]))
		total *= n
		if !(total*float64(dim) <= 1<<28) {
			return nil, errs.Errorf(errs.TooLarge, "searching for the boundary needs too many points")
		}
		lines[k] = int(n)
	}
	var all []crossing
	x := make([]float64, dim)
	for k := range dim {
		count := slices.Clone(lines)
		count[k] = 1
		// Along a line tests are cheap, and closer ones find thinner parts.
		n := int(min(2*float64(lines[k])*s.Box.Span(k)/view.Span(k), mostMarks))
		eachIndex(count, func(i []int) bool {
			shift := 0.21 + 0.6*w.Phase // off the round numbers where sides like to lie
			for j := range x {
				x[j] = view.Min[j] + (float64(i[j])+shift)/float64(lines[j])*view.Span(j)
			}
			for j, v := range ScanLine(w.WorkLimit, s, x, k, s.Box.Min[k], s.Box.Max[k], n, nil, 0) {
				x[k] = v
				c := crossing{slices.Clone(x), make([]float64, dim), k, float64(j%2*2 - 1)}
				escapes := v == s.Box.Min[k] || v == s.Box.Max[k]
				if escapes && v != s.limit.Min[k] && v != s.limit.Max[k] && w.Err == nil {
					w.Err = errs.Errorf(errs.Invalid, "the domain has a part near %.6g that is too thin to follow", c.x)
				}
				if view.Contains(x) && s.findNormal(w.WorkLimit, c, false) {
					all = append(all, c)
				}
			}
			if len(all)*dim > quad.MaxBoundary/4 {
				w.Spend(math.Inf(1))
			}
			return w.Err == nil
		})
	}
	return all, w.Err
}

// Walk thins out the crossings. Neighbours are kept when their normals differ,
// which serves small holes, tight bends and both faces of a thin part.
func (s *Implicit) Walk(w Walk) error {
	view := Intersection.Bounds(s.Box, w.Window)
	if view.Hollow() {
		return nil
	}
	all, err := s.crossings(w, view)
	if err != nil {
		return err
	}
	rng := rand.New(rand.NewPCG(math.Float64bits(w.Phase), 1))
	rng.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })

	// Kept points are filed by cell, on the first three axes.
	kept := map[[3]int][]crossing{}
	x := make([]float64, len(view.Min))
	around := slices.Repeat([]int{3}, min(len(x), 3))
	for _, c := range all {
		if !w.Spend(27) {
			break
		}
		var cell [3]int
		for k := range around {
			cell[k] = int((c.x[k] - view.Min[k]) / w.Step[k])
		}
		free := true
		eachIndex(around, func(i []int) bool {
			key := cell
			for k := range i {
				key[k] += i[k] - 1
			}
			free = !slices.ContainsFunc(kept[key], func(d crossing) bool { return c.crowds(d, w.Step) })
			return free
		})
		if !free || !s.findNormal(w.WorkLimit, c, true) {
			continue
		}
		kept[cell] = append(kept[cell], c)
		copy(x, c.x)
		s.Box.Nudge(x, c.n, quad.NudgeUlps)
		if AlongAxis(c.n) || !s.Contains(x) {
			copy(x, c.x)
		}
		w.Emit(x, slices.Clone(c.n))
	}
	return w.Err
}

// crowds reports whether c and d are too close and too alike to keep both.
func (c crossing) crowds(d crossing, step []float64) bool {
	const (
		closest = 0.7  // steps: random packing then leaves points about 1 apart
		alike   = 0.25 // radians between normals, which gives a small circle 25 points
	)
	var dist, cd, cc, dd float64
	for k, h := range step {
		u, p, q := (c.x[k]-d.x[k])/h, c.n[k]*h/step[0], d.n[k]*h/step[0]
		dist, cd, cc, dd = dist+u*u, cd+p*q, cc+p*p, dd+q*q
	}
	return dist < closest*closest && cd > math.Cos(alike)*math.Sqrt(cc)*math.Sqrt(dd)
}

// findNormal sets c.n from the slopes of the boundary, seen as a graph along
// c.axis: roughly, or precisely by extrapolating central differences. It fails
// at an edge, and where the graph is steep and another axis will do better.
func (s *Implicit) findNormal(e *quad.WorkLimit, c crossing, precise bool) bool {
	const (
		steepest = 1.1  // slope: a little over 1, so that some axis always serves
		edgeKink = 0.05 // the change of slope that marks an edge
		flat     = 2e-3 // twice the error of a rough slope
	)
	k, y := c.axis, slices.Clone(c.x)
	inside := func(v float64) bool { y[k] = v; return e.Spend(1) && s.Contains(y) }
	width, noise := s.Box.Span(k), 0.0 // as fractions of the widths
	for j := range y {
		noise = max(noise, s.Box.Ulp(j)/s.Box.Span(j))
	}
	// rise is the height of the boundary at h along axis j, near the guess.
	rise := func(j int, h, guess float64) float64 {
		y[j] = c.x[j] + h*s.Box.Span(j)
		defer func() { y[j] = c.x[j] }()
		v, tol := c.x[k]+guess*h*width, 0.1*noise*width
		if !precise {
			tol = 1e-3 * math.Abs(h) * width
		}
		for r := math.Abs(h) / 256; r <= 4*math.Abs(h); r *= 4 {
			in, out := v-c.sign*r*width, v+c.sign*r*width
			if inside(in) && !inside(out) {
				return (quad.LastTrue(in, out, tol, inside) - c.x[k]) / width
			}
		}
		return math.NaN()
	}
	small := min(math.Sqrt(noise), 1e-2)
	n := make([]float64, len(y))
	for j := range y {
		if j == k {
			n[j] = c.sign
			continue
		}
		var slope float64
		if precise {
			guess := -c.n[j] / c.n[k] * s.Box.Span(j) / width
			central := func(h float64) float64 { return (rise(j, h, guess) - rise(j, -h, guess)) / (2 * h) }
			slope = extrapolate(central, guess, small, noise)
		} else {
			up, down := rise(j, small, 0)/small, -rise(j, -small, 0)/small
			slope = (up + down) / 2
			if !(math.Abs(up-down) < edgeKink+8*small && math.Abs(slope) < steepest) {
				return false
			}
			if math.Abs(slope) < flat {
				slope = 0
			}
		}
		n[j] = 0 - c.sign*slope*width/s.Box.Span(j)
	}
	MakeUnit(n)
	copy(c.n, n)
	return true
}

// normal stores a normal at the boundary point x, of either sign and any length.
// It is the gradient of the level function if that is smooth.
func (s *Implicit) normal(n, x []float64) bool {
	if s.gradient(n, x) {
		return true
	}
	for k := range x {
		for _, sign := range []float64{-1, 1} {
			c := crossing{x, n, k, sign}
			if s.findNormal(quad.Unlimited(), c, false) {
				return s.findNormal(quad.Unlimited(), c, true)
			}
		}
	}
	return false
}

// gradient stores that of the level function by differences of fourth order, and
// reports whether those of second order agree with them.
func (s *Implicit) gradient(g, x []float64) bool {
	const (
		step      = 0x1p-14 // of the box: rounding and truncation both stay near 1e-12
		agreement = 1e-5
	)
	y := slices.Clone(x)
	var size, doubt float64
	for k, at := range x {
		h := (at + step*s.Box.Span(k)) - at
		if at-2*h < s.limit.Min[k] || at+2*h > s.limit.Max[k] {
			return false
		}
		f := func(steps float64) float64 { y[k] = at + steps*h; return s.level(y) }
		near, far := (f(1)-f(-1))/2, (f(2)-f(-2))/4
		y[k], g[k] = at, (4*near-far)/(3*h)
		size, doubt = max(size, math.Abs(near)), max(doubt, math.Abs(near-far))
	}
	return doubt < agreement*size
}

// extrapolate returns the limit at h = 0 of a central difference, by Ridders's
// method. It halves h down to small, and takes the entry of the table that
// agrees best with its neighbours and is plausible beside the guess.
func extrapolate(diff func(h float64) float64, guess, small, noise float64) float64 {
	best, bestErr := guess, math.Inf(1)
	var prev []float64
	for h := max(1.0/128, 4*small); h >= small && bestErr > 4*noise/h; h /= 2 {
		row := []float64{diff(h)}
		for i, f := 0, 4.0; i < min(len(prev), 4); i, f = i+1, 4*f {
			v := row[i] + (row[i]-prev[i])/(f-1)
			row = append(row, v)
			err := max(math.Abs(v-row[i]), math.Abs(v-prev[i])) + noise/h
			if err < bestErr && math.Abs(v-guess) < 0.01+8*small {
				best, bestErr = v, err
			}
		}
		prev = row
	}
	return best
}
