package rbf

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// A mosaic is a large 2-D lattice of Gaussians, fitted in overlapping tiles.
// One QR of n centers costs O(n²); the tiles cost O(n), and little memory.
//
// Tile (i,j) has its core at [i,i+1]×[j,j+1] in the mosaic's frame. Its weight
// rises and falls across those edges as erf(eps·distance), so that the weights
// sum to 1 and are smooth enough for quadrature.
type mosaic struct {
	frame
	across [2]int
	tiles  []*grid // axis 0 runs fastest; nil where there is no domain
}

// blendReach is the argument at which a weight is taken to be 0: erfc(5)/2 is
// 8e-13, and multiplies only the difference between two fits.
const blendReach = 5

// rise returns the weight of the tile past an edge, and its derivatives, at the distance t.
func (m *mosaic) rise(k int, t float64) [3]float64 {
	r := m.eps[k] * t
	switch {
	case r <= -blendReach:
		return [3]float64{}
	case r >= blendReach:
		return [3]float64{1}
	}
	slope := math.Exp(-r*r) / math.SqrtPi * m.shape(k)
	return [3]float64{math.Erfc(-r) / 2, slope, -2 * r * slope * m.shape(k)}
}

func (m *mosaic) add(j jet, x []float64, w *scratch) {
	// The four tiles around the nearest corner.
	var corner [2]float64
	var weights [2][2][3]float64 // by axis, side and derivative
	for k := range corner {
		t := m.local(k, x[k])
		if corner[k] = math.Round(t); !(corner[k] >= 0 && corner[k] <= float64(m.across[k])) {
			return
		}
		up := m.rise(k, t-corner[k])
		weights[k] = [2][3]float64{{1 - up[0], -up[1], -up[2]}, up}
	}
	part := jet(w.take(len(j)))
	for side := range 4 {
		u, v := weights[0][side%2], weights[1][side/2]
		column, row := int(corner[0])-1+side%2, int(corner[1])-1+side/2
		if u[0] == 0 || v[0] == 0 || column < 0 || column >= m.across[0] || row < 0 || row >= m.across[1] {
			continue
		}
		if tile := m.tiles[row*m.across[0]+column]; tile != nil {
			clear(part)
			tile.add(part, x, w)
			weight := [7]float64{u[0] * v[0], u[1] * v[0], u[0] * v[1], u[2] * v[0], u[1] * v[1], u[1] * v[1], u[0] * v[2]}
			part.multiply(weight[:len(j)], 2)
			floats.Add(j, part)
		}
	}
	w.used -= len(part)
}

func (m *mosaic) refine(step []float64) {
	m.refineFor(Gaussian{}, step) // the weights are sharper than the tiles' Gaussians
}

func (m *mosaic) encode(e *encoder) {
	e.ints(tagMosaic, m.across[0], m.across[1])
	e.frame(m.frame)
	for _, tile := range m.tiles {
		if tile == nil {
			e.ints(0)
		} else {
			tile.encode(e)
		}
	}
}

func (d *decoder) mosaic() *mosaic {
	m := &mosaic{across: [2]int{d.int(), d.int()}, frame: d.frame()}
	if !d.require(d.dim == 2 && 4*float64(m.across[0])*float64(m.across[1]) <= float64(len(d.buf)), "bad mosaic") {
		return nil
	}
	m.tiles = make([]*grid, m.across[0]*m.across[1])
	for i := range m.tiles {
		if tag := d.int(); tag != 0 && d.require(tag == tagGrid, "a tile is not a grid") {
			m.tiles[i] = d.grid()
		}
	}
	return m
}
