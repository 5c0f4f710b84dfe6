package geom

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/geom/plane"
	"github.com/rbf/rbf/internal/geom/sample"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/space"
)

// The tests of membership allowed in tracing a plane level set. A circle takes half
// a million. A lattice can do without the outline, but cells cannot.
const quickTrace, fullTrace = 1 << 23, 1 << 27

// A Region is a validated Shape, ready for use by one goroutine.
type Region struct {
	solid
	// fault is the first NaN that a level function has returned, which
	// contains can only treat as outside.
	fault error

	sampled   bool
	intricate bool           // a quick attempt to trace it has failed
	outline   *plane.Outline // of a plane region, once it has been asked for
}

// A solid is what each kind of domain must provide.
type solid interface {
	Bounds() space.Box // enclosing, and tight or nearly; not to be modified
	Contains(x []float64) bool
	walk(w boundaryWalk) error
}

// A boundaryWalk asks a solid for its boundary points.
type boundaryWalk struct {
	*sample.WorkLimit
	step   []float64
	phase  float64
	window space.Box            // points outside it may be skipped
	emit   func(x, n []float64) // may overwrite both, and keeps neither
}

// New validates d and copies what it needs of it.
func New(ctx context.Context, d Shape) (*Region, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	r := new(Region)
	s, err := r.prepare(ctx, d)
	if err = r.blame(err); err != nil {
		return nil, err
	}
	r.solid = s
	return r, nil
}

// Err returns the first NaN that a level function has returned, as an error.
// Contains can only treat such a point as outside.
func (r *Region) Err() error { return r.fault }

// Sampled reports whether r is known, in part, only through the user's functions,
// which it then goes on calling.
func (r *Region) Sampled() bool { return r.sampled }

// IsBox reports whether r is a box of two or more dimensions.
func (r *Region) IsBox() bool {
	_, ok := r.solid.(boxSolid)
	return ok
}

// Loose reports whether r's Bounds may have room to spare, as those found by sampling do.
func (r *Region) Loose() bool {
	switch r.solid.(type) {
	case *implicitSolid, *combinedSolid:
		return true
	}
	return false
}

// blame prefers a NaN to the trouble that it caused.
func (r *Region) blame(err error) error {
	if r.fault != nil {
		return r.fault
	}
	return err
}

func (r *Region) prepare(ctx context.Context, d Shape) (solid, error) {
	if d == nil {
		return nil, errs.Errorf(errs.Invalid, "the domain is nil")
	}
	switch d := d.(type) {
	case Interval:
		return spans{d.Min, d.Max}, d.Bounds().Check("Interval")
	case Box:
		return newBoxSolid(space.Box(d))
	case Ball:
		return newBallSolid(d)
	case Polygon:
		o, err := plane.Polygon(ctx, d)
		return planeSolid{o}, err
	case Curve:
		o, err := plane.Curve(ctx, d)
		return planeSolid{o}, err
	case *combination:
		return r.prepareCombination(ctx, d)
	case *levelSet:
		if d.f == nil {
			return nil, errs.Errorf(errs.Invalid, "the function of a LevelSet is nil")
		}
		r.sampled = true
		arg := make([]float64, len(d.box.Min))
		return newImplicitSolid(ctx, "LevelSet bounds", d.box, func(x []float64) float64 {
			copy(arg, x)
			v := d.f(arg)
			if math.IsNaN(v) && r.fault == nil {
				r.fault = errs.Errorf(errs.NotFinite, "the level function is NaN at %v", slices.Clone(x))
			}
			return v
		})
	}
	r.sampled = true
	box := d.Bounds().Clone()
	arg := make([]float64, len(box.Min))
	name := fmt.Sprintf("%T", d)
	s, ok := d.(fmt.Stringer)
	if ok {
		name = s.String()
	}
	return newImplicitSolid(ctx, name+" bounds", box, func(x []float64) float64 {
		copy(arg, x)
		if d.Contains(arg) {
			return -1
		}
		return 1
	})
}

// Boundary returns boundary points about a step apart, measuring axis k in
// units of step[k], and their outward unit normals if asked. Phase 0 includes
// corners and edges; a phase in (0,1) shifts the points by that fraction of a
// step, and avoids them.
func (r *Region) Boundary(ctx context.Context, step []float64, phase float64,
	normals bool,
) (points, normal []float64, err error) {
	if err := checkStep(ctx, r, step); err != nil {
		return nil, nil, err
	}
	e := sample.NewWorkLimit(ctx, "the boundary", 1<<28)
	s, err := r.walkable(ctx)
	if err != nil {
		return nil, nil, err
	}
	err = s.walk(boundaryWalk{e, step, phase, r.Bounds(), func(x, n []float64) {
		if len(points) > sample.MaxBoundary {
			e.Spend(math.Inf(1))
			return
		}
		points = append(points, x...)
		if normals {
			normal = append(normal, n...)
		}
	}})
	if err == nil && len(points) == 0 {
		err = errs.Errorf(errs.Invalid, "found no boundary: the domain is too thin or too rough")
	}
	if err = r.blame(err); err != nil {
		return nil, nil, err
	}
	return points, normal, nil
}

// walkable returns the outline of a plane level set, if it is simple enough to
// trace quickly, and else r's own solid.
func (r *Region) walkable(ctx context.Context) (solid, error) {
	if !r.sampled || len(r.Bounds().Min) != 2 || r.intricate {
		return r.solid, nil
	}
	o, err := r.planeOutline(ctx, quickTrace)
	if err != nil {
		r.intricate = true
		return r.solid, r.blame(ctx.Err())
	}
	return planeSolid{o}, nil
}

func checkStep(ctx context.Context, s solid, step []float64) error {
	bad := func(h float64) bool { return !(h > 0 && num.Finite(h)) }
	if len(step) != len(s.Bounds().Min) || slices.ContainsFunc(step, bad) {
		return errs.Errorf(errs.Invalid, "spacing %v does not suit a domain of dimension %d", step, len(s.Bounds().Min))
	}
	return ctx.Err()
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

// Fill returns the next n points of q that lie in r. It settles for fewer in a
// domain so thin that its boundary's samples cover it.
func (r *Region) Fill(ctx context.Context, q *space.Sequence, n int) ([]float64, error) {
	const triesPerPoint = 300
	x := make([]float64, 0, n*len(r.Bounds().Min))
	for try := 0; len(x) < cap(x) && try/triesPerPoint < n; try++ {
		if try%1024 == 0 && ctx.Err() != nil {
			return nil, ctx.Err()
		}
		p := q.Next()
		if r.Contains(p) {
			x = append(x, p...)
		}
	}
	return x, nil
}
