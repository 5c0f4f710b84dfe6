package geom

import (
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/errs"
	"github.com/rbf/rbf/internal/geom/csg"
	"github.com/rbf/rbf/internal/geom/outline"
	"github.com/rbf/rbf/internal/geom/volume"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/quad"
	"github.com/rbf/rbf/internal/space"
)

// The tests of membership allowed in tracing a plane level set. A circle takes half
// a million. A lattice can do without the outline, but cells cannot.
const quickTrace, fullTrace = 1 << 23, 1 << 27

// A Region is a validated Shape, ready for use by one goroutine.
type Region struct {
	csg.Solid
	// fault is the first NaN that a level function has returned, which
	// contains can only treat as outside.
	fault error

	sampled   bool
	intricate bool             // a quick attempt to trace it has failed
	outline   *outline.Outline // of a plane region, once it has been asked for
}

// New validates d and copies what it needs of it.
func New(ctx context.Context, d Shape) (*Region, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	r := new(Region)
	s, err := r.prepare(ctx, d, space.Box{})
	if err = r.blame(err); err != nil {
		return nil, err
	}
	r.Solid = s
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
	_, ok := r.Solid.(csg.Box)
	return ok
}

// Loose reports whether r's Bounds may have room to spare, as those found by sampling do.
func (r *Region) Loose() bool {
	switch r.Solid.(type) {
	case *csg.Implicit, *csg.Combined:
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
	e := quad.NewWorkLimit(ctx, "the boundary", 1<<28)
	s, err := r.walkable(ctx)
	if err != nil {
		return nil, nil, err
	}
	err = s.Walk(csg.Walk{WorkLimit: e, Step: step, Phase: phase, Window: r.Bounds(), Emit: func(x, n []float64) {
		if len(points) > quad.MaxBoundary {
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
func (r *Region) walkable(ctx context.Context) (csg.Solid, error) {
	if !r.sampled || len(r.Bounds().Min) != 2 || r.intricate {
		return r.Solid, nil
	}
	o, err := r.planeOutline(ctx, quickTrace)
	if err != nil {
		r.intricate = true
		return r.Solid, r.blame(ctx.Err())
	}
	return csg.Plane{Outline: o}, nil
}

func checkStep(ctx context.Context, s csg.Solid, step []float64) error {
	bad := func(h float64) bool { return !(h > 0 && num.Finite(h)) }
	if len(step) != len(s.Bounds().Min) || slices.ContainsFunc(step, bad) {
		return errs.Errorf(errs.Invalid, "spacing %v does not suit a domain of dimension %d", step, len(s.Bounds().Min))
	}
	return ctx.Err()
}

// Integrate is [volume.Integrate] over r.
func (r *Region) Integrate(ctx context.Context, step []float64, noise float64,
	f func(x []float64) float64,
) (float64, error) {
	if err := checkStep(ctx, r, step); err != nil {
		return math.NaN(), err
	}
	sum, err := volume.Integrate(ctx, r.Solid, step, noise, f)
	if err = r.blame(err); err != nil {
		return math.NaN(), err
	}
	return sum, nil
}

// Fill returns the next n points of q that lie in r. It settles for fewer in a
// domain so thin that its boundary's samples cover it.
func (r *Region) Fill(ctx context.Context, q *space.Sequence, n int) ([]float64, error) {
	const triesPerPoint = 300 // a domain that fills less of its bounds is all boundary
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
