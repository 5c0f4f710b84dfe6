package rbf

import (
	"context"
	"math"
	"reflect"
	"slices"
)

const (
	// unitGap is the gap between 1 and the next float64. Lengths "in ulps"
	// are multiples of unitGap·Box.reach(k), so each axis has its own scale.
	unitGap = 0x1p-52

	// nudgeUlps is how far curved and slanted boundaries are moved inward, to
	// be inside by the user's arithmetic as well as ours.
	nudgeUlps = 4

	// maxBoundary limits the coordinates that one boundary may hold.
	maxBoundary = 1 << 24
)

// A region is a validated Domain, ready for use by one goroutine.
type region struct {
	solid
	// fault is the first NaN that a level function has returned, which
	// contains can only treat as outside.
	fault error
}

// A solid is what each kind of domain must provide.
type solid interface {
	bounds() Box // tight and enclosing; not to be modified
	contains(x []float64) bool
	walk(w boundaryWalk) error
}

// A boundaryWalk asks a solid for its boundary points.
type boundaryWalk struct {
	*effort
	step   []float64
	phase  float64
	window Box                  // points outside it may be skipped
	emit   func(x, n []float64) // may overwrite both, and keeps neither
}

// An effort bounds a loop by a context and by a number of steps.
type effort struct {
	ctx         context.Context
	task        string
	left, since float64
	err         error
}

// spend accounts for n steps, and reports whether work may go on.
func (e *effort) spend(n float64) bool {
	if e.err != nil {
		return false
	}
	if e.left -= n; !(e.left >= 0) {
		e.err = errorf(ErrTooLarge, "%s needs too many points", e.task)
	} else if e.since += n; e.since >= 1024 {
		e.since, e.err = 0, e.ctx.Err()
	}
	return e.err == nil
}

// newRegion validates d and copies what it needs of it.
func newRegion(ctx context.Context, d Domain) (*region, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	r := new(region)
	s, err := r.prepare(ctx, d)
	if err = r.blame(err); err != nil {
		return nil, err
	}
	r.solid = s
	return r, nil
}

// blame prefers a NaN to the trouble that it caused.
func (r *region) blame(err error) error {
	if r.fault != nil {
		return r.fault
	}
	return err
}

func isNilDomain(d Domain) bool {
	v := reflect.ValueOf(d)
	return d == nil || (v.Kind() == reflect.Pointer || v.Kind() == reflect.Func) && v.IsNil()
}

// prepare switches on concrete types, because a method would be inherited by
// a user's type that embeds ours and overrides Contains.
func (r *region) prepare(ctx context.Context, d Domain) (solid, error) {
	if isNilDomain(d) {
		return nil, errorf(ErrInvalid, "the domain is nil")
	}
	switch d := d.(type) {
	case *Interval, *Box, *Ball, *Polygon, *Curve:
		return r.prepare(ctx, reflect.ValueOf(d).Elem().Interface().(Domain))
	case Interval:
		return spans{d.Min, d.Max}, d.Bounds().check("Interval")
	case Box:
		return newBoxSolid(d)
	case Ball:
		return newBallSolid(d)
	case Polygon:
		return newPolygonSolid(ctx, d)
	case Curve:
		return newCurveSolid(ctx, d)
	case *combination:
		a, err := r.prepare(ctx, d.a)
		if err != nil {
			return nil, err
		}
		b, err := r.prepare(ctx, d.b)
		if err != nil {
			return nil, err
		}
		return combineSolids(ctx, d.op, a, b)
	case *levelSet:
		if d.f == nil {
			return nil, errorf(ErrInvalid, "the function of a LevelSet is nil")
		}
		arg := make([]float64, len(d.box.Min))
		return newImplicitSolid(ctx, "LevelSet bounds", d.box, func(x []float64) float64 {
			copy(arg, x)
			v := d.f(arg)
			if math.IsNaN(v) && r.fault == nil {
				r.fault = errorf(ErrNotFinite, "the level function is NaN at %v", slices.Clone(x))
			}
			return v
		})
	}
	box := d.Bounds().Bounds()
	arg := make([]float64, len(box.Min))
	return newImplicitSolid(ctx, reflect.TypeOf(d).String()+" bounds", box, func(x []float64) float64 {
		if copy(arg, x); d.Contains(arg) {
			return -1
		}
		return 1
	})
}

// boundary returns boundary points about a step apart, measuring axis k in
// units of step[k], and their outward unit normals if asked. Phase 0 includes
// corners and edges; a phase in (0,1) shifts the points by that fraction of a
// step, and avoids them.
func (r *region) boundary(ctx context.Context, step []float64, phase float64, normals bool) (points, normal []float64, err error) {
	if err := checkStep(ctx, r, step); err != nil {
		return nil, nil, err
	}
	e := &effort{ctx: ctx, task: "the boundary", left: 1 << 28}
	seekCorners := phase == 0 && len(step) == 2 && asOutline(r.solid) == nil
	err = r.walk(boundaryWalk{e, step, phase, r.bounds(), func(x, n []float64) {
		if len(points) > maxBoundary {
			e.spend(math.Inf(1))
			return
		}
		points = append(points, x...)
		if normals || seekCorners {
			normal = append(normal, n...)
		}
	}})
	if err == nil && seekCorners {
		points, normal = addCorners(e, r, vec2(step), points, normal)
		err = e.err
	}
	if err == nil && len(points) == 0 {
		err = errorf(ErrInvalid, "found no boundary: the domain is too thin or too rough")
	}
	if err = r.blame(err); err != nil {
		return nil, nil, err
	}
	if !normals {
		normal = nil
	}
	return points, normal, nil
}

func checkStep(ctx context.Context, s solid, step []float64) error {
	if len(step) != len(s.bounds().Min) || slices.ContainsFunc(step, func(h float64) bool { return !(h > 0 && finite(h)) }) {
		return errorf(ErrInvalid, "spacing %v does not suit a domain of dimension %d", step, len(s.bounds().Min))
	}
	return ctx.Err()
}

// crowded returns positions in [0,1] along a side of the given length in
// steps, with three extra near the ends, where fits err most. Phase 0 includes
// both ends, and other phases neither.
func crowded(length, phase float64) []float64 {
	n := max(math.Ceil(length), 1) + 3
	at := func(u float64) float64 {
		return u + 1.5*(math.Expm1(-u/2)-(math.Exp((u-n)/2)-math.Exp(-n/2)))
	}
	s := make([]float64, int(n), int(n)+1)
	for i := range s {
		s[i] = at(float64(i)+phase) / at(n)
	}
	if phase == 0 {
		s[0], s = 0, append(s, 1)
	}
	return s
}

// alongAxis reports whether a unit normal belongs to a side that must stay
// exact, and so is not to be nudged.
func alongAxis(n []float64) bool {
	return len(slices.DeleteFunc(slices.Clone(n), func(v float64) bool { return v == 0 })) == 1
}

func makeUnit(v []float64) {
	var norm float64
	for _, c := range v {
		norm = math.Hypot(norm, c)
	}
	for k := range v {
		v[k] /= norm
	}
}

// eachIndex calls visit for every i with 0 ≤ i[k] < n[k], until it returns
// false. The last index varies fastest.
func eachIndex(n []int, visit func(i []int) bool) {
	i := make([]int, len(n))
	for visit(i) {
		k := len(n) - 1
		for ; k >= 0 && i[k] == n[k]-1; k-- {
			i[k] = 0
		}
		if k < 0 {
			return
		}
		i[k]++
	}
}

// lastTrue bisects between in, where ok holds, and out, where it does not,
// until they are within tol, and returns the end where it holds.
func lastTrue(in, out, tol float64, ok func(float64) bool) float64 {
	for math.Abs(in-out) > tol {
		mid := in + (out-in)/2
		if min(in, out) < 0 && max(in, out) > 0 {
			mid = 0 // so that a side at zero is found exactly
		}
		if mid == in || mid == out {
			break
		}
		if ok(mid) {
			in = mid
		} else {
			out = mid
		}
	}
	return in
}
