package spline

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/rbf/rbf/internal/fmm"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/space"
)

// sites are the distinct points of the data, with their mean values.
type sites struct {
	fmm.Centers
	y   [][]float64 // by output
	row []int32     // the first of the data that each stands for

	origin []float64
	scale  float64
	span   []float64 // of each axis after scaling, or 0 if it is lost in rounding
}

// Two coordinates count as the same if they differ by no more than a few
// operations' rounding: of themselves, or of numbers as large as the data's extent.
const ownUlps, extentUlps = 4, 16

// sitesBytes returns the memory of n sites, with what sorting them or making a piecewise polynomial of them needs.
func sitesBytes(n float64, dim int, outputs float64) float64 {
	return 8 * n * (float64(dim) + 2*outputs + 4)
}

// newSites shifts and scales the points, so that their box has a diagonal from ½ to 1, and averages repeats:
// points that differ by rounding, or by no more than sameness.
func newSites(ctx context.Context, data Data, power int, sameness float64) (*sites, error) {
	d := data.Dim
	box := space.Empty(d)
	for x := range slices.Chunk(data.X, d) {
		box.Include(x)
	}
	s := &sites{origin: make([]float64, d), span: make([]float64, d)}
	half := 0.0
	for k := range d {
		half = math.Hypot(half, box.Max[k]/2-box.Min[k]/2)
	}
	_, exponent := math.Frexp(min(half, math.MaxFloat64))
	s.scale = math.Ldexp(1, min(-exponent-1, 1023))

	blur := make([]float64, d)
	for k := range d {
		// An axis is shifted only if that is exact, by Sterbenz's lemma, so no point moves by rounding.
		lo, hi := box.Min[k], box.Max[k]
		if lo > hi/2 || hi < lo/2 {
			s.origin[k] = lo
		}
		blur[k] = num.Epsilon * (ownUlps*(max(-lo, hi)*s.scale) + extentUlps)
		if span := hi*s.scale - lo*s.scale; span > blur[k] {
			s.span[k] = span
		}
		blur[k] = max(blur[k], sameness)
	}
	local := func(i int32, k int) float64 { return (data.X[int(i)*d+k] - s.origin[k]) * s.scale }
	site, rows, err := groupRepeats(ctx, len(data.X)/d, local, blur)
	if err != nil {
		return nil, err
	}

	s.Centers, s.row = fmm.NewCenters(power, d, len(rows)), rows
	for k := range d {
		for j, row := range rows {
			s.Axis(k)[j] = local(row, k)
		}
	}
	count := make([]float64, s.N)
	for _, j := range site {
		count[j]++
	}
	for _, y := range data.Y {
		mean := make([]float64, s.N)
		for i, j := range site {
			mean[j] += y[i] / count[j]
		}
		s.y = append(s.y, mean)
	}
	return s, nil
}

// groupRepeats returns the site of each of n points, and one point of each site.
// In 1-D the sites ascend.
//
// Repeats come together when the points are sorted along a direction that no grid follows.
func groupRepeats(
	ctx context.Context, n int, at func(i int32, k int) float64, blur []float64,
) (site, rows []int32, err error) {
	type key struct {
		along float64
		row   int32
	}
	keys, window := make([]key, n), 0.0
	for k := range blur {
		weight := math.Exp(-math.Sin(float64(k))) // no rational combination of these is 0
		lo, hi := math.Inf(1), math.Inf(-1)
		for i := range int32(n) {
			t := at(i, k)
			keys[i] = key{keys[i].along + weight*t, i}
			lo, hi = min(lo, t), max(hi, t)
		}
		window += 2 * weight * min(blur[k], hi-lo) // twice, for the rounding of the keys
	}
	err = num.SortFunc(ctx, keys, func(a, b key) int {
		if a.along != b.along {
			return cmp.Compare(a.along, b.along)
		}
		return cmp.Compare(a.row, b.row)
	})
	if err != nil {
		return nil, nil, err
	}
	same := func(a, b int32) bool {
		for k, tol := range blur {
			if math.Abs(at(a, k)-at(b, k)) > tol {
				return false
			}
		}
		return true
	}
	site, rows = make([]int32, n), make([]int32, 0, n)
	distinct := keys[:0]
	for i, p := range keys {
		if i%4096 == 0 && ctx.Err() != nil {
			return nil, nil, ctx.Err()
		}
		site[p.row] = int32(len(rows))
		for j := len(distinct) - 1; j >= 0 && p.along-distinct[j].along <= window; j-- {
			if same(p.row, rows[j]) {
				site[p.row] = int32(j)
				break
			}
		}
		if int(site[p.row]) == len(rows) {
			distinct, rows = append(distinct, p), append(rows, p.row)
		}
	}
	return site, rows, nil
}

// reorder follows the centers, which have come from the places given.
func (s *sites) reorder(from []int32) {
	row := make([]int32, s.N)
	for j, i := range from {
		row[j] = s.row[i]
	}
	s.row = row
	for o, y := range s.y {
		s.y[o] = num.Pick(y, from, 1)
	}
}

// parts returns a spline on the sites whose affine parts are 0.
func (s *sites) parts(coef [][]float64, tol []float64) Parts {
	p := Parts{Origin: s.origin, Scale: s.scale, Centers: s.Centers, Coef: coef, Tol: tol}
	for range coef {
		p.Affine = append(p.Affine, make([]float64, 1+s.Dim))
	}
	return p
}
