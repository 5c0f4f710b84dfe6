package geom

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/rbf/rbf/internal/quad"
	"github.com/rbf/rbf/internal/space"
	"github.com/rbf/rbf/internal/testenv"
)

func mustPieces(t testing.TB, r *Region) []*Piece {
	t.Helper()
	pieces, err := r.Pieces(context.Background())
	if err != nil || len(pieces) == 0 {
		t.Fatalf("%d pieces; error %v", len(pieces), err)
	}
	return pieces
}

// measures returns the volume of the pieces, and the area of their outer sides
// and of their interfaces.
func measures(pieces []*Piece) (volume, outer, inner float64) {
	for _, p := range pieces {
		for _, s := range p.Sides() {
			_, _, w := s.Quadrature(2)
			if s.Interface() {
				inner += floats.SumCompensated(w)
			} else {
				outer += floats.SumCompensated(w)
			}
		}
	}
	return volumeOf(pieces), outer, inner
}

func volumeOf(pieces []*Piece) (sum float64) {
	for _, p := range pieces {
		sum += p.Volume()
	}
	return sum
}

// landmark returns a coordinate at which p has a vertex, a flat side or a tangent.
func landmark(rng *rand.Rand, p *Piece, axis int) float64 {
	places := []float64{p.Box().Min[axis]}
	switch b := p.body.(type) {
	case figure:
		sharp, round := b.Landmarks(axis)
		places = slices.Concat(places, sharp, round)
	case chunk:
		sharp, round := b.Landmarks(axis)
		places = slices.Concat(places, sharp, round)
	}
	return places[rng.IntN(len(places))]
}

// cutAtRandom makes so many cuts, most of them at or beside a landmark.
func cutAtRandom(rng *rand.Rand, pieces []*Piece, cuts int) []*Piece {
	for range cuts {
		i := rng.IntN(len(pieces))
		p, box := pieces[i], pieces[i].Box()
		k := rng.IntN(len(box.Min))
		at := landmark(rng, p, k)
		switch rng.IntN(7) {
		case 0:
			at = quad.Between(box.Min[k], box.Max[k], rng.Float64())
		case 1:
			at = p.CutNear(k, box.Center()[k], box.Span(k)/8)
		case 2:
			at = math.Nextafter(at, math.Inf(rng.IntN(2)*2-1))
		case 3:
			at += float64(rng.IntN(41)-20) * box.Ulp(k)
		case 4:
			at += rng.NormFloat64() * box.Span(k) * math.Pow(10, -14*rng.Float64())
		}
		pieces = slices.Replace(pieces, i, i+1, p.Split(k, at)...)
	}
	return pieces
}

// grade halves the pieces around x, level after level, down to 64 ulps.
func grade(pieces []*Piece, x []float64, levels int) []*Piece {
	for level := range levels * len(x) {
		var next []*Piece
		for _, p := range pieces {
			box, k := p.Box(), level%len(x)
			if box.Grown(0, quad.SnapUlps).Contains(x) && box.Span(k) >= 128*box.Ulp(k) {
				next = append(next, p.Split(k, box.Center()[k])...)
			} else {
				next = append(next, p)
			}
		}
		pieces = next
	}
	return pieces
}

// checkPieces tests what must hold of any division of r. Lengths are known to
// blur, in units of r's box.
func checkPieces(t *testing.T, r *Region, pieces []*Piece, blur float64) {
	t.Helper()
	checkPoints(t, r, pieces, blur)
	around := make([][]Face, len(pieces))
	for _, f := range Faces(pieces) {
		around[f.Low], around[f.High] = append(around[f.Low], f), append(around[f.High], f)
	}
	for i, p := range pieces {
		for k := range r.Bounds().Min {
			checkDivergence(t, r, p, i, around[i], k, blur, false)
			if slices.ContainsFunc(p.Sides(), Side.Interface) {
				checkDivergence(t, r, p, i, around[i], k, blur, true)
			}
		}
	}
}

// checkPoints tests the points of the pieces, their sides and their faces.
func checkPoints(t *testing.T, r *Region, pieces []*Piece, blur float64) {
	t.Helper()
	dim := len(r.Bounds().Min)
	for _, f := range Faces(pieces) {
		checkFace(t, r, pieces, f, blur)
	}
	for _, p := range pieces {
		box := p.Box()
		thick := true // enough for its points to be told from its edge
		for k := range dim {
			thick = thick && box.Span(k) > 1e4*blur*r.Bounds().Span(k)
		}
		if dim == 2 {
			_, w := p.Quadrature(2)
			thick = thick && floats.Sum(w) > 1e-4*boxVolume(box)
		}
		mask := p.Mask()
		x := p.Interior(slices.Repeat([]int{6}, dim), 0.3)
		if thick && float64(len(x)/dim) < 0.25*math.Pow(6, float64(dim)) {
			t.Errorf("piece %v has %d points", box, len(x)/dim)
		}
		for x := range slices.Chunk(x, dim) {
			if !box.Contains(x) || thick && !p.Contains(x) && !(mask.Distance(x) <= blur*r.Bounds().Diagonal()) ||
				(thick || !p.Whole()) && !r.Contains(x) {
				t.Fatalf("point %v of piece %v is outside", x, box)
			}
		}
		for _, s := range p.Sides() {
			x, normals := s.Points(6, 0.5)
			for j := 0; j < len(x); j += dim {
				x, n := x[j:j+dim], normals[j:j+dim]
				if !r.Contains(x) || !nearBox(r, box, x, blur) || !(math.Abs(floats.Norm(n, 2)-1) < 1e-14) {
					t.Fatalf("piece %v has the boundary point %v with normal %v", box, x, n)
				}
			}
		}
	}
}

func boxVolume(b space.Box) float64 {
	v := 1.0
	for k := range b.Min {
		v *= b.Span(k)
	}
	return v
}

func nearBox(r *Region, b space.Box, x []float64, blur float64) bool {
	for k, v := range x {
		if !(max(b.Min[k]-v, v-b.Max[k]) <= blur*r.Bounds().Span(k)) {
			return false
		}
	}
	return true
}

func checkFace(t *testing.T, r *Region, pieces []*Piece, f Face, blur float64) {
	t.Helper()
	low, high := pieces[f.Low], pieces[f.High]
	if (f.Axis < 0) != (low.Material() != high.Material()) {
		t.Fatalf("face %+v lies between materials %d and %d", f, low.Material(), high.Material())
	}
	k := f.Axis
	if k >= 0 && !(f.Box.Span(k) == 0 &&
		low.Box().Max[k]-high.Box().Min[k] <= 1e-9*r.Bounds().Span(k)+blur*r.Bounds().Span(k)) {
		t.Fatalf("face %+v is not between %v and %v", f, low.Box(), high.Box())
	}
	for x := range slices.Chunk(f.Points(4, 0.5), len(f.Box.Min)) {
		if !nearBox(r, f.Box, x, blur) || !nearBox(r, low.Box(), x, blur) || !nearBox(r, high.Box(), x, blur) {
			t.Fatalf("point %v of face %+v is not on %v and %v", x, f, low.Box(), high.Box())
		}
	}
}

// outward returns the sign that turns the normals of f out of one of its pieces.
func outward(f Face, piece int) float64 {
	if f.Low == piece {
		return 1
	}
	return -1
}

// chebyshev returns T_m and its derivative at u, which may be a little beyond [−1,1].
func chebyshev(m int, u float64) (value, slope float64) {
	value, before, slopeBefore := 1.0, u, 1.0
	for range m {
		value, before, slope, slopeBefore = 2*u*value-before, value, 2*value+2*u*slope-slopeBefore, slope
	}
	return value, slope
}

// checkDivergence tests the divergence theorem for a field along axis k: 1 plus a
// product of Chebyshev polynomials, of the highest degrees that the rules promise.
// An interface is both a side and some faces, and is taken as the one or the other.
func checkDivergence(t *testing.T, r *Region, p *Piece, index int, faces []Face, k int, blur float64, asFaces bool) {
	t.Helper()
	box := p.Box()
	dim, n := len(box.Min), 2+(index+3*k)%7
	degree := []int{2*n - 1, 2*n - 1, 0}
	if dim == 3 {
		degree = [][]int{{n, n, n - 1}, {2*n - 1, 0, 0}, {0, 2*n - 1, 0}, {0, 0, 2*n - 1}}[(index+k)%4]
	}
	field := func(x []float64) (value, slope float64) {
		value, slope = 1, 2/box.Span(k)
		for j, v := range x {
			a, b := chebyshev(degree[j], 2*(v-box.Min[j])/box.Span(j)-1)
			if j != k {
				b = a
			}
			value, slope = value*a, slope*b
		}
		return 1 + value, slope
	}
	var sum, unclosed, edges float64
	x, w := p.Quadrature(n)
	for i := range w {
		_, slope := field(x[i*dim:][:dim])
		sum += w[i] * slope
	}
	subtractFlux := func(sign float64, rule func(n int) (x, normals, weights []float64)) {
		x, normals, w := rule(n)
		for i := range w {
			value, _ := field(x[i*dim:][:dim])
			sum -= sign * w[i] * value * normals[i*dim+k]
			unclosed += sign * w[i] * normals[i*dim+k]
		}
	}
	for _, s := range p.Sides() {
		if !s.Interface() || !asFaces {
			subtractFlux(1, s.Quadrature)
		}
		edges++
	}
	for _, f := range faces {
		if f.Axis >= 0 || asFaces {
			subtractFlux(outward(f, index), f.Quadrature)
		}
	}
	var fuzz float64
	for j := range dim {
		fuzz += blur * r.Bounds().Diagonal() / box.Span(j)
	}
	for j := range dim {
		if dim == 3 && box.Span(j) < math.Sqrt(blur)*r.Bounds().Diagonal() {
			return // where two walls are tangent, this is thinner than rounding on another axis
		}
	}
	if dim == 2 {
		// The tip of a cusp that is thinner than rounding leaves no face, which
		// shows as a length that is missing from the loop.
		missing := min(math.Abs(unclosed), math.Sqrt(blur)*r.Bounds().Diagonal())
		if !asFaces { // else that tip may be the neighbor, and longer than all of p
			missing = min(missing, box.Span(1-k)/100)
		}
		fuzz += (missing + slightGaps(r, p)) / box.Span(1-k)
	}
	if section := boxVolume(box) / box.Span(k); fuzz < 1 && !(math.Abs(sum) <= section*fuzz*(4+edges)) {
		t.Fatalf("piece %v misses the divergence theorem on axis %d at the degrees %v by %.3g of its section, above %.3g",
			box, k, degree, sum/section, fuzz*(4+edges))
	}
}

// slightGaps returns the length of the edges between sides that are too short to be sides.
func slightGaps(r *Region, p *Piece) (sum float64) {
	sides, end, start, normal := p.Sides(), make([]float64, 2), make([]float64, 2), make([]float64, 2)
	for i, s := range sides {
		s.At(1, end, normal)
		sides[(i+1)%len(sides)].At(0, start, normal)
		gap := floats.Distance(end, start, 2)
		if gap < 4e-10*r.Bounds().Diagonal() {
			sum += gap
		}
	}
	return sum
}

// blurOf returns how well r's boundary is known, in units of its box.
func blurOf(r *Region) float64 {
	box, blur := r.Bounds(), 0.0
	for k := range box.Min {
		blur = max(blur, 512*box.Ulp(k)/box.Span(k))
	}
	switch {
	case r.outline != nil:
		return blur * max(1, r.outline.Blur/4)
	case len(box.Min) == 3 && r.Sampled():
		return 1e-5
	}
	return blur
}

// checkCuts cuts the pieces at random and into a corner, and checks the result.
func checkCuts(t *testing.T, rng *rand.Rand, r *Region, pieces []*Piece, cuts int) []*Piece {
	t.Helper()
	box, blur := r.Bounds(), blurOf(r)
	volume, outer, inner := measures(pieces)
	var corners []Corner
	for _, p := range pieces {
		corners = append(corners, p.Corners()...)
	}
	pieces = cutAtRandom(rng, pieces, cuts)
	if len(corners) > 0 && rng.IntN(2) == 0 {
		pieces = grade(pieces, corners[rng.IntN(len(corners))].X, 45)
	}
	checkPieces(t, r, pieces, blur)
	v, o, i := measures(pieces)
	// The tip of a cusp is thinner than rounding for the root of it.
	tip := math.Sqrt(blur) * (outer + inner)
	if !(math.Abs(v-volume) <= 8*blur*boxVolume(box) && math.Abs(o-outer) <= tip && math.Abs(i-inner) <= tip) {
		t.Errorf("the cuts changed the volume %g by %g, the boundary %g by %g and the interfaces %g by %g",
			volume, v-volume, outer, o-outer, inner, i-inner)
	}
	for _, c := range corners {
		found := slices.ContainsFunc(pieces, func(p *Piece) bool {
			return slices.ContainsFunc(p.Corners(), func(d Corner) bool { return nearBox(r, space.Point(d.X), c.X, blur) })
		})
		if !found && c.Angle > 0.5 { // a sharper tip is thinner than rounding in the last box
			t.Errorf("the cuts lost the corner %v", c)
		}
	}
	return pieces
}

func TestPiecesOfKnownShapes(t *testing.T) {
	for i, s := range usualShapes() {
		dim := len(s.d.Bounds().Min)
		t.Run(s.name, func(t *testing.T) {
			r := mustRegion(t, s.d)
			if dim > 3 {
				if _, err := r.Pieces(context.Background()); err == nil {
					t.Error("no error")
				}
				return
			}
			pieces := mustPieces(t, r)
			volume := volumeOf(pieces)
			if !(math.Abs(volume-s.volume) <= max(s.tol, blurOf(r))*s.volume) {
				t.Errorf("volume %v, want %v", volume, s.volume)
			}
			checkPieces(t, r, pieces, blurOf(r))
			for seed := range []int{1, testenv.Count(1, 6), 1}[dim-1] {
				checkCuts(t, rand.New(rand.NewPCG(uint64(i), uint64(seed))), r, pieces, []int{10, 30, 4}[dim-1])
			}
		})
	}
}

// A placement scales, turns and moves the plane.
type placement struct {
	cos, sin, scale float64
	origin          [2]float64
}

func randomPlacement(rng *rand.Rand) placement {
	p := placement{cos: 1, scale: 1}
	switch rng.IntN(5) {
	case 0, 1:
		p.sin, p.cos = math.Sincos(2 * math.Pi * rng.Float64())
	case 2:
		p.sin, p.cos = math.Sincos(math.Pi/4*float64(rng.IntN(8)) + float64(rng.IntN(2))*math.Pow(10, -16*rng.Float64()))
	}
	if rng.IntN(3) == 0 {
		p.scale = math.Pow(10, 8*rng.Float64()-4)
	}
	if rng.IntN(3) == 0 {
		far := p.scale * math.Pow(10, 6*rng.Float64())
		p.origin = [2]float64{far * rng.NormFloat64(), far * rng.NormFloat64()}
	}
	return p
}

func (p placement) at(x, y float64) [2]float64 {
	return [2]float64{p.origin[0] + p.scale*(p.cos*x-p.sin*y), p.origin[1] + p.scale*(p.sin*x+p.cos*y)}
}

// randomOperand returns a simple shape. Many lie on a lattice, so that they share
// vertices and sides and are tangent to each other.
func randomOperand(rng *rand.Rand, p placement) Shape {
	lattice := func() float64 { return float64(rng.IntN(5)-2) / 2 }
	x, y, size := lattice(), lattice(), float64(1+rng.IntN(3))/2
	if rng.IntN(3) == 0 {
		x, y, size = rng.NormFloat64()/2, rng.NormFloat64()/2, math.Exp(-3*rng.Float64()*rng.Float64())
	}
	switch rng.IntN(6) {
	case 0, 1:
		c := p.at(x, y)
		return Ball{Center: c[:], Radius: p.scale * size}
	case 2:
		return Polygon{p.at(x-size, y-size), p.at(x+size, y-size), p.at(x+size, y+0.5), p.at(x-size, y+0.5)}
	case 3:
		return Polygon{p.at(x, y), p.at(x+size, y), p.at(x+lattice(), y+size)}
	case 4:
		var star Polygon
		for i, n := 0, 4+rng.IntN(12); i < n; i++ {
			sin, cos := math.Sincos(2 * math.Pi * (float64(i) + 0.9*rng.Float64()) / float64(n))
			r := size * (0.1 + rng.Float64())
			star = append(star, p.at(x+r*cos, y+r*sin))
		}
		return star
	}
	lobes, depth, shift := float64(2+rng.IntN(6)), 0.6*rng.Float64(), lattice()*math.Pi
	return Curve(func(t float64) (float64, float64) {
		r := size * (1 + depth*math.Cos(lobes*t+shift))
		v := p.at(x+r*math.Cos(t), y+r*math.Sin(t))
		return v[0], v[1]
	})
}

func randomRegion(t *testing.T, rng *rand.Rand, p placement) *Region {
	t.Helper()
	for {
		s := randomOperand(rng, p)
		for range rng.IntN(4) {
			s = []func(a, b Shape) Shape{Union, Difference, Difference, Intersection}[rng.IntN(4)](s, randomOperand(rng, p))
		}
		r, err := New(context.Background(), s)
		if err == nil {
			return r
		}
		if !strings.Contains(err.Error(), "empty") {
			t.Fatal(err)
		}
	}
}

func TestRandomCuts(t *testing.T) {
	seeds := []int{1351} // a cut through the point where a hole touches the outline
	for seed := range testenv.Count(20, 1350) {
		seeds = append(seeds, seed)
	}
	for _, seed := range seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			rng := rand.New(rand.NewPCG(uint64(seed), 1))
			r := randomRegion(t, rng, randomPlacement(rng))
			checkCuts(t, rng, r, mustPieces(t, r), 25)
		})
	}
}

func TestCutsLeaveNoSlivers(t *testing.T) {
	diamond := mustPieces(t, mustRegion(t, Polygon{{1, 0}, {0, 1}, {-1, 0}, {0, -1}}))[0]
	disk := mustPieces(t, mustRegion(t, ballOf(1, 0, 0)))[0]
	for _, p := range []*Piece{diamond, disk} {
		if n := len(p.Split(0, 1-4e-15)); n != 1 {
			t.Errorf("a cut beside the tip leaves %d pieces", n)
		}
		if n := len(p.Split(0, 1-1e-9)); n != 2 {
			t.Errorf("a cut through the tip leaves %d pieces", n)
		}
	}
}

func TestCutNear(t *testing.T) {
	for _, c := range []struct {
		s    Shape
		want float64
	}{
		{boxOf(0, 0, 1, 1), 0.5},
		{Difference(boxOf(0, 0, 1, 1), boxOf(0.55, 0.5, 2, 2)), 0.55},
		{Difference(boxOf(0, 0, 1, 1), ballOf(0.2, 0.72, 0.5)), 0.4375},
		{Difference(boxOf(0, 0, 0, 1, 1, 1), boxOf(0.55, 0.5, 0.5, 2, 2, 2)), 0.55},
		{Difference(boxOf(0, 0, 0, 1, 1, 1), ballOf(0.2, 0.72, 0.5, 0.5)), 0.4375},
	} {
		got := mustPieces(t, mustRegion(t, c.s))[0].CutNear(0, 0.5, 0.125)
		if got != c.want {
			t.Errorf("%v is cut at %v, want %v", c.s, got, c.want)
		}
	}
}

func BenchmarkPieces(b *testing.B) {
	for name, s := range map[string]Shape{
		"polygon": starPolygon(5, 0.4),
		"curve":   polarCurve(func(t float64) float64 { return 1 + 0.3*math.Cos(5*t) }),
		"shell":   Difference(ballOf(1, 0, 0, 0), ballOf(0.4, 0, 0, 0)),
	} {
		p := mustPieces(b, mustRegion(b, s))[0].Split(0, 0.1)[1].Split(1, 0.1)[0]
		b.Run(name+"/Split", func(b *testing.B) {
			for b.Loop() {
				p.Split(0, p.Box().Center()[0])
			}
		})
		b.Run(name+"/Interior", func(b *testing.B) {
			for b.Loop() {
				p.Interior([]int{12, 12, 12}, 0.5)
			}
		})
		b.Run(name+"/Quadrature", func(b *testing.B) {
			for b.Loop() {
				p.Quadrature(12)
			}
		})
	}
}

// The rounding of a huge ball is millions of ulps of a small part of it near the origin.
func TestSidesOfAPartOfAHugeBall(t *testing.T) {
	const radius = 6.371e6
	r := mustRegion(t, Intersection(ballOf(radius, 0, -radius), boxOf(-1, -1, 1, 1)))
	x, normal := make([]float64, 2), make([]float64, 2)
	for _, s := range mustPieces(t, r)[0].Sides() {
		for _, arc := range Arcs(s) {
			for u := 0.01; u < 1; u += 0.01 {
				if arc.At(u, x, normal) == 0 {
					t.Fatalf("no point of the side is found near %v", x)
				}
			}
		}
	}
}
